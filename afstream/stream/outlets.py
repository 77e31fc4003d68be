"""Where afstream can send a signal or its trends."""

from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence

from afstream.stream.items import Item

#: One row of trends.csv: `time_s`, `channel`, `flags`, then the metrics, with None for an empty cell.
Row = dict[str, float | str | None]
#: The columns that apply to each channel of trends.csv, in the file's order.
Layout = Mapping[str, Sequence[str]]


class SignalOutlet(ABC):
    """Plays a recording onto a transport. Its entry point takes `(address, info: StreamInfo)`."""

    @abstractmethod
    def wait_until_ready(self, timeout_s: float) -> bool:
        """Whether what is sent now would reach anyone."""

    @abstractmethod
    def send(self, item: Item) -> None:
        """Blocks rather than drop a sample."""

    @abstractmethod
    def close(self, deliver: bool) -> None:
        """With `deliver`, returns only once all that was sent has been handed over."""


class TrendOutlet(ABC):
    """Tells other software of each update. Its entry point takes `(address, layout: Layout)`.

    It is first opened with an empty layout, only to check the address, and must then announce nothing.
    """

    #: Why updates are not getting through, in a few words; empty otherwise.
    trouble: str = ""

    @abstractmethod
    def send(self, rows: Sequence[Row]) -> None:
        """The rows of one update. Never blocks and never raises: analysis must not wait for a network."""

    @abstractmethod
    def close(self) -> None:
        """Hands over what is waiting if it can, within half a second."""
