"""Writes EDF+ one data record at a time, with none for the inside of a long gap (EDF+D)."""

import math
import unicodedata
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from typing import BinaryIO

import numpy as np

from afstream.stream import Channel, Chunk, Gap, InputError, Item, Mark, StreamInfo, make_channels
from afstream.stream.selection import samples_of
from afstream_adapters.files import notes
from afstream_adapters.files.edf.header import HEADER_BYTES, MONTHS, SIGNAL_FIELDS
from afstream_adapters.files.edf.own_files import INVALID_COUNT, omitted_records

_HIGHEST_COUNT = 32767
_LARGEST_RECORD_SAMPLES = 30_000  # the standard advises against records over 61440 bytes
_LARGEST_VALUE = 9_000_000  # a limit has 8 characters, its sign included
_TIMEKEEPING_BYTES = 24


@dataclass
class _Survey:
    """What the header has to state before the first sample is written."""

    length: int
    lowest: np.ndarray
    highest: np.ndarray
    annotations: list[bytes]
    omitted: int = 0  # records


def write_edf(file: BinaryIO, info: StreamInfo, read: Callable[[], Iterable[Item]]) -> int:
    """Returns the number of samples."""
    per_record, duration = _record_shape(info.rate_hz, len(info.channels))
    survey = _survey(info, read(), per_record)
    if survey.length == 0:
        return 0
    records = -(-survey.length // per_record) - survey.omitted
    limits = [_limits(*extremes) for extremes in zip(info.labels, survey.lowest, survey.highest, strict=True)]
    # All annotations go into the first records, where a reader finds them at once.
    opening = [*notes.stream_notes(info), notes.length_note(survey.length), *_channel_notes(info.channels)]
    annotations = [_annotation(0, note) for note in opening] + survey.annotations
    each = -(-len(annotations) // records)
    packed = [b"".join(annotations[first : first + each]) for first in range(0, len(annotations), each)]
    annotation_samples = (max(map(len, packed)) + _TIMEKEEPING_BYTES + 1) // 2

    file.write(_header(info, records, duration, per_record, limits, annotation_samples, survey.omitted > 0))
    low, high = np.array(limits, dtype=float).T
    counts_per_unit = (_HIGHEST_COUNT - INVALID_COUNT) / (high - low)
    for record, (number, samples) in enumerate(_records(info, read(), per_record)):
        counts = np.rint((samples - low) * counts_per_unit + INVALID_COUNT).clip(INVALID_COUNT + 1, _HIGHEST_COUNT)
        file.write(np.where(np.isfinite(samples), counts, INVALID_COUNT).astype("<i2").T.tobytes())
        text = _annotation(number * float(duration), "") + (packed[record] if record < len(packed) else b"")
        file.write(text.ljust(2 * annotation_samples, b"\0"))
        if record + 1 == records:
            return survey.length
    raise InputError(f"{info.name} changed while it was being written out; try again once it is complete")


def _survey(info: StreamInfo, items: Iterable[Item], per_record: int) -> _Survey:
    width = len(info.channels)
    survey = _Survey(0, np.full(width, np.inf), np.full(width, -np.inf), [])
    for item in items:
        if isinstance(item, Chunk):
            valid = np.isfinite(item.samples)
            survey.lowest = np.minimum(survey.lowest, item.samples.min(axis=0, where=valid, initial=np.inf))
            survey.highest = np.maximum(survey.highest, item.samples.max(axis=0, where=valid, initial=-np.inf))
            survey.length += len(item.samples)
        elif isinstance(item, Gap):
            onset_s, duration_s = survey.length / info.rate_hz, item.length / info.rate_hz
            survey.annotations.append(_annotation(onset_s, notes.gap_note(item), duration_s))
            survey.omitted += len(omitted_records(survey.length, item, per_record, info.rate_hz))
            survey.length += item.length
        elif isinstance(item, Mark) and (comment := notes.mark_comment(item, item.time_s)):
            survey.annotations.append(_annotation(item.time_s, comment))
    return survey


def _records(info: StreamInfo, items: Iterable[Item], per_record: int) -> Iterator[tuple[int, np.ndarray]]:
    """Each with its number, which counts the omitted ones too. Gaps, and the rest of the last record, are NaN."""
    record, position = np.full((per_record, len(info.channels)), np.nan), 0
    for item in items:
        omitted = omitted_records(position, item, per_record, info.rate_hz) if isinstance(item, Gap) else range(0)
        kept = Gap(item.length - len(omitted) * per_record, "") if isinstance(item, Gap) else item
        if omitted and position == omitted.start * per_record:
            position = omitted.stop * per_record
        for samples in samples_of([kept], len(info.channels)):
            while len(samples):
                number, filled = divmod(position, per_record)
                taken = min(len(samples), per_record - filled)
                record[filled : filled + taken] = samples[:taken]
                samples, position = samples[taken:], position + taken
                if position % per_record == 0:
                    yield number, record
                    position += len(omitted) * per_record if number + 1 == omitted.start else 0
    if position % per_record:
        record[position % per_record :] = np.nan
        yield position // per_record, record


def _record_shape(rate_hz: float, width: int) -> tuple[int, str]:
    """Samples in a record, and its duration in 8 characters: near 1 s, and as true to the rate as can be."""

    def duration(samples: int) -> str:
        return f"{samples / rate_hz:.7f}"[:8].rstrip("0").rstrip(".")

    def error(samples: int) -> float:
        return round(abs(float(duration(samples)) * rate_hz / samples - 1), 12)

    most = max(1, min(_LARGEST_RECORD_SAMPLES // width, math.ceil(4 * rate_hz)))
    samples = min(range(1, most + 1), key=lambda samples: (error(samples), abs(samples - rate_hz)))
    return samples, duration(samples)


def _limits(label: str, lowest: float, highest: float) -> tuple[str, str]:
    """A physical range a little wider than the signal's, so that no valid sample takes the lowest count."""
    if lowest > highest:
        return "-1", "1"
    if max(-lowest, highest) > _LARGEST_VALUE:
        raise InputError(f"channel '{label}' has values too large for EDF; write a .csv file instead")
    margin = 0.001 * (highest - lowest) or 0.001

    def outwards(value: float, rounded: Callable[[float], int]) -> str:
        texts = (f"{rounded(value * 10**decimals) / 10**decimals:.{decimals}f}" for decimals in range(6, -1, -1))
        return next(text for text in texts if len(text) <= 8)

    return outwards(lowest - margin, math.floor), outwards(highest + margin, math.ceil)


def _annotation(onset_s: float, text: str, duration_s: float | None = None) -> bytes:
    onset, duration = (f"{seconds:.7f}".rstrip("0").rstrip(".") for seconds in (max(0, onset_s), duration_s or 0))
    return (f"+{onset}\x15{duration}" if duration_s else f"+{onset}").encode() + b"\x14" + text.encode() + b"\x14\0"


def _ascii(text: str, length: int) -> str:
    plain = unicodedata.normalize("NFKD", text).replace("μ", "u").encode("ascii", errors="ignore").decode()
    return plain[:length].ljust(length)


def _label(channel: Channel) -> str:
    return _ascii(channel.label, 16).replace("EDF Annotations", "EDF annotations")


def _channel_notes(channels: tuple[Channel, ...]) -> list[str]:
    """For the channels that the header's short ASCII fields would not bring back."""
    plain, _ = make_channels([_label(channel) for channel in channels], [_ascii(each.unit, 8) for each in channels])
    if plain == channels:
        return []
    return [notes.channel_note(column, channel) for column, channel in enumerate(channels)]


def _header(
    info: StreamInfo,
    records: int,
    duration: str,
    per_record: int,
    limits: list[tuple[str, str]],
    annotation_samples: int,
    has_pauses: bool,
) -> bytes:
    start = info.started_at if info.started_at and 1985 <= info.started_at.year <= 2084 else None
    date = f"{start.day:02}-{MONTHS[start.month - 1]}-{start.year}" if start else "X"
    signals = [
        (_label(channel), "", channel.unit, low, high, INVALID_COUNT, _HIGHEST_COUNT, "", per_record, "")
        for channel, (low, high) in zip(info.channels, limits, strict=True)
    ]
    signals.append(("EDF Annotations", "", "", "-1", "1", INVALID_COUNT, _HIGHEST_COUNT, "", annotation_samples, ""))
    fields: list[tuple[object, int]] = [
        (0, 8),
        ("X X X Simulated" if info.simulated else "X X X X", 80),
        (f"Startdate {date} X X afstream{' simulated' if info.simulated else ''}", 80),
        (f"{start:%d.%m.%y%H.%M.%S}" if start else "01.01.8500.00.00", 16),
        (HEADER_BYTES * (len(signals) + 1), 8),
        ("EDF+D" if has_pauses else "EDF+C", 44),
        (records, 8),
        (duration, 8),
        (len(signals), 4),
    ]
    for index, length in enumerate(SIGNAL_FIELDS.values()):
        fields += [(signal[index], length) for signal in signals]
    return "".join(_ascii(str(value), length) for value, length in fields).encode("ascii")
