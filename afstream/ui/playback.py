"""A replay's cursor. It moves the view alone, and never passes what has been analysed."""

from collections.abc import Sequence

from afstream.engine.events import Event
from afstream.engine.stage_runner import LONG_GAP_S
from afstream.runs.feed import Status

_SPEEDS = (0.25, 0.5, 1, 2, 4, 6, 10, 20, 60, 120)
_GAP_EDGE_S = 2.0  # of a long gap, only so much is played at each end


class Playback:
    def __init__(self, speed: float) -> None:
        self.speed = speed
        self.paused = False
        self.cursor_s = 0.0
        self.at_end = False
        self.held_s = 0.0  # wall time for which analysis has kept the cursor from moving
        self.sought_s: float | None = None  # the cursor follows analysis until it gets there

    def advance(self, elapsed_s: float, status: Status, gaps: Sequence[Event]) -> None:
        wanted_s = self.cursor_s + (0 if self.paused else elapsed_s * self.speed)
        for gap in () if self.paused else gaps:
            end_s = gap.time_s + (gap.duration_s or 0)
            if end_s - gap.time_s >= LONG_GAP_S and gap.time_s + _GAP_EDGE_S < wanted_s < end_s - _GAP_EDGE_S:
                wanted_s = end_s - _GAP_EDGE_S
        if self.sought_s is not None:
            wanted_s = self.sought_s
            if status.finished or wanted_s <= status.analysed_s:
                self.sought_s = None
        before_s, self.cursor_s = self.cursor_s, min(max(0.0, wanted_s), status.analysed_s)
        self.at_end = status.finished and self.cursor_s >= status.analysed_s
        held = self.cursor_s == before_s < wanted_s and not status.finished
        self.held_s = self.held_s + elapsed_s if held else 0.0 if elapsed_s else self.held_s

    def seek(self, time_s: float) -> None:
        self.sought_s = time_s

    def toggle(self) -> None:
        """At the end, it plays again from the start."""
        self.sought_s = 0.0 if self.at_end else None
        self.paused = not (self.paused or self.at_end)

    def faster(self) -> None:
        self.speed = next((speed for speed in _SPEEDS if speed > self.speed), self.speed)

    def slower(self) -> None:
        self.speed = next((speed for speed in reversed(_SPEEDS) if speed < self.speed), self.speed)
