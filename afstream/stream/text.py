"""Keeps users' text as text in a terminal and in a spreadsheet."""

import re

_CONTROLS = re.compile("[\x00-\x1f\x7f-\x9f\u2028\u2029\u202a-\u202e\u2066-\u2069\ud800-\udfff\ufeff]+")
_FORMULA_STARTS = ("=", "+", "-", "@", "'")


def printable(text: str) -> str:
    """One line with no terminal escapes or other control characters."""
    return _CONTROLS.sub(" ", text).strip()


def to_cell(text: str) -> str:
    """Text for a CSV cell. A leading apostrophe keeps a spreadsheet from running it as a formula."""
    text = printable(text)
    return f"'{text}" if text.startswith(_FORMULA_STARTS) else text


def from_cell(cell: str) -> str:
    """Undoes `to_cell`."""
    return printable(cell[1:] if cell.startswith("'") and cell[1:].startswith(_FORMULA_STARTS) else cell)
