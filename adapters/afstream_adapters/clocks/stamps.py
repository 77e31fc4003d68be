"""Gaps from timestamps, or from arrival times in their place.

A *step* is how much later a sample is stamped than the rate predicts from the one before. Bursts and
hiccups make large steps too, but the samples that follow make up for them. A loss is a step that stays.
"""

import math
from collections import deque

import numpy as np

from afstream.stream import Item
from afstream_adapters.clocks.timeline import SILENT, Timeline, believable

_HISTORY_S = 10.0
_BURST_S = 1.5  # the earlier signal among which the most punctual sample is sought
_HOLD_S = 0.5  # how long a step is given to be made up for
_LONGEST_HOLD_S = 2.0  # while a backlog is visibly coming in
_PROGRESS_S = 0.1
_EXACT_S = 2e-6
_RESET_S = 5.0  # a step back by more than this is a clock that was set
_CLEAR_SILENCE_S = 1.0
_CLOCK_SLACK_S = 0.5


def stamps_ending_at(last_s: float, count: int, rate_hz: float) -> np.ndarray:
    return last_s - np.arange(count - 1, -1, -1) / rate_hz


class StampTimeline(Timeline):
    """`least_gap_s` is the shortest loss that can be told from jitter.

    With `per_sample`, the sender stamps every sample. If those stamps are free of jitter, one lost sample shows.
    """

    def __init__(self, rate_hz: float, least_gap_s: float, per_sample: bool = False) -> None:
        super().__init__(rate_hz)
        self._least_gap_s = least_gap_s
        self._per_sample = per_sample
        self._pending: list[tuple[np.ndarray, np.ndarray, np.ndarray]] = []  # samples, stamps, arrivals
        self._steps = np.empty(0)
        self._last_stamp_s = self._last_arrival_s = math.nan
        self._anchors: deque[tuple[float, int]] = deque(maxlen=4096)  # stamp and position
        self._break_cause = ""
        self._same_sender = True
        self._doubted = False
        self._hold: tuple[float, float, float] | None = None  # since, until, and the lowest rise so far

    def add(self, samples: np.ndarray, stamps_s: np.ndarray, arrived_s: float) -> None:
        self._pending.append((samples, stamps_s, stamps_ending_at(arrived_s, len(samples), self.rate_hz)))

    def interrupt(self, cause: str, same_sender: bool = True) -> list[Item]:
        """The connection broke, so a gap is expected. Another sender's clock is checked against the silence."""
        items = self.due(math.inf)
        if self.position:
            self._break_cause = cause
            self._same_sender &= same_sender
        return items

    def doubt(self, now_s: float) -> list[Item]:
        """A message was skipped, which may have held samples: a smaller step than usual counts as a gap."""
        items = self.due(now_s)
        self._doubted = not self._pending
        return items

    @property
    def placing(self) -> bool:
        """Whether it is yet to be decided where on the sample clock the sender's present stamps lie."""
        return not self.position or bool(self._break_cause) or self._hold is not None

    def time_of(self, stamp_s: float) -> float:
        """A stamp on the sample clock. One that cannot be from the sender's clock is taken to mean now."""
        anchor_s, position = next((a for a in reversed(self._anchors) if a[0] <= stamp_s), self._anchors[0])
        if not believable(abs(stamp_s - anchor_s), 0):
            return self.position / self.rate_hz
        return max(0.0, round(position / self.rate_hz + stamp_s - anchor_s, 6))

    def due(self, now_s: float) -> list[Item]:
        """All that is decided by now."""
        if not self._pending:
            return []
        samples, stamps, arrivals = (np.concatenate(parts) for parts in zip(*self._pending, strict=True))
        with np.errstate(all="ignore"):
            steps = np.diff(stamps, prepend=self._last_stamp_s) - 1 / self.rate_hz
        steps[~np.isfinite(steps)] = 0
        items: list[Item] = []
        start = 0
        while start < len(steps):
            plain = self._count_plain(steps[start:])
            if not plain:
                gap = self._judge(steps[start:], arrivals[start] - self._last_arrival_s - 1 / self.rate_hz, now_s)
                if gap is None:
                    break
                items += gap
            end = start + max(plain, 1)
            items.append(self._chunk(samples[start:end]))
            self._steps = np.append(self._steps, steps[start:end])[-math.ceil(_HISTORY_S * self.rate_hz) :]
            self._last_stamp_s, self._last_arrival_s = float(stamps[end - 1]), float(arrivals[end - 1])
            self._anchors.append((self._last_stamp_s, self.position - 1))
            self._doubted = False
            start = end
        self._pending = [(samples[start:], stamps[start:], arrivals[start:])] if start < len(steps) else []
        return items + (self._check_rate(self._last_stamp_s) if start and not self._pending else [])

    def _exact_step(self) -> float | None:
        """The one step that this sender always makes, if its stamps are free of jitter."""
        steps = self._steps[1:] if self.position > 1 else np.zeros(1)  # the first sample has no step
        return float(steps[-1]) if self._per_sample and len(steps) and np.ptp(steps) < _EXACT_S else None

    def _count_plain(self, steps: np.ndarray) -> int:
        """How many samples come before the first that needs judging."""
        if self._break_cause or (self._doubted and self.position):
            return 0
        exact = self._exact_step()
        limit = self._least_gap_s if exact is None else min(self._least_gap_s, exact + 0.5 / self.rate_hz)
        suspects = np.flatnonzero((steps > limit) | (steps < -_RESET_S))
        return int(suspects[0]) if len(suspects) else len(steps)

    def _judge(self, steps: np.ndarray, silence_s: float, now_s: float) -> list[Item] | None:
        """The gap before the first of these samples, if any; None while it is too early to say.

        Takes the gap out of `steps[0]`, so that it is not remembered as jitter.
        """
        exact, step = self._exact_step(), float(steps[0])
        trusted = step >= -_RESET_S and believable(step, silence_s)
        if not (trusted and (self._same_sender or step >= silence_s - _CLOCK_SLACK_S)):
            broken = self._break_cause or silence_s > _CLEAR_SILENCE_S
            lost = max(1, round(silence_s * self.rate_hz)) if broken else 0
            steps[0] = exact or 0
            self._anchors.clear()
            self._span_start = None
        elif exact is not None and (whole := self._whole_intervals(step, exact)) is not None:
            lost, steps[0] = whole, exact
        else:
            rise_s = self._rise_s(steps)
            least_s = 0 if self._break_cause else self._least_gap_s / (2 if self._doubted else 1)
            if rise_s > least_s and self._keeps_holding(rise_s, now_s):
                return None
            lost = round(rise_s * self.rate_hz) if rise_s > least_s else 0
            if lost:
                steps[0] = step - lost / self.rate_hz if exact is None else exact
            lost = max(lost, 1 if self._break_cause else 0)
        cause = self._break_cause or SILENT
        self._break_cause, self._same_sender, self._hold = "", True, None
        return self._gap(lost, cause) if lost else []

    def _whole_intervals(self, step: float, exact: float) -> int | None:
        interval_s = 1 / self.rate_hz + exact
        if interval_s < _EXACT_S * 10:
            return None  # a burst that shares one stamp
        count = round((step - exact) / interval_s)
        return count if count >= 0 and abs(step - exact - count * interval_s) < _EXACT_S else None

    def _rise_s(self, steps: np.ndarray) -> float:
        """How much later the most punctual sample since the step is than the most punctual one before it."""
        earlier = self._steps[: -math.ceil(_BURST_S * self.rate_hz) - 1 : -1]
        rise_s = np.cumsum(steps).min() + np.cumsum(earlier).max(initial=0)
        return float(min(rise_s, steps[0]))  # beyond the step, it is only a slow sender's drift

    def _keeps_holding(self, rise_s: float, now_s: float) -> bool:
        since_s, until_s, lowest_s = self._hold or (now_s, now_s, math.inf)
        if rise_s < lowest_s - _PROGRESS_S:
            until_s, lowest_s = min(now_s + _HOLD_S, since_s + _LONGEST_HOLD_S), rise_s
        self._hold = (since_s, until_s, lowest_s)
        return now_s < until_s
