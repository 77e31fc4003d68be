"""Where afstream can send a signal or its trends."""

from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence

from afstream.stream.items import Item

#: One row of trends.csv: `time_s`, `channel`, `flags`, the metrics, the rhythm, and the verdicts,
#: with None for an empty cell.
Row = dict[str, float | str | None]
#: The columns that apply to each channel of trends.csv, in the file's order.
Layout = Mapping[str, Sequence[str]]
#: The metrics of session format 1. They keep their positions in trends.csv and on LSL.
FIRST_COLUMNS = (
    *("dfa_alpha1", "dfa_alpha2", "dfa_crossover_ms", "dfa_m2_alpha1", "dfa_m2_alpha2", "dfa_m2_crossover_ms"),
    *("rqa_rec", "rqa_det", "rqa_dmax", "rqa_ent", "rqa_trend", "rqa_lam", "rqa_vmax", "rqa_tt", "sampen"),
    *("df_hz", "organization", "f_amplitude_uv", "residue", "regularity", "lap_regularity", "cycle_length_ms"),
    *("synchronization", "lap_synchronization", "hr_bpm", "af", "rr_alpha1", "rr_alpha2", "breaths_per_min"),
    *("resp_alpha1", "resp_alpha2"),
)


class SignalOutlet(ABC):
    """Plays a recording onto a transport.

    Its entry point, in the group `afstream.signal_outlets`, takes `(address: str, info: StreamInfo)` and raises
    InputError for a bad address. Any method raises InputError if the other end refuses us for good.
    """

    @abstractmethod
    def wait_until_ready(self, timeout_s: float) -> bool:
        """Whether what is sent now would reach anyone. Waits up to `timeout_s` seconds for that."""

    @abstractmethod
    def send(self, item: Item) -> None:
        """Sends a chunk, a gap or a mark, in the units of `info`. Blocks rather than drop a sample."""

    @abstractmethod
    def close(self, deliver: bool) -> None:
        """With `deliver`, returns only once all that was sent has been handed over."""


class TrendOutlet(ABC):
    """Tells other software of each update.

    Its entry point, in the group `afstream.trend_outlets`, takes `(address: str, layout: Layout)` and raises
    InputError for a bad address. It is first opened with an empty layout, only to check the address, and must then
    announce nothing.
    """

    #: Why updates are not getting through, in a few words; empty otherwise.
    trouble: str = ""

    @abstractmethod
    def send(self, rows: Sequence[Row]) -> None:
        """The rows of one update. Never blocks and never raises: analysis must not wait for a network."""

    @abstractmethod
    def close(self) -> None:
        """Hands over what is waiting if it can, within half a second."""
