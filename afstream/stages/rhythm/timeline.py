"""The rhythms that can be told, and their course over time."""

import math
from bisect import bisect_right
from dataclasses import dataclass
from typing import Literal, NamedTuple, get_args

#: "not_af" is known not to be AF, with too little evidence to say what it is.
Rhythm = Literal["af", "flutter", "sinus", "not_af", "unknown"]
RHYTHMS: tuple[Rhythm, ...] = get_args(Rhythm)

_CYCLES_KEPT = 30


@dataclass(frozen=True)
class RhythmChange:
    decided_s: float  # from here on this rhythm is reported
    onset_s: float  # the best estimate of when it really began
    rhythm: Rhythm
    cycle_s: float | None = None  # of flutter, when it was decided
    regular_bpm: float | None = None  # of a tachycardia in which 2:1 flutter could hide

    @property
    def af(self) -> bool | None:
        return None if self.rhythm == "unknown" else self.rhythm == "af"


class Episode(NamedTuple):
    rhythm: Rhythm
    start_s: float
    stop_s: float


class RhythmTimeline:
    """One thread may add changes while others read."""

    def __init__(self, origin_s: float = 0.0) -> None:
        self._changes = [RhythmChange(-math.inf, origin_s, "unknown")]
        self._cycles: list[tuple[float, float]] = []  # when each was measured, and its length

    def add(self, change: RhythmChange) -> None:
        self._changes.append(change)

    def add_cycle(self, time_s: float, cycle_s: float) -> None:
        self._cycles = [*self._cycles[-_CYCLES_KEPT:], (time_s, cycle_s)]

    def flutter_cycle_s(self, time_s: float) -> float:
        """As last measured by this recent time; NaN in any other rhythm."""
        change, cycles = self.at(time_s), self._cycles
        if change.cycle_s is None:
            return math.nan
        known = bisect_right(cycles, (time_s, math.inf))
        return cycles[known - 1][1] if known and cycles[known - 1][0] >= change.decided_s else change.cycle_s

    def at(self, time_s: float) -> RhythmChange:
        """The decision in force."""
        return self._changes[self._decided_by(time_s) - 1]

    def episodes(self, start_s: float, stop_s: float, known_s: float = math.inf) -> list[Episode]:
        """Of known rhythm, from onset to onset and cut to this stretch, as far as was decided by `known_s`."""
        found = []
        for index in reversed(range(self._decided_by(known_s))):
            change = self._changes[index]
            if (first_s := max(start_s, change.onset_s)) < stop_s and change.rhythm != "unknown":
                found.append(Episode(change.rhythm, first_s, stop_s))
            if (stop_s := min(stop_s, change.onset_s)) <= start_s:
                break
        return found[::-1]

    def seconds(self, start_s: float, stop_s: float, known_s: float = math.inf) -> dict[Rhythm, float]:
        """How long each known rhythm lasted in this stretch."""
        lengths_s: dict[Rhythm, float] = {}
        for episode in self.episodes(start_s, stop_s, known_s):
            lengths_s[episode.rhythm] = lengths_s.get(episode.rhythm, 0.0) + episode.stop_s - episode.start_s
        return lengths_s

    def _decided_by(self, time_s: float) -> int:
        return bisect_right(self._changes, time_s, key=lambda change: change.decided_s)
