"""What a source says of itself, and the items that it delivers."""

import math
from dataclasses import dataclass
from datetime import datetime
from typing import Literal

import numpy as np

from afstream.stream.errors import InputError

Role = Literal["ecg", "egm", "resp", "other"]
ROLES: tuple[Role, ...] = ("ecg", "egm", "resp", "other")

MAX_CHANNELS = 512
MAX_RATE_HZ = 20_000


@dataclass(frozen=True)
class Channel:
    label: str  # printable, and unique in its stream
    role: Role
    unit: str = ""  # "mV" for every voltage of known scale, else the source's own word, else empty


@dataclass(frozen=True)
class StreamInfo:
    name: str  # shown and stored, so it holds no password and no patient's name
    rate_hz: float  # nominal; time is the sample count over this rate
    channels: tuple[Channel, ...]
    length: int | None = None  # samples, gaps included; None if live, or unknown without reading it all
    started_at: datetime | None = None  # of the first sample
    simulated: bool = False

    def __post_init__(self) -> None:
        if not (math.isfinite(self.rate_hz) and 0 < self.rate_hz <= MAX_RATE_HZ):
            raise InputError(
                f"{self.name} has a rate of {self.rate_hz:g} Hz; afstream takes rates above 0 and up to "
                f"{MAX_RATE_HZ} Hz, so check --rate or export it at a lower rate"
            )
        if not 0 < len(self.channels) <= MAX_CHANNELS:
            raise InputError(
                f"{self.name} has {len(self.channels)} channels; export between 1 and {MAX_CHANNELS} of them"
            )

    @property
    def labels(self) -> list[str]:
        return [channel.label for channel in self.channels]

    def columns(self, role: Role) -> list[int]:
        """Positions of the channels that have this role."""
        return [column for column, channel in enumerate(self.channels) if channel.role == role]


@dataclass(frozen=True)
class Chunk:
    """The next samples × channels, as floats in each channel's unit. NaN is an invalid sample."""

    samples: np.ndarray


@dataclass(frozen=True)
class Gap:
    """The next `length` samples never came. The sample clock runs on through them."""

    length: int
    cause: str


@dataclass(frozen=True)
class Mark:
    """A comment at a time on the sample clock. A phase lasts until the next one starts."""

    time_s: float
    text: str
    phase: bool = False


@dataclass(frozen=True)
class Notice:
    """Something that the user should know about the source, such as a cut-off file or skipped messages."""

    text: str


Item = Chunk | Gap | Mark | Notice
