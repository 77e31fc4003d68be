"""A table that has a row for each channel, such as one long row of numbers, is turned to have a column for each."""

import math
import re
from collections.abc import Iterator
from itertools import islice, zip_longest
from pathlib import Path

from afstream.stream import InputError, Notice, SourceOptions
from afstream.stream.decoding import read_text, reading
from afstream.stream.items import MAX_CHANNELS
from afstream_adapters.files.table.dialect import sniff_dialect
from afstream_adapters.files.text_file import Piece, TextFile
from afstream_adapters.files.text_rows import Dialect

WIDEST_ROW = MAX_CHANNELS + 8  # cells, where a row is a sample
_FEWEST_IN_A_LONE_ROW = 16
_LARGEST_BYTES = 16 << 20
_OPENING_BYTES = 1 << 16
_SNIFFED_CHARACTERS = 4000
_PIECE_LINES = 1 << 14
_NUMBER = re.compile(r"\d+(?:\.\d+)?")


class TableFile(TextFile):
    dialect: Dialect | None = None  # where it is known already


class _Turned(TableFile):
    def __init__(self, path: Path, options: SourceOptions, lines: list[str], dialect: Dialect, rows: int) -> None:
        super().__init__(path, options)
        self._lines, self.dialect, self._rows = lines, dialect, rows

    def doubts(self) -> list[Notice]:
        text = f"{self.path.name} has {self._rows} long rows, which are read side by side and not one after another"
        return [*super().doubts(), *([Notice(text)] if self._rows > 1 else [])]

    def pieces(self, byte: int = 0, line: int = 0) -> Iterator[Piece]:
        for first in range(line, len(self._lines), _PIECE_LINES):
            # The lines are in memory, so any measure of progress will do for bytes.
            yield Piece(self._lines[first : first + _PIECE_LINES], first, 32 * (first + _PIECE_LINES))


def with_samples_in_rows(path: Path, options: SourceOptions) -> TableFile:
    file = TableFile(path, options)
    with reading(path) as data:
        opening = file.encoding.decode(data.read(_OPENING_BYTES)[file.encoding.mark_bytes :]).split("\n")
    numeric = [line for line in opening[:50] if _is_numbers(line)]
    # A few rows that are much longer than the table is high.
    is_low = 0 < len(numeric) <= 16 and sum(map(bool, map(_NUMBER.search, opening))) < len(numeric) + 5
    is_low = is_low and file.size < _OPENING_BYTES
    if not numeric or not (is_low or len(numeric[0]) > 2 * WIDEST_ROW - 2):
        return file
    dialect = sniff_dialect(path, [_start_of(line) for line in numeric], options.extra)
    width = max(len(dialect.split(line)) for line in numeric[:2])
    is_titled = any(len(dialect.split(line)) >= width - 1 for line in opening[: opening.index(numeric[0])])
    if width <= WIDEST_ROW and (is_titled or not is_low or width < _FEWEST_IN_A_LONE_ROW + 10 * (len(numeric) - 1)):
        return file
    remedy = "save the signal with one row for each sample and one column for each channel"
    if file.size > _LARGEST_BYTES:
        raise InputError(
            f"{path.name} has rows of {width} cells or more, and is over {_LARGEST_BYTES >> 20} MB; {remedy}"
        )

    lines = read_text(path, options.extra.get("encoding")).split("\n")
    rows = [dialect.split(_bare(line)) for line in lines if _is_numbers(line)]
    if not 0 < len(rows) <= min(MAX_CHANNELS, len(rows[0] if rows else ()) // 10):
        raise InputError(
            f"{path.name} has {width} columns; save at most {MAX_CHANNELS} channels, with one row for each sample"
        )
    for row in rows:
        while len(row) > 1 and not row[-1]:
            row.pop()
    untitled = sum(dialect.number(row[0]) is not None for row in rows)
    for row in rows:
        row[0] = "" if row[0] and math.isnan(dialect.number(row[0]) or 0) else row[0]  # a missing value is no title
    # An empty cell must not make an empty row, which would be skipped.
    turned = ["\t".join(cell or "nan" for cell in cells) for cells in zip_longest(*rows, fillvalue="")]
    above = [line.rstrip(",;\t ") for line in lines[: next(n for n, line in enumerate(lines) if _is_numbers(line))]]
    above = [f"# {line}:" if len(line) < 200 and not re.search("[:=]", line) else line[:200] for line in above if line]
    return _Turned(path, options, above + turned, Dialect("\t", dialect.decimal, dialect.grouped), untitled)


def _is_numbers(line: str) -> bool:
    start = line[:_SNIFFED_CHARACTERS]
    count = sum(1 for _ in islice(_NUMBER.finditer(start), _FEWEST_IN_A_LONE_ROW))
    return count == _FEWEST_IN_A_LONE_ROW and len(re.findall(r"(?i)[b-df-mo-z]", start)) < 40


def _bare(line: str) -> str:
    """Without the brackets of a printed list."""
    return re.sub(r"^[\s\[({]+|[\])}][\s\])},;]*$", "", line)


def _start_of(line: str) -> str:
    """Some of its numbers, without a title before them."""
    start = _bare(line[:_SNIFFED_CHARACTERS])
    return re.sub(r"""^[^,;\t|]*[^\W\deE][^,;\t|]*[,;\t|]|^[^\W\d]\S*\s+""", "", start)
