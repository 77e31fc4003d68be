"""The two kinds of source: a recording that can be read from anywhere, and a live sender."""

from abc import ABC, abstractmethod
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, field
from pathlib import Path

from afstream.stream.errors import InputError, suggest
from afstream.stream.items import Item, StreamInfo


@dataclass(frozen=True)
class SourceOptions:
    """What the user said about a source. It takes precedence over what the source says of itself."""

    rate_hz: float | None = None
    unit: str | None = None  # of the ECG and electrogram values as the source holds them
    extra: Mapping[str, str] = field(default_factory=dict)  # each --option KEY=VALUE

    def refuse_unknown(self, known: Iterable[str]) -> None:
        names = sorted(known)
        for key in self.extra:
            if key not in names:
                remedy = suggest(key, names) if names else "it takes none, so leave it out"
                raise InputError(f"this source has no option '{key}'; {remedy}")


class Recording(ABC):
    """A stored or generated signal. Opening it is quick, however long it is."""

    info: StreamInfo
    files: tuple[Path, ...] = ()  # all that it is read from, the one to open first; a session keeps their checksums

    @abstractmethod
    def read(self, start: int = 0) -> Iterator[Item]:
        """Everything from sample `start` on, in chunks of bounded size.

        Several iterators may run at once, on different threads. A mark comes no later than the chunk
        that holds its time. Only a read from 0 has to deliver marks and notices.
        """


class LiveSource(ABC):
    """A sender that may come and go. Opening it does not wait, and it reconnects by itself."""

    #: None until a sender has described itself. If one returns with another rate or other channels, `poll`
    #: replaces this and returns nothing; later polls deliver the new stream, whose clock starts at 0.
    info: StreamInfo | None = None
    #: Why no signal is arriving, in a few words, as far as the adapter knows; empty otherwise.
    trouble: str = ""

    @abstractmethod
    def poll(self, timeout_s: float) -> list[Item]:
        """What has arrived, waiting about `timeout_s` at most. The poll that sets `info` returns nothing.

        Raises InputError only for what waiting cannot cure, and only before the first sample.
        """

    @abstractmethod
    def close(self) -> None:
        """Lets go of the sender, within half a second."""


Source = Recording | LiveSource
