"""The text of a WFDB header. The wfdb package's parser drops the µ of µV and guesses at damaged fields."""

import math
import re
from dataclasses import dataclass
from datetime import datetime
from pathlib import Path

from afstream.stream.decoding import read_text
from afstream_adapters.files.common import damaged

_COUNT = r"\d{1,15}"
_RECORD = re.compile(
    rf"[^\s/]+(?:/(?P<segments>{_COUNT}))?\s+(?P<signals>{_COUNT})"
    rf"(?:\s+(?P<rate>[\d.]+(?:[eE][-+]?\d+)?)(?:/\S*)?(?:\s+(?P<frames>{_COUNT})(?:\s+(?P<start>.*))?)?)?"
)
_SIGNAL = re.compile(
    rf"(?P<file>\S+)\s+(?P<format>\d+)(?:x(?P<per_frame>{_COUNT}))?(?::(?P<skew>{_COUNT}))?(?:\+(?P<offset>{_COUNT}))?"
    rf"(?:\s+(?P<gain>[-+]?[\d.]+(?:[eE][-+]?\d+)?)(?:\((?P<baseline>-?{_COUNT})\))?(?:/(?P<unit>\S*))?"
    rf"(?:\s+\d+(?:\s+(?P<zero>-?{_COUNT})(?:\s+(?P<initial>-?{_COUNT})"
    r"(?:\s+-?\d+(?:\s+\d+(?:\s+(?P<label>.*))?)?)?)?)?)?)?"
)
_SEGMENT = re.compile(rf"(?P<name>\S+)\s+(?P<frames>{_COUNT})")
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
    baseline: int
    unit: str
    initial: int
    label: str


@dataclass(frozen=True)
class Header:
    path: Path
    frame_rate_hz: float
    frames: int | None
    started_at: datetime | None
    signals: list[Signal]
    segments: list[tuple[str, int]]  # name and frames; empty unless the record has several
    comments: list[str]  # may name the patient


def read_header(path: Path) -> Header:
    lines = [line.strip() for line in read_text(path).split("\n") if line.strip()]
    comments = [line.lstrip("# \t") for line in lines if line.startswith("#")]
    lines = [line for line in lines if not line.startswith("#")]
    if not lines or not (record := _RECORD.fullmatch(lines[0])):
        raise damaged(path, "it does not start with a WFDB record line")
    pattern, kind = (_SEGMENT, "segment") if record["segments"] else (_SIGNAL, "signal")
    count = int(record["segments"] or record["signals"])
    matches = [match for line in lines[1 : count + 1] if (match := pattern.fullmatch(line))]
    if len(matches) != count:
        raise damaged(path, f"it has {len(matches)} valid {kind} lines where it announces {count}")
    if any(re.search(r"[/\\:\0]|^\.+$", match[1]) for match in matches):
        raise damaged(path, f"it names a {kind} file outside its own folder")
    return Header(
        path,
        _finite(path, record["rate"] or "0") or _DEFAULT_RATE_HZ,
        int(record["frames"] or 0) or None,
        _start(record["start"] or ""),
        [] if record["segments"] else [_signal(path, match) for match in matches],
        [(match["name"], int(match["frames"])) for match in matches] if record["segments"] else [],
        comments,
    )


def _signal(path: Path, match: re.Match[str]) -> Signal:
    gain, zero = _finite(path, match["gain"] or "0"), int(match["zero"] or 0)
    return Signal(
        file=match["file"],
        format=match["format"],
        per_frame=int(match["per_frame"] or 1) or 1,
        skew=int(match["skew"] or 0),
        offset=int(match["offset"] or 0),
        gain=gain or _DEFAULT_GAIN,
        baseline=int(match["baseline"] or zero),
        unit=(match["unit"] or "mV") if gain else "",  # a gain of 0 is WFDB's word for uncalibrated
        initial=int(match["initial"] or zero),
        label=match["label"] or "",
    )


def _finite(path: Path, text: str) -> float:
    if not re.fullmatch(r"[-+]?(\d+\.?\d*|\.\d+)([eE][-+]?\d+)?", text) or not math.isfinite(float(text)):
        raise damaged(path, "a rate or a gain is not a number")
    return float(text)


def _start(text: str) -> datetime | None:
    for layout in ("%H:%M:%S %d/%m/%Y", "%H:%M:%S.%f %d/%m/%Y", "%d-%b-%Y %H:%M:%S"):
        try:
            return datetime.strptime(text, layout)
        except ValueError:
            continue
    return None
