"""afstream's own payload, as docs/mqtt-payload.md defines it."""

import functools
import json
import math
import struct
from collections.abc import Sequence
from dataclasses import asdict
from typing import Any

import numpy as np

from afstream.stream import Mark, StreamInfo
from afstream.stream.items import MAX_CHANNELS, MAX_RATE_HZ, ROLES
from afstream.stream.text import printable
from afstream_adapters.mqtt.packet import Packet, SignalFormat, Unusable, as_text, parse_json

MAGIC = b"AFST"
VERSION = 1
_HEADER = struct.Struct("<4sBQQI")  # magic, version, run, counter, bytes of description
_VALUE = np.dtype("<f4")


def encode(info: StreamInfo, run: int, counter: int, samples: np.ndarray, marks: Sequence[Mark] = ()) -> bytes:
    fields: dict[str, Any] = {
        "rate_hz": float(info.rate_hz),
        "labels": info.labels,
        "units": [channel.unit for channel in info.channels],
        "roles": [channel.role for channel in info.channels],
    }
    if info.simulated:
        fields["simulated"] = True
    if marks:
        fields["marks"] = [asdict(mark) for mark in marks]
    description = json.dumps(fields, separators=(",", ":"), default=float).encode()
    return _HEADER.pack(MAGIC, VERSION, run, counter, len(description)) + description + samples.astype(_VALUE).tobytes()


def decode(payload: bytes) -> Packet:
    if len(payload) < _HEADER.size:
        raise Unusable("the header is cut off")
    _, version, run, counter, description_bytes = _HEADER.unpack_from(payload)
    if version != VERSION:
        raise Unusable(f"payload version {version}, and this afstream reads {VERSION}; update it", "unreadable")
    start = _HEADER.size + description_bytes
    if start > len(payload):
        raise Unusable("the description is cut off")
    shape, marks = _read_description(payload[_HEADER.size : start])
    if (len(payload) - start) % (_VALUE.itemsize * len(shape.labels)):
        raise Unusable("the samples do not fill whole rows")
    values = np.frombuffer(payload, _VALUE, offset=start).reshape(-1, len(shape.labels))
    return Packet(shape, values, run, counter, marks=marks)


@functools.lru_cache(maxsize=4)
def _read_description(description: bytes) -> tuple[SignalFormat, tuple[Mark, ...]]:
    fields = parse_json(as_text(description))
    if not isinstance(fields, dict):
        raise Unusable("the description is no JSON object")
    rate_hz = fields.get("rate_hz")
    if not (isinstance(rate_hz, float) and 0 < rate_hz <= MAX_RATE_HZ):
        raise Unusable(f"rate_hz must be above 0 and at most {MAX_RATE_HZ}")
    labels, units, roles = (_words(fields, key) for key in ("labels", "units", "roles"))
    if not 0 < len(labels) <= MAX_CHANNELS:
        raise Unusable(f"labels must name 1 to {MAX_CHANNELS} channels")
    if {len(units), len(roles)} - {0, len(labels)} or set(roles) - set(ROLES):
        raise Unusable(f"units and roles need one entry for each label, and a role is one of {', '.join(ROLES)}")
    marks = fields.get("marks", [])
    if not isinstance(marks, list):
        raise Unusable("marks must be a list")
    return SignalFormat(rate_hz, labels, units, roles, fields.get("simulated") is True), tuple(map(_mark, marks))


def _words(fields: dict[str, Any], key: str) -> tuple[str, ...]:
    words = fields.get(key, [])
    if not (isinstance(words, list) and all(isinstance(word, str) for word in words)):
        raise Unusable(f"{key} must be a list of strings")
    return tuple(words)


def _mark(fields: Any) -> Mark:
    match fields:
        case {"time_s": float(time_s), "text": str(text)} if math.isfinite(time_s):
            return Mark(time_s, printable(text), fields.get("phase") is True)
    raise Unusable("a mark needs time_s and text")
