"""Tells a table's separator and decimal mark from its rows, and asks where they do not tell."""

import re
from collections.abc import Mapping, Sequence
from pathlib import Path

from afstream.stream import InputError
from afstream.stream.decoding import declared_separator, sniff_separator
from afstream_adapters.files.text_rows import Dialect

_SEPARATOR_NAMES = {"comma": ",", "semicolon": ";", "tab": "\t", "\\t": "\t", "space": None, " ": None}
_DECIMAL_NAMES = {"point": ".", ".": ".", "comma": ",", ",": ","}
_ONE_COLUMN = "\t"  # any separator will do that the rows do not hold
_SAMPLED_LINES = 400
_COMMA_NUMBER = re.compile(r"[-+−]?\d+(,\d+)?([eE][-+]?\d+)?")
_MOSTLY_NUMBERS = re.compile(r"""[\s"'\[,;|]*[-+−]?[.,]?\d""")


def sniff_dialect(path: Path, lines: Sequence[str], options: Mapping[str, str]) -> Dialect:
    decimal = _named(options, "decimal", _DECIMAL_NAMES) if "decimal" in options else None
    first = next((index for index, line in enumerate(lines) if _MOSTLY_NUMBERS.match(line)), 0)
    rows = [line for line in lines if _MOSTLY_NUMBERS.match(line)] or [line for line in lines if line.strip()]
    rows = rows[:: len(rows) // _SAMPLED_LINES + 1]
    if "separator" in options:
        given = options["separator"]
        is_sign = len(given) == 1 and not given.isalnum() and given not in ' ".+-\r\n\0'
        separator = given if is_sign else _named(options, "separator", _SEPARATOR_NAMES)
    elif declared := declared_separator(lines[0]):
        separator = None if declared == " " else declared
    else:
        above = next((line for line in reversed(lines[:first]) if line.strip()), "")
        separator = _separator(path, rows, above, decimal)
    cells = [cell for row in rows for cell in Dialect(separator).split(row)]
    return Dialect(separator, *_decimal(path, cells, decimal, separator))


def _named(options: Mapping[str, str], key: str, names: Mapping[str, str | None]) -> str | None:
    if options[key].lower() not in names:
        known = " or ".join(f"{key}={name}" for name in names if name.isalpha())
        raise InputError(f"'{options[key]}' is no {key} that afstream knows; give --option {known}")
    return names[options[key].lower()]


def _separator(path: Path, rows: Sequence[str], above: str, decimal: str | None) -> str | None:
    separator = sniff_separator(rows)
    if separator is None and all("\t" in row for row in rows) and "\t" in above.strip():
        return "\t"  # all but one of the columns are empty
    if separator not in (None, ","):
        is_padded = separator == "\t" and sum("\t\t" in row or row.startswith("\t") for row in rows) > 0.9 * len(rows)
        return None if is_padded and "\t\t" not in above and not above.startswith("\t") else separator
    words = [row.split() for row in rows]
    spaced = sum(len(row) > 1 for row in words) > len(rows) / 2
    if separator is None:
        return None if spaced else _ONE_COLUMN
    if sum(all(map(_COMMA_NUMBER.fullmatch, row)) for row in words) < 0.9 * len(rows):
        return ","
    if spaced:
        return None
    # Rows such as 12,5 are one number with a decimal comma, or two whole numbers.
    if decimal is not None:
        return _ONE_COLUMN if decimal == "," else ","
    if any(re.search(r",0\d", row) or row.strip().startswith("-0,") for row in rows):
        return _ONE_COLUMN
    if len({row.partition(",")[2].strip() for row in rows if re.search(r",\d\d", row)}) > 50:
        return ","  # so many different decimals would have had a leading zero among them
    if above and not above.startswith("#"):
        return "," if "," in re.sub(r'"[^"]*"', "", above) else _ONE_COLUMN
    raise InputError(
        f"the commas in {path.name} may separate two columns or mark the decimals of one; "
        "give --option separator=comma or --option decimal=comma"
    )


def _decimal(path: Path, cells: Sequence[str], given: str | None, separator: str | None) -> tuple[str, bool]:
    """The decimal mark, and whether the other mark groups thousands."""
    numbers = [
        cell.lstrip("+-−") for cell in cells if re.fullmatch(r"[-+−]?[\d.,'’ \xa0\u202f]*\d([eE][-+]?\d+)?", cell)
    ]
    with_mark = {mark: [number for number in numbers if mark in number] for mark in ".,"}

    def could_group(mark: str) -> bool:
        pattern = re.compile(rf"[1-9]\d{{0,2}}(\{mark}\d{{3}})+([^\d{mark}]\d*)?")
        return bool(with_mark[mark]) and all(map(pattern.fullmatch, with_mark[mark]))

    if given is not None:
        return given, could_group("," if given == "." else ".")
    for mark, other in (".,", ",."):
        if could_group(other) and with_mark[mark] and not could_group(mark):
            return mark, True
    if could_group(","):
        raise InputError(
            f"a number such as {with_mark[','][0]} in {path.name} may have a decimal comma or grouped thousands; "
            "give --option decimal=comma or --option decimal=point"
        )
    # Points are read either way, so the comma is the safer guess while the first rows hold whole numbers.
    return "," if with_mark[","] or not (with_mark["."] or separator == ",") else ".", False
