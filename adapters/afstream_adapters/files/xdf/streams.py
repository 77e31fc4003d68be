"""The streams of an XDF file, as pyxdf loads them, with their pauses found and their times smoothed."""

import gzip
import io
import math
import warnings
import zlib
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise
from pathlib import Path
from typing import Any

import numpy as np
import pyxdf

from afstream.stream import Role
from afstream.stream.decoding import reading
from afstream.stream.labels import guess_role
from afstream_adapters.files.common import LARGEST_LOADED_BYTES, library_errors, refusing_failures, too_large_to_load
from afstream_adapters.files.table.time_column import find_breaks, measure_pace

_MAGIC = b"XDF:"
_SAMPLES_TAG = b"\x03\x00"
_SHORTEST_GAP_S = 0.25  # below this, a loss cannot be told from the jitter of a sender's timestamps


@dataclass
class Stream:
    name: str
    kind: str
    rate_hz: float
    is_text: bool
    labels: list[str]
    units: list[str]
    roles: list[Role | None]
    values: Any  # samples × channels
    stamps: np.ndarray

    @cached_property
    def step_s(self) -> float:
        return self._timing[0]

    @cached_property
    def breaks(self) -> dict[int, float]:
        """The seconds lost before each sample that follows a pause; negative where the clock went back."""
        step_s, tolerance_s = self._timing
        return {
            row: lost * step_s
            for row, lost in find_breaks(self.stamps, math.nan, step_s, tolerance_s, False)[0].items()
        }

    @cached_property
    def _timing(self) -> tuple[float, float]:
        pace = measure_pace(self.stamps)
        return (pace.step, max(pace.tolerance, _SHORTEST_GAP_S)) if pace else (1 / self.rate_hz, math.inf)

    @cached_property
    def times(self) -> np.ndarray:
        """Evenly spaced between pauses, however they were stamped, and never falling."""
        times = np.nan_to_num(self.stamps, posinf=0, neginf=0)
        for first, stop in pairwise([0, *sorted(self.breaks), len(times)]):
            if stop - first > 1:
                rows, run = np.arange(stop - first) - (stop - first - 1) / 2, times[first:stop]
                run[:] = run.mean() + rows * (rows @ (run - run[0])) / (rows @ rows)
        return np.maximum.accumulate(times)


@dataclass(frozen=True)
class Contents:
    streams: list[Stream]
    recorded_at: str
    is_cut: bool
    is_damaged: bool


def load(path: Path) -> Contents:
    data, is_cut = _bytes_of(path)
    whole = _whole_length(data)
    with (
        library_errors("pyxdf.pyxdf") as errors,
        refusing_failures(path, "it is not valid XDF"),
        warnings.catch_warnings(action="ignore"),
    ):
        is_cut = is_cut or whole < len(data)
        file = io.BytesIO(data[:whole])
        del data
        # pyxdf's own smoothing would spread a loss of up to 500 samples over the whole recording.
        streams, header = pyxdf.load_xdf(file, dejitter_timestamps=False)
        recorded_at = _text((header or {}).get("info"), "datetime")
        return Contents([_stream(stream) for stream in streams], recorded_at, is_cut, bool(errors))


def _bytes_of(path: Path) -> tuple[bytes, bool]:
    """Unpacked, and whether unpacking ended early."""
    with reading(path) as file:
        if file.peek(4).startswith(_MAGIC):
            if path.stat().st_size > LARGEST_LOADED_BYTES:
                raise too_large_to_load(path)
            return file.read(), False
        unpacked = io.BytesIO()
        with suppress(EOFError, zlib.error, gzip.BadGzipFile), gzip.open(file) as packed:
            while piece := packed.read1(1 << 20):
                if unpacked.write(piece) and unpacked.tell() > LARGEST_LOADED_BYTES:
                    raise too_large_to_load(path)
            return unpacked.getvalue(), False
        return unpacked.getvalue(), True


def _whole_length(data: bytes) -> int:
    """Up to the first chunk that is cut or claims more samples than it holds: pyxdf would make those up."""
    position = len(_MAGIC)
    while position < len(data):
        length, start = _count_at(data, position)
        if length < 2 or start + length > len(data):
            break
        if data[start : start + 2] == _SAMPLES_TAG and not 0 <= _count_at(data, start + 6)[0] <= length:
            break
        position = start + length
    return min(position, len(data))


def _count_at(data: bytes, position: int) -> tuple[int, int]:
    """XDF's integer of variable length, or -1, and the position after it."""
    size = int.from_bytes(data[position : position + 1])
    stop = position + 1 + size
    return int.from_bytes(data[position + 1 : stop], "little") if size in (1, 4, 8) else -1, stop


def _children(element: Any, name: str) -> list[Any]:
    return element.get(name, []) if isinstance(element, dict) else []


def _text(element: Any, *names: str) -> str:
    return next((text for name in names for text in _children(element, name) if isinstance(text, str)), "").strip()


def _stream(loaded: dict[str, Any]) -> Stream:
    info, values = loaded["info"], loaded["time_series"]
    is_text = _text(info, "channel_format") == "string"
    width = 0 if is_text or len(values) == 0 else values.shape[1]
    groups = [group for desc in _children(info, "desc") for group in _children(desc, "channels")]
    described = ([channel for group in groups for channel in _children(group, "channel")] + [None] * width)[:width]
    labels, kind = [_text(channel, "label", "name") for channel in described], _text(info, "type")
    roles = [
        guess_role(label) or guess_role(_text(channel, "type")) or (guess_role(kind) if kind != "EEG" else None)
        for label, channel in zip(labels, described, strict=True)
    ]
    units = [_text(channel, "unit") for channel in described]
    rate_hz = float(_text(info, "nominal_srate"))
    return Stream(_text(info, "name"), kind, rate_hz, is_text, labels, units, roles, values, loaded["time_stamps"])
