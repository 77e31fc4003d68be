"""The streams of an XDF file, as pyxdf loads them, with what their descriptions mean."""

import gzip
import io
import re
import warnings
import zlib
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pyxdf

from afstream.stream import Role
from afstream.stream.decoding import reading
from afstream_adapters.files.common import LARGEST_LOADED_BYTES, library_errors, refusing_failures, too_large_to_load
from afstream_adapters.lsl_streams import StreamChannel, number_in, read_channels

_MAGIC = b"XDF:"
_SAMPLES_TAG = b"\x03\x00"
_MARKER_TYPES = re.compile("marker|trigger|event", re.IGNORECASE)


@dataclass(frozen=True, eq=False)
class Stream:
    name: str
    rate_hz: float  # 0 where it states none
    is_markers: bool
    is_simulated: bool
    channels: list[StreamChannel]
    values: np.ndarray  # samples × channels
    stamps_s: np.ndarray

    def has(self, *roles: Role) -> bool:
        return any(channel.role in roles for channel in self.channels)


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


def _text(element: Any, name: str) -> str:
    return next((text for text in _children(element, name) if isinstance(text, str)), "").strip()


def _fields(element: Any) -> dict[str, str]:
    return {tag: _text(element, tag) for tag in element} if isinstance(element, dict) else {}


def _stream(loaded: dict[str, Any]) -> Stream:
    info = loaded["info"]
    kind, form = _text(info, "type"), _text(info, "channel_format")
    values = np.asarray(loaded["time_series"], object if form == "string" else None)
    desc = next(iter(_children(info, "desc")), None)
    elements = [_fields(channel) for group in _children(desc, "channels") for channel in _children(group, "channel")]
    own = _fields(next(iter(_children(desc, "afstream")), None))
    rate_hz = number_in(own.get("rate_hz", "")) or number_in(_text(info, "nominal_srate"))
    return Stream(
        _text(info, "name"),
        rate_hz if 1e-6 < rate_hz < 1e9 else 0.0,
        form == "string" or _MARKER_TYPES.search(kind) is not None,
        own.get("simulated") == "true",
        read_channels(elements, values.shape[1] if len(values) else 0, kind, form.startswith("int")),
        values,
        loaded["time_stamps"],
    )
