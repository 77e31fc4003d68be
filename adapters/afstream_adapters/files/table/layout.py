"""Finds the parts of a table in its first lines: the text above it, its titles and units, and its rows."""

import math
import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Literal

from afstream.stream import InputError
from afstream.stream.items import MAX_CHANNELS
from afstream.stream.labels import guess_role, millivolts_per
from afstream.stream.text import from_cell
from afstream_adapters.files.table import columns as table_columns
from afstream_adapters.files.table.transposed import WIDEST_ROW
from afstream_adapters.files.text_rows import Dialect, clock_seconds, is_remark

Content = Literal["number", "clock", "text", "empty"]

_SAMPLED_ROWS = 200
_LABEL_KEYS, _UNIT_KEYS = "labels?|leads?|channels?", "units?"
_RATE = re.compile(
    r"\b(?:sampl\w*[ _-]?(?:rate|freq\w*)|s?rate(?=_hz)|fs|srate|sfreq|abtastrate|^\W*(?:rate|frequency))(?:_hz)?"
    r"""[\s"]*(?:[(\[](\w+)[)\]])?[\s:=,;"]*(\d+(?:[.,]\d+)?(?:e[-+]?\d\d?)?)\s*(khz)?""",
    re.IGNORECASE,
)


@dataclass(frozen=True)
class Column:
    label: str
    unit: str
    content: Content
    is_mostly_zero: bool  # or empty, as a column of event codes is


@dataclass(frozen=True)
class Layout:
    columns: list[Column]
    first_data_line: int
    stated_rate_hz: float | None  # in the text above the table
    patient: str  # the lines above the table that may identify the patient


def find_layout(path: Path, lines: Sequence[str], dialect: Dialect) -> Layout:
    filled = [(index, line) for index, line in enumerate(lines) if not dialect.is_blank(line)]
    start = _first_row(path, [line for _, line in filled], dialect)
    spread = filled[start + 2 :: len(filled) // _SAMPLED_ROWS + 1]
    rows = [dialect.split(line) for _, line in filled[start : start + 2] + spread]
    width = _width([line for _, line in filled[max(0, start - 2) : start + _SAMPLED_ROWS]], min(2, start), dialect)
    if width > WIDEST_ROW:
        raise InputError(
            f"{path.name} has {width} columns; save at most {MAX_CHANNELS} channels, with one row for each sample"
        )
    cells = [[row[column] for row in rows if column < len(row)] for column in range(width)]
    contents = [_content(column, dialect) for column in cells]
    mostly_zero = [sum(bool(cell.strip("0.,")) for cell in column) < 0.1 * len(rows) for column in cells]
    if _is_numbering(rows):
        start, labels, units = start + 1, [""] * width, [""] * width
    else:
        labels, units = _titles(path, [line for _, line in filled[:start]], dialect, contents)
    above = [line for _, line in filled[:start]]
    contents += ["empty"] * (len(labels) - width)
    mostly_zero += [True] * (len(labels) - width)
    signals = [column for column, content in enumerate(contents) if content == "number"]
    signals = [column for column in signals if not table_columns.is_time(labels[column], units[column])]
    _fill_in(labels, signals, _stated(above, _LABEL_KEYS))
    _fill_in(units, signals, _stated(above, _UNIT_KEYS) * (len(signals) if len(_stated(above, _UNIT_KEYS)) == 1 else 1))
    columns = [Column(*column) for column in zip(labels, units, contents, mostly_zero, strict=True)]
    patient = " ".join(
        line for line in above if table_columns.is_identifier(line) and not _has_known_title(line, dialect)
    )
    return Layout(columns, filled[start][0], _stated_rate_hz(above), patient)


def _width(lines: Sequence[str], above: int, dialect: Dialect) -> int:
    """That of most rows, unless the titles and a fair share of the rows agree on fewer cells."""
    widths = [len(dialect.split(line)) for line in lines]
    counts = Counter(widths[above:])
    usual = counts.most_common(1)[0][0]
    titled = [width for width, line in zip(widths[:above], lines, strict=False) if _has_known_title(line, dialect)]
    return next((width for width in titled if width < usual and counts[width] > 0.2 * counts.total()), usual)


def _kind(cell: str, dialect: Dialect) -> Content:
    number = dialect.number(cell)
    if number is not None:
        return "empty" if math.isnan(number) and cell.lower() != "nan" else "number"
    return "clock" if clock_seconds(cell) is not None and not re.search(r"[^\W\d]{4}", cell) else "text"


def _content(cells: Sequence[str], dialect: Dialect) -> Content:
    kinds = Counter(kind for cell in cells if (kind := _kind(cell, dialect)) != "empty")
    return kinds.most_common(1)[0][0] if kinds else "empty"


def _first_row(path: Path, lines: Sequence[str], dialect: Dialect) -> int:
    """The first line that has numbers where the table has them, and that no title follows."""
    sample = [dialect.split(line) for line in lines[len(lines) // 2 :][:_SAMPLED_ROWS]]
    widths = Counter(map(len, sample))
    usual = [width for width, count in widths.items() if count > 0.2 * len(sample)] or list(widths)
    width = min([MAX_CHANNELS, *usual]) if sample else 0
    contents = [_content([row[column] for row in sample if column < len(row)], dialect) for column in range(width)]
    numeric = [column for column, content in enumerate(contents) if content in ("number", "clock")]

    def is_row(line: str) -> bool:
        cells = dialect.split(line)
        kinds = Counter(_kind(cells[column], dialect) if column < len(cells) else "text" for column in numeric)
        is_numbered_title = any(table_columns.is_time(cell) for cell in cells[: numeric[0] + 1][-1:])  # time,1,2,3
        return kinds["number"] + kinds["clock"] > kinds["text"] and not is_remark(line) and not is_numbered_title

    def is_title(line: str) -> bool:
        return not is_row(line) and _has_known_title(line, dialect)

    for index, line in enumerate(lines if numeric else ()):
        if is_row(line) and not any(map(is_title, lines[index + 1 : index + 3])):
            return index
    raise InputError(
        f"{path.name} has no rows of numbers; export the signal with one row for each sample, "
        "or name what divides its cells with --option separator=CHARACTER"
    )


def _has_known_title(line: str, dialect: Dialect) -> bool:
    titles = [table_columns.split_label(cell)[0] for cell in dialect.split(line)]
    return any(guess_role(title) or table_columns.is_time(title) for title in titles)


def _is_numbering(rows: Sequence[Sequence[str]]) -> bool:
    """Whether the first row is pandas' 0, 1, 2… in place of titles."""
    cells = [cell for cell in rows[0] if cell]
    counts = [[str(number + first) for number in range(len(cells))] for first in (0, 1)]
    has_fractions = len(rows) > 1 and any(re.search("[.,]", cell) for cell in rows[1])
    return len(cells) > 1 and cells in counts and has_fractions


def _titles(path: Path, above: list[str], dialect: Dialect, contents: list[Content]) -> tuple[list[str], list[str]]:
    """Labels and units, which are empty where the table has none."""
    width = len(contents)
    rows = [_title_cells(line, dialect, width) for line in above[-4:] if not _is_statement(line, width)]
    rows = [row for row in rows if any(map(str.isalnum, "".join(row)))]  # not a ruled line
    units: list[str] = []
    at = next((at for at in reversed(range(len(rows))) if _is_unit_row(rows, at, contents)), None)
    if at is not None:
        units = [re.sub(r"(?i)^(no.)?units?:?$", "", table_columns.bare_unit(cell)) for cell in rows.pop(at)]
    # Some programs put rows of other words, such as CAL, between the titles and the units.
    named = [row for row in rows[-2:] if at is not None and any(map(guess_role, row))]
    titles = next((row for row in reversed(rows + named) if _is_title_row(path, row, contents)), [])
    if len(titles) == width - 1 and contents[-1] == "number" and titles:  # R leaves out the title of the row names
        titles = ["index", *titles]
    width = max(width, len(titles))
    pairs = [table_columns.split_label(title) for title in titles + [""] * (width - len(titles))]
    if width == 1 and len(words := pairs[0][0].split()) > 1:
        # Above a single column, `ECG Jane Doe` may be a title as well as a label.
        kept = [word for word in words if guess_role(word) or re.fullmatch(r"(?i)lead|.?|.*\d.*", word)]
        pairs = [(" ".join(kept), pairs[0][1])]
    units += [""] * width
    return [label for label, _ in pairs], [own or unit for (_, own), unit in zip(pairs, units, strict=False)]


def _is_statement(line: str, width: int) -> bool:
    """`# Key:= value`, or `Unit,µV` above a single column."""
    return bool(re.match(r"\s*#.*[:=]", line) or (width == 1 and _stated([line], f"{_LABEL_KEYS}|{_UNIT_KEYS}")))


def _title_cells(line: str, dialect: Dialect, width: int) -> list[str]:
    line = re.sub(r"^\s*(#|%|//) ?(?=[^\s,;])", "", line)
    cells = dialect.split(line)
    if dialect.separator is None and len(cells) != width:
        # Titles may hold spaces: II [mV], CS 1-2.
        wide, glued = re.split(r"\s{2,}|\t", line.strip()), re.findall(r"\S+(?: \d+-\d+| [dmp]\b)?(?: [(\[]\S+)?", line)
        cells = next((other for other in (wide, glued) if len(other) == width), cells)
    cells = [cell[1:-1] if re.fullmatch("'.+'", cell) else cell for cell in cells]
    while len(cells) > width and not cells[-1]:
        cells.pop()
    return [from_cell(cell) for cell in cells]


def _is_unit_row(rows: list[list[str]], at: int, contents: list[Content]) -> bool:
    cells = rows[at]
    filled = [cell for cell in cells if cell]
    units = [cell for cell in filled if table_columns.is_unit(cell) or re.fullmatch(r"\[.*\]|\(.*\)", cell)]
    if len(cells) < contents.count("number") - 1 or not units:
        return False
    if any(cell in ("V", "v") for cell in filled) and at == 0 and len(units) == 1:
        return False  # the lead V
    # No channel is called mV, so one such cell among words that name no lead is enough, whatever the other units.
    has_voltage = any(millivolts_per(table_columns.bare_unit(cell)) and cell not in "Vv" for cell in units)
    has_title = any(guess_role(cell) in ("ecg", "egm") for cell in filled if cell not in units)
    return len(units) > len(filled) / 2 or (has_voltage and not has_title and 0 < at == len(rows) - 1)


def _is_title_row(path: Path, cells: list[str], contents: list[Content]) -> bool:
    """A line that only looks like one may hold the patient's name, and must not become a label."""
    filled = [cell for cell in cells if cell]
    known = [cell for cell in filled if guess_role(cell) or table_columns.is_time(table_columns.split_label(cell)[0])]
    needed = max(column for column, content in enumerate(contents) if content != "empty") + 1
    if len(filled) == 1 and len(cells) <= len(contents):
        is_statement = (
            re.search(r"[:=,;]", filled[0]) or _RATE.search(filled[0]) or table_columns.is_identifier(filled[0])
        )
        words = len(table_columns.split_label(filled[0])[0].split())
        is_alone = contents.count("number") == 1 or (contents.count("number") == 2 and cells[0] == "")
        return is_alone and not is_statement and words <= (3 if known else 1) and len(cells) >= needed
    if not known and (table_columns.is_identifier(cells[0]) or cells[0].endswith((":", "=")) or _RATE.match(cells[0])):
        return False
    if len(cells) < needed - 1 and len(known) > 1:
        raise InputError(
            f"{path.name} has {len(cells)} titles over rows of {needed} cells; if its numbers have decimal commas, "
            "save it with semicolons or tabs between the cells"
        )
    fits = len(cells) >= needed - 1 and (len(cells) <= len(contents) or table_columns.is_comment(cells[-1]) or known)
    return bool(fits) and (len(filled) > needed / 2 or len(known) > 1) and not _RATE.search(" ".join(cells))


def _stated(above: Sequence[str], key: str) -> list[str]:
    """The words of a line such as `# Units:= mV`."""
    for line in above:
        if match := re.fullmatch(
            rf"""[\W_]*(?:{key})"?\s*(?::=|[:=,;\t])\s*(.*)""", line.rstrip(' \t,;"'), re.IGNORECASE
        ):
            return [word.strip('" ') for word in re.split(r"[\t,;]", match[1])] if not match[1].isdigit() else []
    return []


def _fill_in(values: list[str], columns: Sequence[int], stated: Sequence[str]) -> None:
    stated = stated[0].split() if len(stated) == 1 and len(columns) > 1 else stated
    if len(stated) == len(columns):
        for column, value in zip(columns, stated, strict=True):
            values[column] = values[column] or value


def _stated_rate_hz(above: Sequence[str]) -> float | None:
    for line in above:
        if match := _RATE.search(line):
            number = match[2].replace(",", "" if re.fullmatch(r"\d\d?,000", match[2]) else ".")
            return float(number) * (1000 if "khz" in f"{match[1]}{match[3]}".lower() else 1) or None
    return None
