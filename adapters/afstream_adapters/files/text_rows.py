"""From lines of text to rows of numbers: by NumPy where they are regular, and cell by cell where they are not."""

import csv
import math
import re
from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

_SPREADSHEET_ERRORS = ("#n/a", "#nv", "#num!", "#div/0!", "#value!", "#ref!", "#name?")
_MISSING = frozenset(("", "na", "n/a", "null", "none", "-", "--", "?", ".", "*", "\\n", *_SPREADSHEET_ERRORS))
_REMARK = re.compile(r"""[\s"']*(#(?![A-Z/0]+[!?]|N/A|NV)|%|//|(?i:total|sum|mean|average)\b)""")
_CLOCK = re.compile(r"(?<![\d:])(?:(\d{1,4}):)?(\d{1,4}):(\d\d?)(?:[.,:](\d+))?(?:\s*([ap])\.?m)?", re.IGNORECASE)
_GROUPED_BY_SPACES = re.compile(r"[-+]?\d{1,3}([ '’\xa0\u202f]\d{3})+([.,]\d*)?")
_BLANK = " \t\xa0\"'"

Comment = tuple[int, int, str]  # row, column, text


@dataclass(frozen=True)
class Dialect:
    separator: str | None  # None for runs of spaces
    decimal: str = "."
    grouped: bool = False  # whether the other of point and comma groups thousands

    def split(self, line: str) -> list[str]:
        if self.separator is None:
            return [cell.strip('"') for cell in re.findall(r'"[^"]*"|\S+', line)]
        if '"' in line:
            try:
                return [
                    cell.strip() for cell in next(csv.reader([line], delimiter=self.separator, skipinitialspace=True))
                ]
            except csv.Error:
                return [line]
        return [cell.strip() for cell in line.split(self.separator)]

    def number(self, cell: str) -> float | None:
        """NaN for a missing value, and None for text."""
        if self.grouped:
            cell = cell.replace("," if self.decimal == "." else ".", "")
        if self.decimal == ",":
            cell = cell.replace(",", ".")
        try:
            return float(cell)
        except ValueError:
            cell = cell.strip(_BLANK).replace("−", "-")
        if cell.lower() in _MISSING:
            return math.nan
        try:
            return float(re.sub(r"[^-+\d.]", "", cell) if _GROUPED_BY_SPACES.fullmatch(cell) else cell)
        except ValueError:
            return None

    def is_blank(self, line: str) -> bool:
        return not line.strip(_BLANK + (self.separator or ""))


def clock_seconds(cell: str) -> float | None:
    """The time of day in `hh:mm:ss.fff` or `mm:ss.fff`, with or without a date. NaN for an empty cell."""
    match = _CLOCK.search(cell)
    if match is None:
        return math.nan if cell.strip(_BLANK).lower() in _MISSING else None
    hours = int(match[1] or 0)
    if match[5]:
        hours = hours % 12 + (12 if match[5] in "pP" else 0)
    return 3600 * hours + 60 * int(match[2]) + float(f"{match[3]}.{match[4] or 0}")


@dataclass(frozen=True)
class Columns:
    """Which of a row's `width` cells to read."""

    dialect: Dialect
    width: int
    numbers: tuple[int, ...]
    clock: int | None = None  # the one of `numbers` that holds clock times
    comments: tuple[int, ...] = ()


@dataclass
class Rows:
    values: np.ndarray  # rows × `Columns.numbers`
    comments: list[Comment] = field(default_factory=list)
    after_text: list[int] = field(default_factory=list)  # rows that follow a line of words, such as a second header
    faulty_line: int | None = None  # the first
    long_line: int | None = None  # the first with more cells than there are columns
    is_cut: bool = False


def parse_rows(lines: Sequence[str], columns: Columns, open_ended: bool = False) -> Rows:
    """Blank lines are skipped. With `open_ended`, so is a last line that is not whole."""
    is_cut = open_ended and bool(lines) and _is_incomplete(lines, columns)
    lines = lines[:-1] if is_cut else lines
    blank = _BLANK + (columns.dialect.separator or "")
    filled = [line for line in lines if line.strip(blank)]
    values = _regular_values(filled, columns) if filled else np.empty((0, len(columns.numbers)))
    rows = _irregular_rows(lines, columns) if values is None else Rows(values, _comments(filled, columns))
    rows.is_cut = is_cut
    return rows


def _is_incomplete(lines: Sequence[str], columns: Columns) -> bool:
    dialect = columns.dialect
    if dialect.is_blank(lines[-1]):
        return False
    cells = dialect.split(lines[-1])
    before = len(dialect.split(lines[-2])) if len(lines) > 1 else columns.width
    last = max(columns.numbers)
    if len(cells) < max(last + 1, min(before, columns.width)):
        return True
    if last < len(cells) - 1:
        return False
    # Where all numbers have the same count of decimals, one with fewer was cut.
    earlier = {_decimals(dialect.split(line)[-1]) for line in lines[-200:-1] if not dialect.is_blank(line)}
    is_short = len(lines) > 50 and len(earlier) == 1 and _decimals(cells[last]) < min(earlier)
    return is_short or cells[last] in ("", "-") or dialect.number(cells[last]) is None


def _decimals(cell: str) -> int:
    return len(cell.replace(",", ".").partition(".")[2])


def _regular_values(lines: list[str], columns: Columns) -> np.ndarray | None:
    dialect, separator = columns.dialect, columns.dialect.separator
    text = "\n".join(lines)
    if dialect.grouped or (separator == dialect.decimal and separator in text):
        return None
    if dialect.decimal == ",":
        text = text.replace(",", ".")
    if separator is not None:
        counts = {line.count(separator) for line in lines}
        trailing = separator * max(0, max(counts) - columns.width + 1)
        if len(counts) > 1 or (trailing and not all(line.rstrip(" ").endswith(trailing) for line in lines)):
            return None
        for _ in range(2):  # neighbouring empty cells share a separator
            text = text.replace(2 * separator, f"{separator}nan{separator}")
    try:
        values = np.loadtxt(
            text.split("\n"),
            delimiter=separator,
            usecols=None if separator is None else columns.numbers,
            converters=None if columns.clock is None else {columns.clock: _strict_clock},
            comments=None,
            quotechar='"',
            ndmin=2,
        )
    except ValueError:
        return None
    if separator is None:
        return values[:, columns.numbers] if values.shape == (len(lines), columns.width) else None
    return values if len(values) == len(lines) else None


def _strict_clock(cell: str) -> float:
    if (seconds := clock_seconds(cell)) is None:
        raise ValueError
    return seconds


def _comments(lines: list[str], columns: Columns) -> list[Comment]:
    if not columns.comments:
        return []
    separator = columns.dialect.separator
    only_last = separator is not None and columns.comments == (columns.width - 1,)
    found = []
    for row, line in enumerate(lines):
        if not (only_last and line.rstrip(separator).count(separator or "") < columns.width - 1):
            found += _comments_in(columns.dialect.split(line), row, columns)
    return found


def _comments_in(cells: list[str], row: int, columns: Columns) -> list[Comment]:
    found = []
    for column in columns.comments:
        # Separators in a last cell are part of the comment, even where nobody quoted it.
        parts = cells[column:] if column == columns.width - 1 else cells[column : column + 1]
        text = f"{columns.dialect.separator or ''} ".join(filter(None, parts))
        if text.lower() not in _MISSING and text.lower() not in ("nan", "0", "0.0"):
            found.append((row, column, text))
    return found


def _irregular_rows(lines: Sequence[str], columns: Columns) -> Rows:
    dialect, width = columns.dialect, columns.width
    readers = [(column, clock_seconds if column == columns.clock else dialect.number) for column in columns.numbers]
    rows = Rows(np.empty(0))
    table: list[list[float | None]] = []
    for index, line in enumerate(lines):
        if dialect.is_blank(line):
            continue
        cells = dialect.split(line)
        values = [read(cells[column]) if column < len(cells) else math.nan for column, read in readers]
        # With runs of spaces between cells, nothing tells which one is absent.
        is_shifted = dialect.separator is None and len(cells) <= max(columns.numbers)
        if rows.faulty_line is None and (is_shifted or None in values):
            rows.faulty_line = index
        if _is_words(line, values):
            rows.after_text.append(len(table))
            continue
        if rows.long_line is None and width - 1 not in columns.comments and any(cells[width:]):
            rows.long_line = index
        rows.comments += _comments_in(cells, len(table), columns)
        table.append([None] * len(values) if is_shifted else values)
    rows.values = np.array(table, dtype=float).reshape(-1, len(readers))
    return rows


def _is_words(line: str, values: list[float | None]) -> bool:
    """A header, footer or remark between the rows, as against a row with damaged cells."""
    if is_remark(line):
        return True
    has_no_number = None in values and all(value is None or math.isnan(value) for value in values)
    return has_no_number and (any(map(str.isalpha, line)) or not any(map(str.isdigit, line)))


def is_remark(line: str) -> bool:
    return _REMARK.match(line) is not None
