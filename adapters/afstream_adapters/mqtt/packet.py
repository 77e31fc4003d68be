"""A decoded message, whatever its payload."""

import json
import re
from dataclasses import dataclass
from typing import Any

import numpy as np

from afstream.stream import Mark

MOST_BYTES = 2**20
_DEEPEST = 16
_STRINGS = re.compile(r'"(?:[^"\\]|\\.)*+"?', re.DOTALL)


class Unusable(Exception):
    """A message to count and skip."""

    def __init__(self, detail: str, kind: str = "malformed") -> None:
        super().__init__(detail)
        self.kind = kind


@dataclass(frozen=True)
class SignalFormat:
    """What a sender says of its signal. Empty tuples say nothing."""

    rate_hz: float | None
    labels: tuple[str, ...]
    units: tuple[str, ...] = ()
    roles: tuple[str, ...] = ()
    simulated: bool = False


@dataclass(frozen=True)
class Packet:
    shape: SignalFormat
    values: np.ndarray  # samples × channels
    run: int | None = None  # of afstream's own payload: new each time that a sender starts
    counter: int | None = None
    time_s: float | None = None  # of the first sample, on the sender's clock
    marks: tuple[Mark, ...] = ()


@dataclass(frozen=True)
class Arrival:
    topic: str
    packet: Packet
    at_s: float
    kept: bool  # sent with a QoS at which the broker keeps messages for a client that is away

    @property
    def sender(self) -> tuple[object, ...]:
        return self.topic, self.packet.run, self.packet.shape


def parse_json(text: str) -> Any:
    """Every number comes as a float, so that no length of digits can raise."""
    if text.count("[") + text.count("{") > _DEEPEST:
        codes = np.frombuffer(_STRINGS.sub("", text).encode(), np.uint8)
        moves = np.isin(codes, list(b"[{")).astype(np.int8) - np.isin(codes, list(b"]}"))
        if np.cumsum(moves).max(initial=0) > _DEEPEST:
            raise Unusable(f"more than {_DEEPEST} levels", "deeply nested")
    try:
        return json.loads(text, parse_int=float)
    except ValueError:
        raise Unusable("not valid JSON") from None


def as_text(payload: bytes, remedy: str = "") -> str:
    try:
        return payload.decode("utf-8-sig").strip("\0 \t\r\n")
    except UnicodeDecodeError:
        raise Unusable(f"not text{remedy}") from None
