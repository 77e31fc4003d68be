"""The text of a WFDB header. The wfdb package's parser drops the µ of µV and guesses at damaged fields."""

import math
import re
from contextlib import suppress
from dataclasses import dataclass
from datetime import datetime, timedelta
from pathlib import Path

from afstream.stream.decoding import read_text
from afstream_adapters.files.common import UNKNOWN_DATE, bad_field, damaged, header_number

_COUNT = r"\d{1,15}"
_FORMAT = re.compile(rf"(\d+)(?:x({_COUNT}))?(?::({_COUNT}))?(?:\+({_COUNT}))?")
_GAIN = re.compile(r"([^(/]*)(?:\(([^/]*)\))?(?:/(.*))?")
_SIGNAL_FIELDS = 9
_DEFAULT_RATE_HZ = 250
_DEFAULT_GAIN = 200
NOTHING = "~"  # in place of a file or a segment


@dataclass(frozen=True)
class Signal:
    file: str
    format: str
    per_frame: int
    skew: int
    offset: int
    gain: float
    baseline: float
    unit: str
    initial: float
    label: str


@dataclass(frozen=True)
class Header:
    path: Path
    frame_rate_hz: float | None  # None if the field is no rate
    frames: int | None
    started_at: datetime | None
    signals: list[Signal]
    segments: list[tuple[str, int]]  # name and frames; empty unless the record has several
    comments: list[str]  # may name the patient
    faults: list[str]  # for each bad field, what it costs


def read_header(path: Path) -> Header:
    lines = [line.strip() for line in read_text(path).split("\n") if line.strip()]
    comments = [line.lstrip("# \t") for line in lines if line.startswith("#")]
    first, *lines = [line for line in lines if not line.startswith("#")] or [""]
    name, signal_count, rate, frames, start = _fields(first, 5)
    if not re.fullmatch(_COUNT, signal_count):
        raise damaged(path, "it does not start with a WFDB record line that gives the number of signals")
    segmented = re.search(rf"/({_COUNT})$", name)
    if segmented and lines and len(lines[0].split()) > 2:  # a signal line, so this was a folder and a numbered record
        segmented = None
    count, kind = (int(segmented[1]), "segment") if segmented else (int(signal_count), "signal")
    if len(lines) < count:
        raise damaged(path, f"it has {len(lines)} {kind} lines where it announces {count}")

    faults: list[str] = []
    if frames and not re.fullmatch(_COUNT, frames):
        faults.append(bad_field(path, "number of samples", "the size of the signal files decides"))
        frames = ""
    files = {line.split()[0] for line in lines[:count]}
    if len({_file_name(path, file) for file in files}) < len(files):
        raise damaged(path, "it lists files of one name in several folders")
    numbered = list(enumerate(lines[:count], 1))
    rate_hz = header_number(re.split(r"[/(]", rate)[0] or "0")
    return Header(
        path,
        (rate_hz or _DEFAULT_RATE_HZ) if rate_hz >= 0 else None,
        int(frames or 0) or None,
        _start(path, start, faults) if start else None,
        [] if segmented else [_signal(path, number, line, faults) for number, line in numbered],
        [_segment(path, number, line) for number, line in numbered] if segmented else [],
        comments,
        faults,
    )


def _fields(line: str, count: int) -> list[str]:
    """The last takes the rest of the line, and those that are left out are empty."""
    return (line.split(maxsplit=count - 1) + [""] * count)[:count]


def _file_name(path: Path, text: str) -> str:
    """Some writers put a folder in front. Only a file beside the header is ever opened."""
    name = re.split(r"[/\\:]", text)[-1]
    if not name.strip(".") or not name.isprintable():
        raise damaged(path, "a file name in it is not valid")
    return name


def _segment(path: Path, number: int, line: str) -> tuple[str, int]:
    name, frames = _fields(line, 2)
    if not re.fullmatch(_COUNT, frames):
        raise damaged(path, f"the length of segment {number} is not a number")
    return _file_name(path, name), int(frames)


def _signal(path: Path, number: int, line: str, faults: list[str]) -> Signal:
    fields = _fields(line, _SIGNAL_FIELDS)
    if not fields[-2].isdigit():  # the block size is left out, and the label may follow any field after the gain
        first = next((index for index in range(3, _SIGNAL_FIELDS) if fields[index][:1].isalpha()), _SIGNAL_FIELDS - 1)
        fields = [*fields[:first], *[""] * (_SIGNAL_FIELDS - 1 - first), " ".join(fields[first:]).strip()]
    file, format, scale, _, zero, initial, _, _, label = fields
    layout, calibration = _FORMAT.fullmatch(format), _GAIN.fullmatch(scale)
    format, per_frame, skew, offset = layout.groups("") if layout else ("", "", "", "")
    gain, baseline, unit = calibration.groups("") if calibration else ("?", "", "")
    values = {
        "gain": header_number(gain or "0"),
        "baseline": header_number(baseline or zero or "0"),
        "initial value": header_number(initial or zero or "0") if format == "8" else 0,
    }
    unit = (unit or "mV") if abs(values["gain"]) > 0 else ""  # a gain of 0 is WFDB's word for uncalibrated
    for field in [field for field, value in values.items() if math.isnan(value)]:
        values[field], cost = (1, "it is in counts, with no unit") if field == "gain" else (0, "0 is taken instead")
        faults.append(bad_field(path, f"{field} of signal {number}", cost))
    return Signal(
        file=_file_name(path, file),
        format=format,
        per_frame=int(per_frame or 1) or 1,
        skew=int(skew or 0),
        offset=int(offset or 0),
        gain=values["gain"] or _DEFAULT_GAIN,
        baseline=values["baseline"],
        unit=unit,
        initial=values["initial value"],
        label=label,
    )


def _start(path: Path, text: str, faults: list[str]) -> datetime | None:
    """A time of day and a date, in either order. WFDB writes 0:0:0 and 0/0/0 for those that it does not know."""
    clock = re.search(r"(?<![\d:])(?:(\d\d?):)?(\d\d?):(\d\d?(?:[.,]\d*)?)(?![\d:])", text)
    if not clock or int(clock[1] or 0) > 23 or int(clock[2]) > 59 or header_number(clock[3]) >= 61:
        faults.append(bad_field(path, "base time", "the time of day is unknown"))
        return None
    time = timedelta(hours=int(clock[1] or 0), minutes=int(clock[2]), seconds=header_number(clock[3]))
    for layout in ("%d/%m/%Y", "%d-%b-%Y", "%Y-%m-%d"):
        with suppress(ValueError):
            return datetime.strptime(text.replace(clock[0], "").strip(" T"), layout) + time
    return UNKNOWN_DATE + time if time else None
