"""Gaps in a live stream, from its timestamps or from arrival times in their place."""

import math
from collections import deque
from functools import partial

import numpy as np

from afstream.stream import Item, Notice
from afstream_adapters.clocks.losses import LossFinder, Step
from afstream_adapters.clocks.pace import SURE_GAP_S
from afstream_adapters.clocks.timeline import SILENT, Timeline, believable

_HOLD_S = 0.5  # how long a step is given to be made up for
_LONGEST_HOLD_S = 2.0  # while a backlog is visibly coming in
_CLEAR_SILENCE_S = 1.0
_CLOCK_SLACK_S = 0.5
_FEWEST_PACKETS = 20  # to judge a small delay by, where only packets have stamps


def stamps_ending_at(last_s: float, count: int, rate_hz: float) -> np.ndarray:
    return last_s - np.arange(count - 1, -1, -1) / rate_hz


class StampTimeline(Timeline):
    """`least_gap_s` is the shortest loss that can be told from unknown jitter. `per_sample`: each sample has a stamp.

    A sender's own stamps may prove even enough to show less. Arrival times, for which `least_gap_s` is longer than
    SURE_GAP_S, never do: the network's latency changes too.
    """

    def __init__(self, rate_hz: float, least_gap_s: float = SURE_GAP_S, per_sample: bool = False) -> None:
        super().__init__(rate_hz)
        self._least_gap_s = least_gap_s
        self._finder = LossFinder(rate_hz, least_gap_s)
        self._packets_to_learn = math.inf if least_gap_s > SURE_GAP_S else 0 if per_sample else _FEWEST_PACKETS
        self._pending: list[tuple[np.ndarray, np.ndarray, np.ndarray]] = []  # samples, stamps, when each was received
        self._last_arrival_s = math.nan
        self._anchors: deque[tuple[float, int]] = deque(maxlen=4096)  # stamp and position
        self._break_cause = ""
        self._same_sender = True
        self._doubted = False
        self._holding = False
        self._notices: list[Item] = []
        self._told: set[str] = set()

    def add(self, samples: np.ndarray, stamps_s: np.ndarray, arrived_s: float) -> None:
        arrivals_s = np.column_stack(
            [np.full(len(samples), arrived_s), stamps_ending_at(arrived_s, len(samples), self.rate_hz)]
        )
        self._pending.append((samples, stamps_s, arrivals_s))
        self._finder.add(stamps_s)
        self._packets_to_learn -= 1
        if self._packets_to_learn < 0:
            self._finder.least_gap_s = 0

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
        return not self.position or bool(self._break_cause) or self._holding

    def time_of(self, stamp_s: float) -> float:
        """A stamp on the sample clock. One that cannot be from the sender's clock is taken to mean now."""
        anchor_s, position = next((a for a in reversed(self._anchors) if a[0] <= stamp_s), self._anchors[0])
        if not believable(abs(stamp_s - anchor_s), 0):
            self._tell("a marker's timestamp is not on the signal's clock; such marks are placed where they arrive")
            return self.position / self.rate_hz
        time_s = round(position / self.rate_hz + stamp_s - anchor_s, 6)
        if time_s < -_CLOCK_SLACK_S:
            self._tell("a marker is stamped before the first sample; such marks are placed at the start")
        return max(0.0, time_s)

    def _tell(self, text: str) -> None:
        self._notices += [] if text in self._told else [Notice(text)]
        self._told.add(text)

    def due(self, now_s: float) -> list[Item]:
        """All that is decided by now."""
        items, self._notices = self._notices, []
        if not self._pending:
            return items
        samples, stamps_s, arrivals_s = (np.concatenate(parts) for parts in zip(*self._pending, strict=True))
        first_least_s = 0.0 if self._break_cause else self._least_gap_s / 2 if self._doubted else None
        with np.errstate(all="ignore"):
            waits = partial(self._waits, arrivals_s[:, 0], now_s)
            count, steps = self._finder.decide(waits, now_s == math.inf, first_least_s)
        by_row = {step.row: step for step in steps}
        starts = sorted({0, *by_row}) if count else []
        for start, stop in zip(starts, [*starts[1:], count], strict=False):
            silence_s = arrivals_s[start, 1] - self._last_arrival_s - 1 / self.rate_hz
            items += (gap := self._gap_before(by_row.get(start), silence_s))
            if (
                gap or not self._anchors
            ) and self._finder.pace.packet == 1:  # in a burst, the last stamp is the true one
                self._anchors.append((float(stamps_s[start]), self.position))
            items.append(self._chunk(samples[start:stop]))
            self._last_arrival_s = float(arrivals_s[stop - 1, 1])
            self._anchors.append((float(stamps_s[stop - 1]), self.position - 1))
        self._holding = count < len(samples)
        self._pending = [(samples[count:], stamps_s[count:], arrivals_s[count:])] if self._holding else []
        return items + ([] if self._holding else self._check_rate(float(stamps_s[-1])))

    def _waits(self, received_s: np.ndarray, now_s: float, step: Step) -> bool:
        pace = self._finder.pace
        hold_s = max(_HOLD_S, 1.5 * pace.packet * pace.step_s)  # for the next packet, at least
        until_s = min(received_s[step.caught_up_row] + hold_s, received_s[step.row] + _LONGEST_HOLD_S)
        return now_s < until_s and not step.is_certain

    def _gap_before(self, step: Step | None, silence_s: float) -> list[Item]:
        """Where the stamps cannot be believed, the silence is the gap."""
        rise_s, lost = (step.rise_s, step.lost) if step else (0.0, 0)
        believed = rise_s >= 0 and believable(rise_s, silence_s)
        if not (believed and (self._same_sender or rise_s >= silence_s - _CLOCK_SLACK_S)):
            broken = self._break_cause or silence_s > _CLEAR_SILENCE_S
            lost = max(1, round(silence_s * self.rate_hz)) if broken else 0
            self._anchors.clear()
            self._span_start = None
        lost, cause = max(lost, 1 if self._break_cause else 0), self._break_cause or SILENT
        self._break_cause, self._same_sender, self._doubted = "", True, False
        return self._gap(lost, cause) if lost else []
