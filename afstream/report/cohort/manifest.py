"""Reads the table that says which recording belongs to which patient, phase and group."""

import os
import re
from dataclasses import dataclass, replace
from pathlib import Path

from afstream.stream import InputError
from afstream.stream.decoding import read_table
from afstream.stream.registry import scheme_of
from afstream.stream.text import from_cell, printable

_UNITS = "ms|s|secs?|seconds|min|minutes"
_UNIT = rf"(?: (?:in )?(?P<unit>{_UNITS}))?"
# Tried on a title in lower case, with one space between its words.
_TITLES = {
    "patient": r"(patient|subject|participant|case)s?( ?(id|code|number|no))?|id",
    "recording": r"(recording|record|session|file|source|folder)s?( ?(path|name|file|folder|dir|(or )?session))?|path",
    "phase": r"(phase|condition|stage|period)( name)?",
    "group": r"(group|arm|cohort)( name)?",
    "start": rf"(?:time )?(?:start|begin|from|onset)(?: ?time)?{_UNIT}",
    "end": rf"(?:time )?(?:end|stop|to|until)(?: ?time)?{_UNIT}",
    "range": rf"(?:time ?)?range{_UNIT}",
    "channels": r"channels?|leads?",
}
_SECONDS_PER = {"ms": 0.001, "min": 60.0, "minutes": 60.0}
_TIME = re.compile(r"(?:(?:(\d{1,3}):)?(\d{1,4}):)?(\d{1,9}(?:\.\d*)?(?:e[-+]?\d\d?)?|\.\d+) ?(ms|s|min)?")
_THOUSANDS = re.compile(r"([1-9]\d{0,2})([.,])(\d{3})")  # or three decimals
_NO_TIME = ("", "-", "na", "n/a", "nan")
_EXAMPLE = "patient,recording,phase,group,start_s,end_s"


@dataclass(frozen=True)
class Entry:
    patient: str
    recording: str  # as the manifest has it
    address: str  # absolute, if it is a path
    phase: str
    group: str
    start_s: float | None
    stop_s: float | None
    channels: str


@dataclass(frozen=True)
class Manifest:
    entries: list[Entry]
    ignored_columns: list[str]


@dataclass(frozen=True)
class _Heading:
    field: str
    seconds_per_unit: float


def read_manifest(path: Path) -> Manifest:
    rows = [row for row in read_table(path) if not row[0].startswith("```")]
    titled = [number for number, row in enumerate(rows) if any(h and h.field == "recording" for h in _headings(row))]
    if not titled:
        raise InputError(f"{path} has no column named recording or session; start it with a line such as {_EXAMPLE}")
    # A title above the header may itself be a word such as "Recordings".
    first = max(titled, key=lambda number: sum(map(bool, _headings(rows[number]))))
    header, headings = rows[first], _headings(rows[first])
    body = [row for row in rows[first + 1 :] if not _is_comment(row) and _headings(row) != headings]
    if body and all(re.fullmatch(rf"[(\[]?({_UNITS}|-?)[)\]]?", cell) for cell in body[0]):
        units = body.pop(0) + [""] * len(header)
        headings = [_headings([f"{a} {b}"])[0] or _headings([a])[0] for a, b in zip(header, units, strict=False)]
    decimal_comma = any(re.fullmatch(r"\d+,\d+", cell) and not _THOUSANDS.fullmatch(cell) for r in body for cell in r)
    entries = []
    for row in body:
        try:
            if any(row[len(header) :]):
                raise InputError("it has more cells than the header; put quotes round a cell that holds a comma")
            entries.append(_entry(row, headings, path.absolute().parent, decimal_comma))
        except InputError as error:
            raise InputError(f"{path}, row '{printable(', '.join(row))[:80]}': {error}") from None
    if not entries:
        raise InputError(f"{path} lists no recording; add a row for each under the header")
    ignored = [printable(title) for title, heading in zip(header, headings, strict=True) if title and not heading]
    return Manifest(_with_groups(_with_one_spelling(entries), path), ignored)


def _is_comment(row: list[str]) -> bool:
    """A patient may be called #12."""
    return re.match(r"#(?!\d)", row[0]) is not None


def _headings(row: list[str]) -> list[_Heading | None]:
    return [_heading(re.sub(r"[\W_]+", " ", title.casefold()).strip()) for title in row]


def _heading(words: str) -> _Heading | None:
    for field, pattern in _TITLES.items():
        if match := re.fullmatch(pattern, words):
            return _Heading(field, _SECONDS_PER.get(match.groupdict().get("unit") or "s", 1.0))
    return None


def _entry(row: list[str], headings: list[_Heading | None], folder: Path, decimal_comma: bool) -> Entry:
    cells, scales = dict.fromkeys(_TITLES, ""), dict.fromkeys(_TITLES, 1.0)
    for cell, heading in zip(map(from_cell, row), headings, strict=False):
        if heading and cell:
            if cells[heading.field] not in ("", cell):
                raise InputError(f"two columns give its {heading.field}; rename or empty the one that is not meant")
            cells[heading.field], scales[heading.field] = cell, heading.seconds_per_unit
    if not cells["recording"]:
        raise InputError("it names no recording; fill that in, or delete the row")
    if cells["range"].casefold() not in _NO_TIME:
        ends = re.split(r"\s*(?:[-–]|\.\.|to)\s*", cells["range"])
        if len(ends) != 2 or cells["start"] or cells["end"]:
            raise InputError("its range is not clear; give either a range such as 60-180, or a start and an end")
        cells["start"], cells["end"] = ends
        scales["start"] = scales["end"] = scales["range"]
    start_s, stop_s = (_seconds(cells[field], scales[field], decimal_comma) for field in ("start", "end"))
    if stop_s is not None and stop_s <= (start_s or 0):
        raise InputError("its end is not after its start; give both as seconds from the start of the recording")
    recording = cells["recording"]
    patient = cells["patient"] or recording
    address = _address(recording, folder)
    return Entry(patient, recording, address, cells["phase"], cells["group"], start_s, stop_s, cells["channels"])


def _seconds(cell: str, seconds_per_unit: float, decimal_comma: bool) -> float | None:
    if cell.casefold() in _NO_TIME:
        return None
    if (grouped := _THOUSANDS.fullmatch(cell)) and grouped[2] == ("." if decimal_comma else ","):
        whole, _, rest = grouped.groups()
        raise InputError(f"{cell} could be {whole}{rest} or a decimal; write it as {whole}{rest} or {whole}.{rest}0")
    if not (match := _TIME.fullmatch(re.sub(r"\s(?=\d{3})", "", cell).casefold().replace(",", "."))):
        raise InputError(f"'{cell}' is no time; give seconds from the start of the recording, or minutes as 2:30")
    hours, minutes, number, unit = match.groups()
    if minutes is not None:
        return 3600 * int(hours or 0) + 60 * int(minutes) + float(number)
    return float(number) * (_SECONDS_PER.get(unit, 1.0) if unit else seconds_per_unit)


def _address(recording: str, folder: Path) -> str:
    if scheme_of(recording) != "file" or recording.lower().startswith("file://"):
        return recording
    # A manifest that was written on Windows works everywhere.
    return str(folder / os.path.expanduser(recording.replace("\\", "/")))  # noqa: PTH111 (Path's raises on ~name)


def _with_one_spelling(entries: list[Entry]) -> list[Entry]:
    """Baseline and baseline are one phase, and likewise for patients and groups. The first spelling stays."""
    patients: dict[str, str] = {}
    phases: dict[str, str] = {}
    groups: dict[str, str] = {}
    respelt = (
        replace(
            entry,
            patient=patients.setdefault(entry.patient.casefold(), entry.patient),
            phase=phases.setdefault(entry.phase.casefold(), entry.phase),
            group=groups.setdefault(entry.group.casefold(), entry.group),
        )
        for entry in entries
    )
    return list(dict.fromkeys(respelt))


def _with_groups(entries: list[Entry], path: Path) -> list[Entry]:
    """A patient's group need only be given once."""
    groups: dict[str, str] = {}
    for entry in entries:
        if entry.group and groups.setdefault(entry.patient, entry.group) != entry.group:
            raise InputError(
                f"{path} has patient {entry.patient} in the groups {groups[entry.patient]} and {entry.group}; "
                "give different patients different names, and tell one patient's recordings apart by phase"
            )
    return [replace(entry, group=groups.get(entry.patient, "")) for entry in entries]
