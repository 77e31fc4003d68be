"""The two kinds of source: a recording that can be read from anywhere, and a live sender."""

from abc import ABC, abstractmethod
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, field
from pathlib import Path

from afstream.stream.errors import InputError, suggest
from afstream.stream.items import Item, StreamInfo


@dataclass(frozen=True)
class SourceOptions:
    """What the user said about a source. It takes precedence over what the source says of itself.

    Attributes:
        rate_hz: --rate, in samples a second, or None.
        unit: --unit, that of the ECG and electrogram values as the source holds them, or None.
        extra: each --option KEY=VALUE.
    """

    rate_hz: float | None = None
    unit: str | None = None
    extra: Mapping[str, str] = field(default_factory=dict)

    def refuse_unknown(self, known: Iterable[str]) -> None:
        """Raises InputError, with the nearest name, if `extra` has a key that is not among `known`."""
        names = sorted(known)
        for key in self.extra:
            if key not in names:
                remedy = suggest(key, names) if names else "it takes none, so leave it out"
                raise InputError(f"this source has no option '{key}'; {remedy}")


class Recording(ABC):
    """A stored or generated signal. Opening it is quick, however long it is.

    Its entry point, in the group `afstream.sources`, takes `(address: str, options: SourceOptions)` and raises
    InputError for what it cannot open.

    Attributes:
        info: the rate, channels and length.
        files: all that it is read from, the one to open first. A session keeps their checksums.
    """

    info: StreamInfo
    files: tuple[Path, ...] = ()

    @abstractmethod
    def read(self, start: int = 0) -> Iterator[Item]:
        """Everything from sample `start` on, in chunks of bounded size.

        Several iterators may run at once, on different threads. A mark comes no later than the chunk
        that holds its time. Only a read from 0 has to deliver marks and notices.

        Raises InputError if the signal cannot be read.
        """


class LiveSource(ABC):
    """A sender that may come and go. Opening it does not wait, and it reconnects by itself.

    Its entry point, in the group `afstream.sources`, takes `(address: str, options: SourceOptions)` and raises
    InputError for a bad address or option. Only `poll` and `close` have to be written.

    Attributes:
        info: None until a sender has described itself. If one returns with another rate or other channels, `poll`
            replaces this and returns nothing; later polls deliver the new stream, whose clock starts at 0.
        trouble: why the signal, or a part of it, is not arriving, in a few words; empty otherwise.
        held_s: seconds of signal that have arrived, and that `poll` is still holding back.
    """

    info: StreamInfo | None = None
    trouble: str = ""
    held_s: float = 0.0

    def expect(self, info: StreamInfo) -> None:  # noqa: B027
        """Called before the first poll with the stream of a session that is resumed. An adapter may ignore it."""

    @abstractmethod
    def poll(self, timeout_s: float) -> list[Item]:
        """What has arrived, waiting about `timeout_s` at most. The poll that sets `info` returns nothing.

        Raises InputError only for what waiting cannot cure, and only before the first sample.
        """

    @abstractmethod
    def close(self) -> None:
        """Lets go of the sender, within half a second."""


Source = Recording | LiveSource
