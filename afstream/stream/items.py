"""What a source says of itself, and the items that it delivers."""

import math
from dataclasses import dataclass
from datetime import datetime
from typing import Literal

import numpy as np

from afstream.stream.errors import InputError

#: A surface lead, an atrial electrogram, respiration, or something that is recorded and not analysed.
Role = Literal["ecg", "egm", "resp", "other"]
ROLES: tuple[Role, ...] = ("ecg", "egm", "resp", "other")

MAX_CHANNELS = 512
MAX_RATE_HZ = 20_000


@dataclass(frozen=True)
class Channel:
    """One column of the samples. `make_channels` makes these from a source's own labels and units.

    Attributes:
        label: printable, and unique in its stream.
        role: how it is analysed; see `Role`.
        unit: "mV" for every voltage of known scale, else the source's own word, else empty.
    """

    label: str
    role: Role
    unit: str = ""


@dataclass(frozen=True)
class StreamInfo:
    """What a source says of its signal.

    Attributes:
        name: shown and stored, so it holds no password and no patient's name.
        rate_hz: the nominal samples a second. Time is the sample count over this rate.
        channels: one for each column of a chunk.
        length: in samples, gaps included; None if live, or unknown without reading it all.
        started_at: the time of the first sample, if it is known.
        simulated: whether the signal is simulated, which the screen and the report then say.

    Raises InputError unless the rate is above 0 and at most 20,000 Hz, and there are 1 to 512 channels.
    """

    name: str
    rate_hz: float
    channels: tuple[Channel, ...]
    length: int | None = None
    started_at: datetime | None = None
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
        """The channels' labels, in the order of the columns."""
        return [channel.label for channel in self.channels]

    def columns(self, role: Role) -> list[int]:
        """Positions of the channels that have this role."""
        return [column for column, channel in enumerate(self.channels) if channel.role == role]


@dataclass(frozen=True)
class Chunk:
    """The next `samples`: an array of samples × channels, as floats in each channel's unit. NaN is invalid."""

    samples: np.ndarray


@dataclass(frozen=True)
class Gap:
    """The next `length` samples never came; `cause` says why, in a few words. The sample clock runs on."""

    length: int
    cause: str


@dataclass(frozen=True)
class Mark:
    """A comment, `text`, at `time_s` seconds on the sample clock. A `phase` lasts until the next one starts."""

    time_s: float
    text: str
    phase: bool = False


@dataclass(frozen=True)
class Notice:
    """One line of `text` that the user should know about the source, such as a cut-off file or skipped messages."""

    text: str


#: What `LiveSource.poll` and `Recording.read` deliver.
Item = Chunk | Gap | Mark | Notice
