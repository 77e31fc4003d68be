"""The CSV dialect of every table that afstream writes, and reading one back after a spreadsheet has saved it."""

import csv
import io
import itertools
from collections.abc import Iterable, Iterator, Sequence
from functools import lru_cache
from pathlib import Path

from afstream.stream import InputError
from afstream.stream.text import to_cell

Cell = float | int | str | None
_text_cell = lru_cache(maxsize=1024)(to_cell)  # trends.csv repeats a few words


def format_rows(rows: Iterable[Sequence[Cell]]) -> str:
    """Floats get 6 significant digits, None and NaN an empty cell, and text cannot become a formula."""
    text = io.StringIO()
    csv.writer(text, lineterminator="\n").writerows([_format(cell) for cell in row] for row in rows)
    return text.getvalue()


def exact_seconds(time_s: float) -> "Exact":
    return Exact(f"{time_s:.4f}".rstrip("0").rstrip("."))


class Exact(str):
    """A number that is already formatted, such as a time, which needs more than 6 digits after some hours."""


def _format(cell: Cell) -> str:
    if cell is None or cell != cell:
        return ""
    if isinstance(cell, str):
        return cell if isinstance(cell, Exact) else _text_cell(cell)
    return str(cell) if isinstance(cell, int) else f"{cell:.6g}"


def stream_rows(path: Path) -> Iterator[list[str]]:
    """The header and then each row. A last line that a crash has cut is left out."""
    try:
        with path.open(encoding="utf-8-sig", errors="replace", newline="") as file:
            header = file.readline()
            lines = (line for line in itertools.chain([header], file) if line.endswith(("\n", "\r")))
            yield from filter(any, csv.reader(lines, delimiter=max(",;\t", key=header.count)))
    except (OSError, csv.Error) as error:
        raise InputError(f"cannot read {path} ({error}); afstream log SESSION --out NEW makes it again") from None
