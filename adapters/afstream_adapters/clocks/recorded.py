"""Gaps in a file, from its times and its counter together."""

import bisect
import copy
from collections.abc import Iterable
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np

from afstream.stream import Gap, InputError, Notice, SourceOptions
from afstream_adapters.clocks.counting import Counter, find_counter, put_in_order, without_lone_errors
from afstream_adapters.clocks.losses import RESET_S, LossFinder, Step
from afstream_adapters.clocks.pace import LARGEST_STAMP_S, SURE_GAP_S, Pace, fit_step
from afstream_adapters.clocks.rates import Rate, find_rate, pace_of
from afstream_adapters.files.common import gap_of

CLOCK_OPTIONS = ("clock", "time_unit")
_WITNESSES = ("times", "counter", "none")
_DAY_S = 86_400
_CLOCK_TURNS_S = (3600, 43_200)  # mm:ss, and 12 hours with no AM or PM
_TIMER_TURNS = (2**16, 2**24, 2**32)  # in the times' own unit
_FEWEST_TIMES = 100  # to measure a step from
_BLOCK_ROWS = 1 << 15


class RecordedClock:
    """Takes a file's rows in pieces, and holds back the last ones while a stall may yet be made up for.

    It is made from the first `times` and `counts`, either of which may be None. `copy.copy` carries on by itself.
    """

    def __init__(
        self,
        name: str,
        options: SourceOptions,
        stated_hz: float | None,
        times: np.ndarray | None = None,
        unit_s: float | None = None,
        counts: np.ndarray | None = None,
        *,
        is_time_of_day: bool = False,
        is_nominal: bool = False,
        modulus: int = 0,
        cause: str = "rows missing",
    ) -> None:
        witness = options.extra.get("clock")
        if witness not in (None, *_WITNESSES):
            raise InputError(f"'{witness}' is no clock; give --option clock=times, clock=counter or clock=none")
        self._name, self._cause, self._is_time_of_day, self._is_nominal = name, cause, is_time_of_day, is_nominal
        self.counter = find_counter(counts) if counts is not None and witness in (None, "counter") else None
        if witness == "counter" and self.counter is None:
            raise InputError(f"{name} has no column that counts its samples; leave out --option clock=counter")
        if self.counter and modulus:
            self.counter = Counter(self.counter.stride, self.counter.packet, modulus)
        lost = self.counter.losses(counts)[0].clip(0) if self.counter and counts is not None else None
        with np.errstate(all="ignore"):
            self._rate: Rate = find_rate(name, options, stated_hz, times, unit_s, lost, is_nominal)
        self.rate_hz, self.notices, self.pace = self._rate.rate_hz, list(self._rate.notices), self._rate.pace
        has_times = self.pace is not None and witness in (None, "times")
        self._finder = LossFinder(self.rate_hz, pace=self.pace) if has_times else None
        self._counted = np.empty(0)  # what the counter shows lost before each row that is held back
        self._counter_is_live = False  # it has turned over or skipped, so it is no mere row number
        self._last_s, self._turned_s = np.nan, 0.0
        self._rows = 0

    def __copy__(self) -> "RecordedClock":
        twin = object.__new__(RecordedClock)
        vars(twin).update(vars(self), _finder=copy.copy(self._finder))
        return twin

    @property
    def has_times(self) -> bool:
        return self._finder is not None

    @property
    def shows_gaps(self) -> bool:
        return bool(self._finder or self.counter)

    def order(self, times: np.ndarray, counts: np.ndarray, samples: np.ndarray) -> np.ndarray:
        """The rows of a piece to keep, in their true order, as far as a counter or exact times tell."""
        if self.counter:
            return put_in_order(counts, samples, self.counter)
        pace = self._finder.pace if self._finder else None
        if pace and pace.steady and (pace.jitter_s or 0) < pace.step_s / 2 and (np.diff(times) < 0).any():
            steps = np.nan_to_num(np.round(np.diff(times, prepend=times[0]) * self._rate.unit_s / pace.step_s), nan=1)
            return put_in_order(np.cumsum(steps.clip(-1e9, 1e9)), samples, Counter(modulus=2**62))
        return np.arange(len(samples))

    def feed(
        self, times: np.ndarray, counts: np.ndarray, is_last: bool = False
    ) -> tuple[int, dict[int, Gap], dict[str, str]]:
        """How many rows are decided, those held back included; the gap before some of them; and doubts, by kind."""
        doubts: dict[str, str] = {}
        counted = np.zeros(len(times))
        if self.counter:
            counted, self.counter = self.counter.losses(counts)
            self._counter_is_live |= bool(self.counter.modulus or counted.any())
        steps: list[Step] = []
        count = len(self._counted) + len(times)
        if self._finder:
            times_s = self._unwrapped(times * self._rate.unit_s)
            self._check_step(times_s, doubts)
            self._finder.add(times_s, counted.clip(0))
            count, steps = self._finder.decide(lambda step: not (step.is_certain or is_last), is_last)
        counted = np.concatenate([self._counted, counted])
        counted, self._counted = counted[:count], counted[count:].copy()
        gaps = self._weigh(counted, steps, doubts)
        self._rows += count
        return count, gaps, doubts

    def _weigh(self, counted: np.ndarray, steps: list[Step], doubts: dict[str, str]) -> dict[int, Gap]:
        """The counter places a loss and measures it, up to whole turns. The times add what it cannot show."""
        turn = self.counter.turn if self.counter else 0
        # Where a counter starts again, the times tell whether anything is missing.
        lost = {int(row): float(counted[row]) for row in np.flatnonzero(counted > 0 if self._finder else counted)}
        pace = self._finder.pace if self._finder else Pace(1 / self.rate_hz)
        for row, step in self._beside(sorted(lost), steps, 2 * pace.packet).items():
            slack = max(1, pace.least_gap_s(1) / pace.step_s)
            turns = round(step.lost / turn) * turn if turn else 0
            is_accounted_for = step.rise_s > 0 and turn and abs(step.lost - turns) <= slack
            where = f"near row {self._rows + row + 1} of {self._name}"
            if is_accounted_for:
                lost[row] = lost.get(row, 0) + turns
            elif step.rise_s < 0 and counted[row] > 0:
                doubts["counter"] = (
                    f"{where} the counter shows a loss and the times do not; it counts as a gap, "
                    "unless you give --option clock=times"
                )
                lost[row] = -1 if -step.rise_s > RESET_S else lost[row]
            elif step.rise_s < 0:
                lost[row] = -1
            elif not self._counter_is_live or counted[row] < 0 or step.rise_s > SURE_GAP_S or pace.steady:
                lost[row] = lost.get(row, 0) + step.lost
                if self._counter_is_live and counted[row] >= 0:
                    doubts["times"] = (
                        f"{where} the times show {step.rise_s:.3g} s missing and the counter does not; "
                        "it counts as a gap, unless you give --option clock=counter"
                    )
        cause = self._cause
        if turn and not self._finder and turn < 60 * self.rate_hz:
            cause += f" (at least this many: the counter turns over at {self.counter and self.counter.modulus})"
        restart = f"{'time' if self._finder else 'the counter'} starts again"
        return {
            row: gap_of(length / self.rate_hz, self.rate_hz, cause if length > 0 else restart)
            for row, length in lost.items()
            if length
        }

    @staticmethod
    def _beside(counted_rows: list[int], steps: list[Step], reach: int) -> dict[int, Step]:
        """Each step under its row, or under that of a counted loss within reach, of which it tells too."""
        by_row: dict[int, Step] = {}
        for step in steps:
            at = bisect.bisect(counted_rows, step.row)
            row = min(counted_rows[max(0, at - 1) : at + 1], key=lambda row: abs(row - step.row), default=step.row)
            row = row if abs(row - step.row) <= reach else step.row
            before = by_row.get(row)
            by_row[row] = (
                replace(step, rise_s=step.rise_s + before.rise_s, lost=step.lost + before.lost) if before else step
            )
        return by_row

    def _unwrapped(self, times_s: np.ndarray) -> np.ndarray:
        """A time of day passes midnight, and a device's timer overflows."""
        rows = np.flatnonzero(np.isfinite(times_s))
        if len(rows) == 0 or self.pace is None:
            return times_s
        steps_s, added_s = np.diff(times_s[rows], prepend=self._last_s), np.zeros(len(rows))
        turns_s = _CLOCK_TURNS_S if self._is_time_of_day else [turn * self._rate.unit_s for turn in _TIMER_TURNS]
        for turn_s in turns_s:
            near_s = min(turn_s / 100, RESET_S)
            added_s[(steps_s + turn_s >= 0) & (steps_s + turn_s < near_s)] = turn_s
        if self._is_time_of_day:
            added_s[steps_s < -_DAY_S / 2] = _DAY_S
        unwrapped_s = times_s.copy()
        unwrapped_s[rows] += self._turned_s + np.cumsum(added_s)
        self._last_s, self._turned_s = times_s[rows[-1]], self._turned_s + added_s.sum()
        return unwrapped_s

    def _check_step(self, times_s: np.ndarray, doubts: dict[str, str]) -> None:
        for part in np.array_split(times_s, min(4, len(times_s) // _FEWEST_TIMES) or 1):
            here = pace_of(part, self.rate_hz) if len(part) >= _FEWEST_TIMES else None
            if not (here and self.pace and here.precision < 0.002 and len(part) > 20 * here.packet):
                continue
            if abs(here.step_s / self.pace.step_s - 1) > 0.05:
                doubts["step"] = (
                    f"the times in {self._name} change their step after row {self._rows + 1}, between "
                    f"{self.pace.rate_hz:.4g} and {here.rate_hz:.4g} Hz; export one file for each rate, "
                    "or give --option clock=none to read it at one rate with no gaps"
                )
                if here.steady and self.pace.steady and not self._is_nominal:
                    raise InputError(doubts["step"])


@dataclass(frozen=True)
class TimeAxis:
    rate_hz: float
    breaks: dict[int, Gap]  # each under the row that follows it
    notices: list[Notice]
    pace: Pace | None


def time_axis(
    name: str,
    times: np.ndarray | None,
    options: SourceOptions,
    stated_hz: float | None = None,
    unit_s: float | None = None,
    counts: np.ndarray | None = None,
    *,
    is_nominal: bool = False,
    cause: str = "samples missing",
) -> TimeAxis:
    """The rate and the gaps of a recording whose times, or counts, are all at hand."""
    times, counts = (None if each is None else np.asarray(each, float) for each in (times, counts))
    clock = RecordedClock(name, options, stated_hz, times, unit_s, counts, is_nominal=is_nominal, cause=cause)
    length = max(len(each) if each is not None and clock.shows_gaps else 0 for each in (times, counts))
    breaks: dict[int, Gap] = {}
    doubts: dict[str, str] = {}
    decided = 0
    for first in range(0, length, _BLOCK_ROWS):
        rows = slice(first, min(length, first + _BLOCK_ROWS))
        block = [np.zeros(rows.stop - first) if each is None else each[rows] for each in (times, counts)]
        with np.errstate(all="ignore"):  # damaged times may overflow
            count, gaps, found = clock.feed(block[0], block[1], rows.stop == length)
        breaks |= {decided + row: gap for row, gap in gaps.items()}
        decided, doubts = decided + count, found | doubts
    return TimeAxis(clock.rate_hz, breaks, [*clock.notices, *map(Notice, doubts.values())], clock.pace)


def sampling_times_s(stamps_s: np.ndarray, breaks: Iterable[int], pace: Pace | None) -> np.ndarray:
    """When each sample was taken: evenly spaced between the breaks, through the stamp that each packet was given."""
    times_s = np.full(len(stamps_s), np.nan)
    for first, stop in pairwise([0, *sorted(breaks), len(stamps_s)]):
        run_s = stamps_s[first:stop]
        rows = (pace or Pace(1)).stamped_rows(run_s)
        if len(rows):
            fitted = fit_step(rows, run_s[rows], np.zeros(len(rows) - 1, bool)) if len(rows) > 8 else None
            step_s = fitted[0] if fitted else pace.step_s if pace else 0.0
            times_s[first:stop] = np.median(run_s[rows] - rows * step_s) + np.arange(stop - first) * step_s
    return times_s


def record_breaks(
    onsets_s: np.ndarray, duration_s: float, rate_hz: float, cause: str = "recording paused"
) -> dict[int, Gap]:
    """The gaps before records of equal length that each state when they start, as in EDF+. An onset may be NaN."""
    records = np.flatnonzero(np.abs(onsets_s) < LARGEST_STAMP_S)
    jumps_s = np.diff(onsets_s[records]) - np.diff(records) * duration_s
    # Onsets may be rounded, or read from a clock: what they run ahead by, they fall behind by too.
    early_s = np.sort(-jumps_s[(jumps_s < 0) & (jumps_s > -duration_s / 2)])
    tolerance_s = max(0.5 / rate_hz, 1.5 * early_s[-2] if len(early_s) > 2 else 0)
    jumps_s = without_lone_errors(jumps_s, tolerance_s)
    return {
        int(records[index + 1]): gap_of(jumps_s[index], rate_hz, cause if jumps_s[index] > 0 else "time starts again")
        for index in np.flatnonzero((jumps_s > tolerance_s) | (jumps_s < -max(tolerance_s, duration_s / 2)))
    }
