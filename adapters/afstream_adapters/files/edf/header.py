"""The header of an EDF or BDF file. Recorders often bend its rules, so each field stands or falls by itself."""

import math
import re
from contextlib import suppress
from dataclasses import dataclass
from datetime import datetime, timedelta
from itertools import accumulate
from pathlib import Path

from afstream.stream import InputError
from afstream.stream.decoding import detect_encoding
from afstream.stream.items import MAX_CHANNELS
from afstream.stream.text import printable
from afstream_adapters.files.binary import read_bytes, size_of
from afstream_adapters.files.common import UNKNOWN_DATE, bad_field, damaged, header_number, no_samples

HEADER_BYTES = 256  # for the file, and again for each signal
SIGNAL_FIELDS = {
    "label": 16,
    "transducer type": 80,
    "physical dimension": 8,
    "physical minimum": 8,
    "physical maximum": 8,
    "digital minimum": 8,
    "digital maximum": 8,
    "prefiltering": 80,
    "number of samples": 8,
    "reserved": 32,
}
MONTHS = ("JAN", "FEB", "MAR", "APR", "MAY", "JUN", "JUL", "AUG", "SEP", "OCT", "NOV", "DEC")
_RANGES = ("physical minimum", "physical maximum", "digital minimum", "digital maximum")
_UTF8 = detect_encoding(b"")  # the header should be ASCII, but recorders write µ in UTF-8 and in their code page


@dataclass(frozen=True)
class Signal:
    label: str
    unit: str
    per_count: float
    offset: float
    span: slice  # of its bytes in a data record
    count: int  # of its samples in a data record


@dataclass(frozen=True)
class Header:
    path: Path
    size: int  # in bytes
    sample_bytes: int
    record_bytes: int
    claimed: int | None  # records; None where the recorder never came back to write their number
    duration_s: float | None  # of a record
    says_discontinuous: bool
    patient: str
    started_at: datetime | None
    signals: list[Signal]
    annotation_spans: list[slice]
    faults: list[str]  # for each bad field, what it costs


def read_header(path: Path) -> Header:
    head, file_bytes = read_bytes(path, 0, HEADER_BYTES, least=0), size_of(path)
    claimed, stated_size = _number(head[236:244]), _number(head[184:192])
    count = _signal_count(path, _number(head[252:256]), stated_size, file_bytes)
    size, sample_bytes = HEADER_BYTES * (count + 1), 3 if head[0] == 0xFF else 2
    data = read_bytes(path, HEADER_BYTES, size - HEADER_BYTES)
    fields: list[dict[str, str]] = [{} for _ in range(count)]
    for (name, length), start in zip(
        SIGNAL_FIELDS.items(), accumulate(SIGNAL_FIELDS.values(), initial=0), strict=False
    ):
        for index, own in enumerate(fields):
            own[name] = _text(data[start * count + length * index :][:length])

    faults: list[str] = []
    if not claimed.is_integer():
        faults.append(bad_field(path, "number of data records", "the size of the file decides"))
    counts = _sample_counts(path, fields, (file_bytes - size) / sample_bytes / claimed if claimed > 0 else 0, faults)
    edges = [0, *accumulate(samples * sample_bytes for samples in counts)]
    signals, annotation_spans = [], []
    for index, own in enumerate(fields):
        span = slice(edges[index], edges[index + 1])
        if counts[index] and re.fullmatch("[eb]df annotations?", own["label"], re.IGNORECASE):
            annotation_spans.append(span)
        elif counts[index]:
            signals.append(Signal(own["label"], *_scale(path, index, own, faults), span, counts[index]))
    if not signals and annotation_spans:
        raise InputError(f"{path.name} holds annotations but no signal; open the file that has the signals")
    if not signals:
        raise no_samples(path)
    if (
        size < stated_size < file_bytes
        and (file_bytes - size) % edges[-1] > (file_bytes - stated_size) % edges[-1] == 0
    ):
        size = int(stated_size)  # the header is padded
    duration_s = _number(head[244:252])
    return Header(
        path,
        size,
        sample_bytes,
        edges[-1],
        int(claimed) if claimed > 0 and claimed.is_integer() else None,
        duration_s if 1e-7 < duration_s < 1e8 else None,
        head[193:197] == b"DF+D",
        _UTF8.decode(head[8:88]),
        _start(path, head, faults),
        signals,
        annotation_spans,
        faults,
    )


def _text(field: bytes) -> str:
    """A C string ends at its NUL, whatever is left in the field after it."""
    return printable(_UTF8.decode(field.lstrip(b"\0").partition(b"\0")[0]))


def _number(field: bytes) -> float:
    return header_number(_text(field))


def _signal_count(path: Path, stated: float, header_bytes: float, file_bytes: int) -> int:
    for count in (stated, header_bytes / HEADER_BYTES - 1):
        if count >= 1 and count.is_integer() and HEADER_BYTES * (count + 1) <= file_bytes:
            if count > MAX_CHANNELS + 1:  # and one of annotations
                raise InputError(f"{path.name} has {count:.0f} channels; export between 1 and {MAX_CHANNELS} of them")
            return int(count)
    raise damaged(path, "its header is cut short, or the number of signals in it is not valid")


def _named(index: int, fields: dict[str, str]) -> str:
    """A label is quoted only if the fields beside it are in their places, since it might otherwise be any text."""
    is_aligned = any(math.isfinite(header_number(fields[name])) for name in _RANGES)
    return f"signal {index + 1} ({fields['label']})" if is_aligned and fields["label"] else f"signal {index + 1}"


def _sample_counts(path: Path, fields: list[dict[str, str]], total: float, faults: list[str]) -> list[int]:
    """Every signal's place in a record rests on them. One can be worked out from the `total` that a record holds."""
    counts = [header_number(own["number of samples"]) for own in fields]
    bad = [index for index, count in enumerate(counts) if not (0 <= count < 1e9 and count.is_integer())]
    for index in bad:
        field = f"number of samples of {_named(index, fields[index])}"
        counts[index] = total - sum(counts[:index] + counts[index + 1 :])
        if len(bad) > 1 or not total or counts[index] < 0 or not counts[index].is_integer():
            raise InputError(bad_field(path, field, "no signal can be found without it, so export the file again"))
        if counts[index]:
            faults.append(bad_field(path, field, f"the size of the file makes it {counts[index]:.0f}"))
    for index in [index for index, count in enumerate(counts) if count == 0]:
        faults.append(
            bad_field(path, f"number of samples of {_named(index, fields[index])}", "that signal is left out")
        )
    return [int(count) for count in counts]


def _scale(path: Path, index: int, fields: dict[str, str], faults: list[str]) -> tuple[str, float, float]:
    """The unit, and the factor and the offset that take a count to it."""
    low, high, low_count, high_count = values = [header_number(fields[name]) for name in _RANGES]
    per_count = (high - low) / (high_count - low_count) if high_count != low_count else 0
    if math.isfinite(per_count) and per_count != 0:
        return fields["physical dimension"], per_count, low - low_count * per_count
    bad = [name for name, value in zip(_RANGES, values, strict=True) if math.isnan(value)]
    field = " and ".join(bad or (_RANGES[2:] if high_count == low_count else _RANGES[:2]))
    faults.append(bad_field(path, f"{field} of {_named(index, fields)}", "that signal is in counts, with no unit"))
    return "", 1.0, 0.0


def _start(path: Path, head: bytes, faults: list[str]) -> datetime | None:
    """A date is often blanked, or set to 01.01.85, to keep the patient anonymous."""
    date, time = ([int(part) for part in re.findall(r"[0-9]+", _text(head[first : first + 8]))] for first in (168, 176))
    if len(time) != 3 or time[0] > 23 or time[1] > 59 or time[2] > 60:
        faults.append(bad_field(path, "start time", "the time of day is unknown"))
        return None
    since_midnight = timedelta(hours=time[0], minutes=time[1], seconds=time[2])
    recording = _text(head[88:168])
    with suppress(ValueError):
        if full := re.match(r"Startdate (\d\d-[A-Za-z]{3}-\d{4})", recording):
            day, month, year = full[1].upper().split("-")
            return datetime(int(year), MONTHS.index(month) + 1, int(day)) + since_midnight
        if len(date) == 3 and date != [1, 1, 85] and not recording.startswith("Startdate X"):
            return datetime(1985 + (date[2] - 85) % 100, date[1], date[0]) + since_midnight
    return UNKNOWN_DATE + since_midnight if since_midnight else None
