"""Things that happen at a time: the rows of events.csv."""

from dataclasses import dataclass

from afstream.stream import Gap, Mark, Notice
from afstream.stream.text import printable

#: The texts of the "rhythm" events. The cycle length follows that of a flutter's onset.
AF_ONSET, AF_TERMINATION = "AF onset", "AF termination"
FLUTTER_ONSET, FLUTTER_TERMINATION, SINUS_ONSET = "Flutter onset", "Flutter termination", "Sinus rhythm onset"


@dataclass(frozen=True)
class Event:
    time_s: float
    kind: str  # "mark", "phase", "gap", "alert", "rhythm" or "notice"
    text: str
    duration_s: float | None = None  # of a gap
    time_of_day: str = ""  # HH:MM:SS, where the source has a clock
    id: int | None = None  # of a mark or phase
    baseline: bool = False  # a phase that the user chose as the reference

    @property
    def editable(self) -> bool:
        return self.kind in ("mark", "phase")


def event_of(item: Gap | Mark | Notice, position: int, rate_hz: float) -> Event:
    """`position` is the number of samples that came before the item."""
    if isinstance(item, Mark):
        return Event(item.time_s, "phase" if item.phase else "mark", printable(item.text))
    if isinstance(item, Gap):
        duration_s = item.length / rate_hz
        return Event(position / rate_hz, "gap", f"{duration_s:.3f} s missing: {printable(item.cause)}", duration_s)
    return Event(position / rate_hz, "notice", printable(item.text))
