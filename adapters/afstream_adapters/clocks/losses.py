"""Where timestamps show that samples are missing.

A packet's *lateness* is how much later it is stamped than the count of samples predicts. Bursts and stalls make packets
late too, but the ones that follow make up for it. A loss makes even the most punctual packets late, and for good.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from afstream_adapters.clocks.pace import EXACT_S, LARGEST_STAMP_S, SURE_GAP_S, Pace, measure_pace

RESET_S = 5.0  # a step back by more than this is a clock that was set, however the sender jitters
_HISTORY_S = 30.0
_LEVEL_S = 10.0  # the earlier signal against which a packet counts as stamped early
_WINDOW_S, _WINDOW_PACKETS = 1.5, 8  # on either side of a step, in which the most punctual packet is sought
_LONGEST_CATCH_UP_S = 30.0
_LONGEST_EARLY_S = 2.0
_MEASURE_EVERY_S = 5.0
_PROGRESS_S = 0.1
_LONGEST_LATENCY_CHANGE_S = 0.1
_LONGEST_HICCUP_S = 0.035  # by which a busy computer puts off a sender that paces itself


@dataclass(frozen=True)
class Step:
    """A lasting change in lateness before `row`, which counts from the first undecided sample."""

    row: int
    rise_s: float  # negative where the clock went back
    lost: int  # samples
    caught_up_row: int  # up to here a backlog was still coming in
    is_certain: bool  # whether enough has followed to rule out a stall


class LossFinder:
    """Takes stamps in any portions. A shallow copy can carry on by itself.

    No delay under `least_gap_s` counts, however even the stamps are.
    """

    def __init__(self, rate_hz: float, least_gap_s: float = 0.0, pace: Pace | None = None) -> None:
        self.pace = pace or Pace(1 / rate_hz, steady=True)
        self.least_gap_s = least_gap_s
        self._rate_hz, self._rough_step_s = rate_hz, self.pace.step_s
        self._intervals_s = np.empty(0)  # up to each sample, less what was lost there
        self._is_counted = np.empty(0, bool)  # whether a counter showed a loss there
        self._decided = 0
        self._unmeasured = 0
        self._is_measured = pace is not None
        self._last_s = math.nan

    @property
    def undecided(self) -> int:
        return len(self._intervals_s) - self._decided

    def add(self, stamps_s: np.ndarray, known_lost: np.ndarray | float = 0.0) -> None:
        """`known_lost` has the samples that a counter shows missing before each one. A stamp may be NaN."""
        step_s = self.pace.step_s
        elapsed_s = np.concatenate([[0], np.cumsum(np.ones(len(stamps_s)) + known_lost)]) * step_s
        stamps_s = np.concatenate([[self._last_s], np.where(np.abs(stamps_s) < LARGEST_STAMP_S, stamps_s, np.nan)])
        latest = np.maximum.accumulate(np.where(np.isnan(stamps_s), 0, np.arange(len(stamps_s))))
        stamps_s = stamps_s[latest] + (elapsed_s - elapsed_s[latest])
        intervals_s = np.nan_to_num(np.diff(stamps_s) - known_lost * step_s, nan=step_s)
        self._intervals_s = np.concatenate([self._intervals_s, intervals_s])
        self._is_counted = np.concatenate([self._is_counted, np.zeros(len(intervals_s)) < known_lost])
        self._last_s = float(stamps_s[-1])
        self._unmeasured += len(intervals_s)

    def decide(
        self, waits: Callable[[Step], bool], is_last: bool = False, first_least_s: float | None = None
    ) -> tuple[int, list[Step]]:
        """How many more samples are decided, and the steps among them. It stops at a step for which the caller `waits`.

        `first_least_s` is the least loss before the first of them, where one is expected there.
        """
        self._measure()
        first, steps = self._decided, []
        self._decided = len(self._intervals_s)
        excess_s = self._intervals_s[first:] - self.pace.step_s
        least_s = max(self.least_gap_s, self.pace.least_gap_s())
        # Under heavy jitter, the packet before a loss may have been late by much of it.
        least_s /= 2 if least_s < 1.4 * (self.pace.jitter_s or 0) else 1
        if len(excess_s) and (
            first_least_s is not None or (np.abs(excess_s) > least_s).any() or self._is_counted[first:].any()
        ):
            self._intervals_s = self._intervals_s.copy()
            packets = _Packets(self._intervals_s, self.pace, first if first_least_s is not None else 0, is_last)
            for index in packets.suspects(first, least_s, self._is_counted):
                row = int(packets.starts[index])
                expected_s = first_least_s if row == first else None
                if self._is_counted[row : row + packets.sizes[index]].any():
                    expected_s = max(self.pace.step_s / 2, (self.pace.jitter_s or 0) / 2)  # whole turns may be missing
                step = self._judge(packets, index, first, expected_s)
                if step and waits(step):
                    self._decided = row
                    break
                if step and (step.lost or step.rise_s < 0):
                    steps.append(step)
                    packets.lateness_s[index:] -= step.rise_s
                    self._intervals_s[row] -= step.rise_s
        count = self._decided - first
        forgotten = max(0, self._decided - self._samples(_HISTORY_S, 4 * _WINDOW_PACKETS))
        self._intervals_s, self._decided = self._intervals_s[forgotten:].copy(), self._decided - forgotten
        self._is_counted = self._is_counted[forgotten:].copy()
        return count, steps

    def _samples(self, seconds: float, packets: int) -> int:
        return max(math.ceil(min(seconds / self.pace.step_s, 1e6)), packets * self.pace.packet)

    def _measure(self) -> None:
        """Often at first, then every few seconds."""
        length = len(self._intervals_s)
        enough = self._samples(_MEASURE_EVERY_S, 1)
        if not length or self._unmeasured < (enough if self._is_measured else min(enough, length / 4)):
            return
        self._unmeasured = 0
        if pace := measure_pace(self._intervals_s, self._rough_step_s):
            # What was stated, or measured over more samples, holds until these stamps contradict it.
            agrees = abs(pace.step_s / self._rough_step_s - 1) <= 3 * pace.precision
            self.pace = replace(pace, step_s=self._rough_step_s) if agrees else pace

    def _judge(self, packets: "_Packets", index: int, first: int, least_s: float | None) -> Step | None:
        pace, lateness_s, row = self.pace, packets.lateness_s, int(packets.starts[index])
        jitter_s = pace.jitter_s or 0.0
        jump_s = float(lateness_s[index] - lateness_s[index - 1])
        stop = row + self._samples(_WINDOW_S + min(4 * abs(jump_s), _LONGEST_CATCH_UP_S), _WINDOW_PACKETS)
        is_certain = bool(stop + self._samples(_LONGEST_EARLY_S, 3) <= packets.starts[-1])
        level_s = self._level_s(packets, index)

        if jump_s < -(RESET_S if row == first and least_s is not None else pace.least_gap_s()):
            return self._judge_fall(packets, index, first, level_s)

        after_s = self._after_s(packets, index, stop)
        after_s = np.where(after_s < level_s - RESET_S, after_s[0], after_s)  # a later reset makes up for nothing
        rise_s = float(after_s.min() - level_s)
        if pace.packet == 1 or not self._is_measured:  # beyond the jump itself, it may be a slow sender's drift
            rise_s = min(rise_s, jump_s + jitter_s)
        witnesses = int(np.sum(after_s <= after_s.min() + jitter_s))
        is_expected = least_s is not None
        if rise_s <= (max(self.least_gap_s, pace.least_gap_s()) if least_s is None else least_s):
            return None
        caught_up = int(packets.starts[index + np.argmax(after_s <= after_s.min() + _PROGRESS_S)])
        # A step that is no loss so far is still waited for, since more packets may make it one.
        is_loss = is_expected or rise_s > pace.least_gap_s(witnesses)
        lost = self._lost(rise_s, is_expected or rise_s > SURE_GAP_S) if is_loss else 0
        return Step(row - first, rise_s, lost, caught_up - first, is_certain)

    def _judge_fall(self, packets: "_Packets", index: int, first: int, level_s: float) -> Step | None:
        """A clock that went back for good, unlike one packet stamped early or a backlog that came at once."""
        pace, row = self.pace, int(packets.starts[index])
        least_s = max(pace.step_s + pace.least_gap_s(), self.least_gap_s) if pace.steady else RESET_S
        if self._is_counted[row : row + packets.sizes[index]].any():
            least_s = min(least_s, max(SURE_GAP_S, pace.least_gap_s(1)))
        stop = row + self._samples(_LONGEST_EARLY_S, 3)
        soon_s, is_certain = packets.between(index, stop), bool(stop <= packets.starts[-1])
        is_back = self._intervals_s[row : row + packets.sizes[index]].min() < 0
        if not is_back or level_s - soon_s.max() < least_s:
            return None
        may_be_early = not is_certain and level_s - soon_s.max() < RESET_S and len(self._intervals_s) < 1.25 * row
        return Step(row - first, 0.0 if may_be_early else float(soon_s.min() - level_s), 0, row - first, is_certain)

    def _after_s(self, packets: "_Packets", index: int, stop: int) -> np.ndarray:
        """The lateness up to the row `stop`. One dip in a level that is otherwise kept is a packet stamped early."""
        after_s = packets.between(index, stop)
        further_s = packets.between(index, stop + self._samples(_LONGEST_EARLY_S, 3))
        usual_s, spread_s = np.median(further_s), self.pace.spread_s
        early = np.flatnonzero(further_s < usual_s - spread_s)
        is_one_dip = len(early) and np.ptp(early) < len(early) <= len(further_s) / 4 and early[-1] < len(further_s) - 1
        if is_one_dip and further_s[: early[0] + 1].max() <= usual_s + spread_s and early[0] > 0:
            return np.maximum(after_s, np.delete(further_s, early).min())
        return after_s

    def _level_s(self, packets: "_Packets", index: int) -> float:
        """The lateness of the most punctual packet before this one, but for any that were stamped early."""
        pace, row = self.pace, packets.starts[index]
        since = min(index - 1, int(np.searchsorted(packets.starts, row - self._samples(_LEVEL_S, 2 * _WINDOW_PACKETS))))
        before_s, starts = packets.lateness_s[since:index], packets.starts[since:index]
        is_early = before_s < np.median(before_s) - pace.spread_s
        if packets.sizes[since:index][is_early].sum() <= self._samples(_LONGEST_EARLY_S, 3):
            before_s, starts = before_s[~is_early], starts[~is_early]
        return float(before_s[starts >= starts[-1] - self._samples(_WINDOW_S, _WINDOW_PACKETS)].min())

    def _lost(self, rise_s: float, is_sure: bool) -> int:
        """A small delay is a loss only if whole packets account for it. Otherwise the sender's latency has changed."""
        pace = self.pace
        slack_s = 1.3 * (pace.jitter_s or 0) + EXACT_S + 1e-4 * rise_s
        unit = pace.packet if pace.same_packets and slack_s > pace.step_s / 4 else 1
        whole = round(rise_s / (unit * pace.step_s)) * unit
        if whole and abs(rise_s - whole * pace.step_s) <= slack_s and (pace.steady or pace.same_packets or not is_sure):
            return whole if pace.steady or pace.same_packets or rise_s > _LONGEST_HICCUP_S else 0
        is_sure = is_sure or (pace.jitter_s is not None and rise_s > max(_LONGEST_LATENCY_CHANGE_S, 4 * pace.jitter_s))
        if not (is_sure or (pace.steady and self._is_measured and rise_s > _LONGEST_HICCUP_S)):
            return 0
        is_true_rate = pace.steady or abs(pace.step_s * self._rate_hz - 1) < 0.02
        return round(rise_s / pace.step_s if is_true_rate else rise_s * self._rate_hz)


class _Packets:
    """The samples that were stamped together. One also begins at `split`."""

    def __init__(self, intervals_s: np.ndarray, pace: Pace, split: int, is_last: bool) -> None:
        self._split = split
        self.starts = pace.packet_starts(intervals_s)
        if 0 < split < len(intervals_s):
            self.starts = np.union1d(self.starts, [split])
        self.sizes = np.diff(self.starts, append=len(intervals_s))
        lateness_s = np.cumsum(intervals_s - pace.step_s)
        self.lateness_s = lateness_s[self.starts if pace.stamped_first else self.starts + self.sizes - 1]
        # The last packet may be cut, and then looks late by what it lacks.
        whole = pace.packet if pace.same_packets or not is_last else int(np.quantile(self.sizes, 0.95))
        self._lacking_s = 0.0 if pace.stamped_first else max(0, whole - self.sizes[-1]) * pace.step_s

    def suspects(self, first: int, least_s: float, is_counted: np.ndarray) -> list[int]:
        jumps_s = np.diff(self.lateness_s, prepend=self.lateness_s[0])
        is_suspect = (np.abs(jumps_s) > least_s) | (self.starts == self._split)
        is_suspect |= np.logical_or.reduceat(is_counted, self.starts)
        return list(np.flatnonzero(is_suspect & (self.starts >= max(first, 1))))

    def between(self, index: int, stop: int) -> np.ndarray:
        """The lateness of the packets from `index` up to the row `stop`."""
        lateness_s = self.lateness_s[index : max(index + 1, int(np.searchsorted(self.starts, stop)))]
        return lateness_s - self._lacking_s if index == len(self.starts) - 1 else lateness_s
