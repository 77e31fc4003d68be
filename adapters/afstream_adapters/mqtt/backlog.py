"""Where a loss lies among the messages that follow a break.

A broker keeps the oldest messages for a client that is away, and drops the rest. So the backlog carries on from before
the break, and the loss lies between it and the first message that was sent after we were back. Without a counter,
that message is found by counting back from the present, once messages come at their usual pace again.
"""

import math
from dataclasses import dataclass

import numpy as np

from afstream_adapters.mqtt.packet import Arrival

_PROGRESS_S = 0.05  # gained on the sender, which shows that the backlog is still coming in
_TAIL_S = 0.15  # after the last progress, messages may still be from the backlog
_SETTLE_S = 0.6
_SILENT_S = 1.0
_LONGEST_S = 30.0
_MOST_VALUES = 2**23
_LEAST_LOSS_S = 0.2
_DOUBT_S = 0.1  # a message sent so near to our return could lie on either side of the loss


@dataclass(frozen=True)
class Placement:
    """The messages on each side of the loss, timed as if none had been delayed. With no loss, all are `before`."""

    before: list[Arrival]
    after: list[Arrival]


class Backlog:
    """`since_s` is when the last message before the break came. Fewer than `fewest` messages are no broker's queue."""

    def __init__(self, since_s: float, rate_hz: float, fewest: float) -> None:
        self.since_s = since_s
        self.arrivals: list[Arrival] = []
        self._rate_hz, self._fewest = rate_hz, fewest
        self._due_s: list[float] = []  # when each would have come, with nothing lost or delayed
        self._values = 0
        self._return = 0  # the first message since the latest break
        self._least_late_s = self._progress_s = math.inf

    def add(self, arrival: Arrival) -> None:
        self.arrivals.append(arrival)
        self._values += arrival.packet.values.size
        self._due_s.append((self._due_s[-1] if self._due_s else self.since_s) + self._duration_s(arrival))
        if (late_s := arrival.at_s - self._due_s[-1]) < self._least_late_s - _PROGRESS_S:
            self._least_late_s, self._progress_s = late_s, arrival.at_s

    def interrupt(self) -> None:
        """The connection broke before the backlog was in. The rest of it follows on the next one."""
        self._return, self._fewest = len(self.arrivals), 1
        self._least_late_s = self._progress_s = math.inf

    @property
    def interrupted(self) -> bool:
        return self._return == len(self.arrivals)

    def settled(self, now_s: float) -> bool:
        first, last = self.arrivals[0], self.arrivals[-1]
        silent = now_s - last.at_s > _SILENT_S + 2 * self._duration_s(last)
        too_much = now_s - first.at_s > _LONGEST_S or self._values > _MOST_VALUES
        return last.at_s - self._progress_s > _SETTLE_S or silent or too_much

    @property
    def caught_up(self) -> bool:
        """Whether the last message is a fresh one."""
        return self.arrivals[-1].at_s > self._progress_s + _TAIL_S

    def place(self) -> Placement:
        at_s, due_s = np.array([arrival.at_s for arrival in self.arrivals]), np.array(self._due_s)
        if not self.caught_up:  # the sender has stopped, and its silence will be the gap
            queued = len(at_s) >= max(2, self._fewest)
            return Placement(self._timed(due_s, True), []) if queued else Placement([], self.arrivals)
        lost_s = float((at_s - due_s)[at_s > self._progress_s + _TAIL_S].min())
        if lost_s < max(_LEAST_LOSS_S, self._duration_s(self.arrivals[0]) / 2):
            return Placement(self._timed(due_s, True), [])
        sent_s = due_s + lost_s - at_s[self._return]  # counted from our return, if the loss came before
        if np.count_nonzero(sent_s < -_DOUBT_S) < self._fewest:
            return Placement([], self.arrivals)
        return Placement(self._timed(due_s, sent_s < -_DOUBT_S), self._timed(due_s + lost_s, sent_s > _DOUBT_S))

    def _timed(self, times_s: np.ndarray, wanted: np.ndarray | bool) -> list[Arrival]:
        chosen = zip(self.arrivals, times_s.tolist(), np.broadcast_to(wanted, times_s.shape), strict=True)
        return [Arrival(each.topic, each.packet, min(each.at_s, at_s), each.kept) for each, at_s, ok in chosen if ok]

    def _duration_s(self, arrival: Arrival) -> float:
        return len(arrival.packet.values) / self._rate_hz
