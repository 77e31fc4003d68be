"""Picks, from updates that overlap almost entirely, the values that may stand for a stretch of time."""

import math
from dataclasses import dataclass

import numpy as np

from afstream.engine.noise_change import Noise
from afstream.engine.plan import Plan
from afstream.engine.verdicts import OF_RHYTHM, is_only_partial
from afstream.session.baseline import noise_behind
from afstream.session.stretches import SLACK_S, main_rhythm, rows_within, within_rhythm
from afstream.session.trends import TrendTable
from afstream.stages.rhythm.timeline import Rhythm

TOO_SHORT, WITHHELD, DOUBTFUL = "too short", "values withheld", "values doubtful"
RHYTHM_WORDS: dict[Rhythm, str] = {
    "af": "AF",
    "flutter": "flutter",
    "sinus": "sinus rhythm",
    "not_af": "a rhythm other than AF",
    "unknown": "an unknown rhythm",
}


@dataclass(frozen=True)
class Blocks:
    times_s: np.ndarray  # at which their windows end
    values: np.ndarray
    partial: bool  # the one block's window was still filling
    shortage: str  # why there are no more
    rhythm: Rhythm | None  # that they all lie in; None if the metric needs none
    noise: Noise | None  # in their windows; None if the metric follows none

    def __len__(self) -> int:
        return len(self.values)

    @property
    def mean(self) -> float:
        return float(self.values.mean()) if len(self) else math.nan

    @property
    def sd(self) -> float:
        return float(self.values.std(ddof=1)) if len(self) > 1 else math.nan


class BlockPicker:
    def __init__(self, plan: Plan, trends: TrendTable) -> None:
        self.plan = plan
        self.trends = trends

    def main_rhythm(self, series: str, column: str, start_s: float, stop_s: float) -> Rhythm | None:
        """Of the rhythms that the metric describes, the one that fills most of the stretch."""
        return main_rhythm(self.trends, self.plan.series[series].rhythms_of(column), start_s, stop_s)

    def pick(self, series: str, column: str, start_s: float, stop_s: float, rhythm: Rhythm | None = None) -> Blocks:
        """The earliest usable values whose windows do not overlap, and lie within the stretch and within one rhythm:
        this one, or else the stretch's main one."""
        times_s, values, usable, reasons = self.trends.trend(series, column)
        window_s = self.plan.window_s(series, column)
        rhythm = rhythm or self.main_rhythm(series, column, start_s, stop_s)
        rows = rows_within(times_s, window_s, start_s, stop_s)
        # A window that is still filling starts with the recording, so only an opening stretch can use it.
        partial = len(rows) == 0 and start_s <= 0
        if partial:
            rows = np.flatnonzero(times_s <= stop_s + SLACK_S)
            usable = np.isfinite(values) & is_only_partial(reasons)
        room = 1 if partial else len(_spaced(times_s[rows], window_s))
        in_rhythm = rows[within_rhythm(self.trends, rhythm, times_s[rows], window_s) & (reasons[rows] & OF_RHYTHM == 0)]
        counted = in_rhythm[usable[in_rhythm]]
        chosen = counted[-1:] if partial else counted[_spaced(times_s[counted], window_s)]
        if len(rows) - len(in_rhythm) > len(in_rhythm) - len(counted):
            needed: tuple[Rhythm, ...] = (*self.plan.series[series].rhythms_of(column), "af")
            shortage = f"not in {RHYTHM_WORDS[rhythm or needed[0]]}"
        elif len(chosen) < room and len(rows):
            mostly_blank = 2 * np.count_nonzero(np.isnan(values[in_rhythm])) >= len(in_rhythm) - len(counted)
            shortage = WITHHELD if mostly_blank else DOUBTFUL
        else:
            shortage = TOO_SHORT
        noise = noise_behind(self.plan, self.trends, series, column, times_s[chosen])
        return Blocks(times_s[chosen], values[chosen], partial and len(chosen) > 0, shortage, rhythm, noise)

    def share(self, rhythm: Rhythm, start_s: float, stop_s: float) -> float:
        """Of the time in which the rhythm could be told; NaN if there is none."""
        seconds = self.trends.rhythm.seconds(start_s, min(stop_s, self.trends.end_s))
        return seconds.get(rhythm, 0.0) / sum(seconds.values()) if seconds else math.nan


def _spaced(times_s: np.ndarray, spacing_s: float) -> list[int]:
    chosen, index = [], 0
    while index < len(times_s):
        chosen.append(index)
        index = int(np.searchsorted(times_s, times_s[index] + spacing_s - SLACK_S))
    return chosen
