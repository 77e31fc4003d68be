"""Which rows belong to a stretch of time in one rhythm. The screen's baseline and the report both ask here."""

from collections.abc import Collection

import numpy as np

from afstream.session.trends import TrendTable
from afstream.stages.rhythm.timeline import Rhythm

SLACK_S = 1e-6


def main_rhythm(trends: TrendTable, among: Collection[Rhythm], start_s: float, stop_s: float) -> Rhythm | None:
    """Of these rhythms, the one that fills most of the stretch."""
    seconds = trends.rhythm.seconds(start_s, min(stop_s, trends.end_s))
    return max((rhythm for rhythm in seconds if rhythm in among), key=seconds.__getitem__, default=None)


def rows_within(times_s: np.ndarray, window_s: float, start_s: float, stop_s: float) -> np.ndarray:
    """Indices of the updates whose whole window lies in the stretch."""
    first, stop = np.searchsorted(times_s, [max(0.0, start_s) + window_s - SLACK_S, stop_s + SLACK_S])
    return np.arange(first, stop)


def within_rhythm(trends: TrendTable, rhythm: Rhythm | None, stops_s: np.ndarray, window_s: float) -> np.ndarray:
    """For each window, whether it holds no other rhythm.

    A change is decided some seconds after its onset, so this reaches further back than a verdict could.
    """
    inside = np.ones(len(stops_s), bool)
    if rhythm and len(stops_s):
        for episode in trends.rhythm.episodes(stops_s[0] - window_s, stops_s[-1]):
            if episode.rhythm != rhythm:
                inside &= (stops_s <= episode.start_s) | (stops_s - window_s >= episode.stop_s)
    return inside
