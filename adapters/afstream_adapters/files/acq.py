"""Biopac AcqKnowledge files, which bioread loads whole."""

import io
import math
import re
from datetime import datetime
from pathlib import Path
from typing import Any

import bioread
import numpy as np
from bioread.data_reader import DataReader

from afstream.stream import Gap, Mark, Notice, Recording, SourceOptions, StreamInfo, make_channels
from afstream.stream.decoding import reading
from afstream.stream.marks import mark_of
from afstream_adapters.files import common
from afstream_adapters.files.segments import Load, Segment, SegmentedRecording, at_one_rate, total_length

_LONGEST_FRAME = 1 << 16  # in ticks of the base rate, which each channel divides
_INDEX_MODULUS = 1 << 32


class _Rationed(io.RawIOBase):
    """bioread reads as many headers, and as long ones, as a damaged count asks for. This file lets it down in time."""

    def __init__(self, file: io.BufferedReader) -> None:
        self._file, self._size = file, file.seek(0, io.SEEK_END)
        self._reads_left = 8000 + min(self._size // 200, 200_000)
        self._last_offset = -1

    def seek(self, offset: int, whence: int = io.SEEK_SET) -> int:
        return self._file.seek(offset, whence)

    def read(self, size: int = -1) -> bytes:
        self._reads_left -= 100 if self._file.tell() == self._last_offset else 1  # a header of no length never ends
        self._last_offset = self._file.tell()
        if self._reads_left < 0:
            raise EOFError
        return self._file.read(min(size, self._size))


def open_acq(path: Path, options: SourceOptions) -> Recording:
    options.refuse_unknown(())
    invalid = "it is not a whole AcqKnowledge file of a version that bioread knows"
    with reading(path) as file, common.library_errors("bioread"), common.refusing_failures(path, invalid):
        reader = bioread.reader_for_streaming(_Rationed(file))
        data, stored = reader.datafile, reader.datafile.channels
        labels, units = [signal.name for signal in stored], [signal.units for signal in stored]
        channels, factors = make_channels(labels, units, options.unit)
        frame = math.lcm(*(signal.frequency_divider for signal in stored))
        if frame > _LONGEST_FRAME or any(signal.frequency_divider < 1 or signal.point_count < 0 for signal in stored):
            raise common.damaged(path, invalid)
        per_frame = [frame // signal.frequency_divider for signal in stored]
        target = common.leading_rate(channels, per_frame)
        file_rate_hz = float(f"{data.samples_per_second * target / frame:.9g}")
        info = StreamInfo(path.name, options.rate_hz or file_rate_hz, channels)

        is_cut = not data.is_compressed and _shorten(stored, per_frame, file.seek(0, 2) - reader.data_start_offset)
        if sum(signal.data_length for signal in stored) > common.LARGEST_LOADED_BYTES:
            raise common.too_large_to_load(path)
        if _is_lopsided(stored, per_frame):
            raise common.damaged(path, "the lengths of its channels do not fit their rates")
        DataReader(file, data, reader.data_start_offset).read_data()

    length = max(len(signal.raw_data) for signal, own in zip(stored, per_frame, strict=True) if own == target)
    if length == 0:
        raise common.no_samples(path)

    def load_frames(first: int, stop: int) -> list[np.ndarray]:
        signals = zip(stored, per_frame, factors, strict=True)
        return [_values(signal, first * own, stop * own) * factor for signal, own, factor in signals]

    load = at_one_rate(load_frames, -(-length // target), per_frame, target)
    markers = _placed(data.event_markers or [], target / frame)
    parts, marks = _segments(markers, load, length, info.rate_hz)
    started_at = next(
        (marker.date_created_utc for sample, marker in markers if sample == 0 and _is_append(marker)), None
    )
    notices: list[Notice] = [common.cut_short(path, length / info.rate_hz)] if is_cut else []
    if not is_cut and data.event_markers is None:
        notices.append(Notice(f"the markers of {path.name} cannot be read, so its comments and pauses are unknown"))
    info = StreamInfo(path.name, info.rate_hz, channels, total_length(parts), started_at)
    return SegmentedRecording(info, [path], parts, marks, notices)


def _shorten(stored: list[Any], per_frame: list[int], size: int) -> bool:
    """Makes the channels claim no more than the file holds, and tells whether they did."""
    if sum(signal.data_length for signal in stored) <= size:
        return False
    frames = max(0, size) // sum(signal.sample_size * own for signal, own in zip(stored, per_frame, strict=True))
    for signal, own in zip(stored, per_frame, strict=True):
        signal.point_count = min(signal.point_count, frames * own)
    return True


def _is_lopsided(stored: list[Any], per_frame: list[int]) -> bool:
    """Whether one channel outlasts the others by far, which would keep bioread busy for hours."""
    frames = max(signal.point_count // own for signal, own in zip(stored, per_frame, strict=True))
    return frames * sum(per_frame) > 100 * sum(signal.point_count for signal in stored)


def _values(signal: Any, first: int, stop: int) -> np.ndarray:
    """NaN beyond the channel's end, but for the one sample that a slow channel is often short of."""
    values = np.full(stop - first, np.nan)
    counts = signal.raw_data[first:stop].astype(np.float64)
    values[: len(counts)] = counts * signal.raw_scale_factor + signal.raw_offset
    if 0 < len(counts) < len(values):
        values[len(counts)] = values[len(counts) - 1]
    return values


def _is_append(marker: Any) -> bool:
    """Whether recording started, or started again, at this marker."""
    return marker.type_code == "apnd" or (marker.type_code is None and _is_default_label(marker.text))


def _is_default_label(text: str) -> bool:
    return re.fullmatch(r"Segment \d+|Append", text) is not None


def _placed(markers: list[Any], samples_per_tick: float) -> list[tuple[int, Any]]:
    """The markers by sample, which may be beyond the last."""
    # Some files count from before their start, so that the first indices wrap around.
    wrapped = [marker.sample_index for marker in markers[:1] if _is_append(marker)]
    origin = wrapped[0] if wrapped and wrapped[0] % _INDEX_MODULUS >= _INDEX_MODULUS // 2 else 0
    placed = [(round((marker.sample_index - origin) % _INDEX_MODULUS * samples_per_tick), marker) for marker in markers]
    return sorted(placed, key=lambda pair: pair[0])


def _segments(
    markers: list[tuple[int, Any]], load: Load, length: int, rate_hz: float
) -> tuple[list[Segment | Gap], list[Mark]]:
    parts: list[Segment | Gap] = []
    marks = []
    first = 0
    began: datetime | None = None
    for sample, marker in markers:
        if _is_append(marker) and sample < length:
            now = marker.date_created_utc
            if sample > first:
                lost_s = (now - began).total_seconds() - (sample - first) / rate_hz if now and began else None
                parts += [Segment(sample - first, load, first), common.gap_of(lost_s, rate_hz, "between segments")]
            first, began = sample, now
        if not (_is_append(marker) and _is_default_label(marker.text)):
            marks.append(mark_of((total_length(parts) + sample - first) / rate_hz, marker.text or marker.type or ""))
    return [*parts, Segment(length - first, load, first)], list(dict.fromkeys(marks))
