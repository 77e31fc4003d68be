"""The rows of trends.csv as arrays, for the screen and the statistics."""

import math
from collections.abc import Iterable, Sequence
from functools import cache
from typing import NamedTuple

import numpy as np

from afstream.stages.rhythm.timeline import RHYTHMS, Rhythm, RhythmChange, RhythmTimeline
from afstream.stream.outlets import Layout, Row
from afstream.stream.verdicts import LEVELS, USABLE, Reason, reasons_of, verdict_columns


class Value(NamedTuple):
    time_s: float
    number: float  # NaN if withheld
    usable: bool
    reasons: Reason


class Trend(NamedTuple):
    """Arrays of equal length. Do not write to them."""

    times_s: np.ndarray
    values: np.ndarray  # NaN where withheld
    usable: np.ndarray
    reasons: np.ndarray  # bits of Reason


@cache
def _packed(verdict: str | None, codes: str | None) -> int:
    return int(reasons_of(codes or "")) << 1 | (verdict == USABLE)


class _ChannelTrends:
    """It grows by doubling, and `rows` is always a finished view: times and values, and the packed verdicts."""

    def __init__(self, columns: Sequence[str]) -> None:
        self.places = {column: place for place, column in enumerate(columns)}
        self._verdict_columns = [verdict_columns(column) for column in columns]
        self._names = (*columns, *LEVELS)
        self._numbers = np.empty((64, 1 + len(self._names)), order="F")
        self._verdicts = np.empty((64, len(columns)), np.uint32, order="F")
        self.rows = self._numbers[:0], self._verdicts[:0]

    def append(self, row: Row) -> None:
        count = len(self.rows[0])
        if count == len(self._numbers):
            self._numbers, self._verdicts = (
                np.asfortranarray(np.concatenate([each, np.empty_like(each)]))
                for each in (self._numbers, self._verdicts)
            )
        self._numbers[count] = [
            row["time_s"],
            *(math.nan if (v := row.get(name)) is None else v for name in self._names),
        ]
        self._verdicts[count] = [
            _packed(row.get(verdict), row.get(reasons)) for verdict, reasons in self._verdict_columns
        ]
        self.rows = self._numbers[: count + 1], self._verdicts[: count + 1]


class TrendTable:
    """One thread may add rows while others read."""

    def __init__(self, layout: Layout) -> None:
        self._channels = {name: _ChannelTrends(columns) for name, columns in layout.items()}
        self.rhythm = RhythmTimeline()
        self.end_s = 0.0  # of the newest update that is complete

    def add(self, rows: Iterable[Row]) -> "TrendTable":
        """Whole updates, in order of time."""
        time_s = self.end_s
        for row in rows:
            if (row_s := float(row["time_s"] or 0)) > time_s:
                self.end_s, time_s = time_s, row_s
                self._follow_rhythm(row_s, row)
            self._channels[str(row["channel"])].append(row)
        self.end_s = time_s
        return self

    def trend(self, channel: str, column: str) -> Trend:
        trends = self._channels[channel]
        (numbers, verdicts), place = trends.rows, trends.places[column]
        values, packed = numbers[:, 1 + place], verdicts[:, place]
        return Trend(numbers[:, 0], values, (packed & 1 == 1) & np.isfinite(values), packed >> 1)

    def levels(self, channel: str) -> tuple[np.ndarray, np.ndarray]:
        """Times, and a row of LEVELS for each; NaN where the rows have none."""
        numbers = self._channels[channel].rows[0]
        return numbers[:, 0], numbers[:, -len(LEVELS) :]

    def value_at(self, channel: str, column: str, time_s: float) -> Value:
        """From the last row that is not after `time_s`."""
        trends = self._channels[channel]
        (numbers, verdicts), place = trends.rows, trends.places[column]
        index = int(np.searchsorted(numbers[:, 0], time_s, side="right")) - 1
        if index < 0:
            return Value(0.0, math.nan, False, Reason.PARTIAL | Reason.STARTING)
        number, packed = numbers.item(index, 1 + place), verdicts.item(index, place)
        return Value(numbers.item(index, 0), number, bool(packed & 1) and math.isfinite(number), Reason(packed >> 1))

    def _follow_rhythm(self, time_s: float, row: Row) -> None:
        rhythm: Rhythm = next((rhythm for rhythm in RHYTHMS if rhythm == row.get("rhythm")), "unknown")
        last, onset_s = self.rhythm.at(time_s), float(row.get("rhythm_onset_s") or 0)
        if (rhythm, onset_s) != (last.rhythm, last.onset_s):
            self.rhythm.add(RhythmChange(time_s, onset_s, rhythm))
