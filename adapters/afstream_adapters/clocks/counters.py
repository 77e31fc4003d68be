"""Gaps, repeats and reordering from a sender's counter."""

import math
from collections import deque

import numpy as np

from afstream.stream import Item
from afstream_adapters.clocks.counting import modulus_above
from afstream_adapters.clocks.timeline import LOST, Timeline, believable
from afstream_adapters.live.skip_counter import SkipCounter

_REORDER_S = 0.3  # how long a missing message is waited for
_STRAY_S = 2.0
_NEAR_WRAP = 4  # messages
_REMEMBERED = 32  # messages


class CounterTimeline(Timeline):
    """A counter of samples, or with `counts_messages` of messages.

    A `foreign` counter may wrap or start again without saying so, and its sender's rate is only the user's word.
    """

    def __init__(
        self, rate_hz: float, skipped: SkipCounter, counts_messages: bool = False, foreign: bool = False
    ) -> None:
        super().__init__(rate_hz)
        self._skip_counter = skipped
        self._counts_messages = counts_messages
        self._foreign = foreign
        self._next: int | None = None  # the counter that is due, unwrapped
        self._modulus = 0  # known once the counter has wrapped
        self._early: dict[int, tuple[np.ndarray, float]] = {}  # samples and arrival
        self._recent: deque[int] = deque(maxlen=_REMEMBERED)
        self._ready: list[Item] = []
        self._last_arrival_s = math.nan
        self._cause = LOST

    def add(self, counter: int, samples: np.ndarray, arrived_s: float) -> bool:
        """False, and nothing is taken, if the counter does not belong to this sequence."""
        if self._next is None:
            self._next, self._last_arrival_s = counter, arrived_s
        silence_s = arrived_s - max([self._last_arrival_s, *(at_s for _, at_s in self._early.values())])
        if self._foreign:
            fingerprint = hash((counter, samples.tobytes()))
            ahead = self._foreign_lead(counter, self._next, samples, silence_s)
            if ahead is None:
                if fingerprint in self._recent:
                    self._skip_counter.count("repeated")
                return fingerprint in self._recent
            self._recent.append(fingerprint)
        else:
            ahead = counter - self._next
        if not believable(self._length(ahead, samples) / self.rate_hz, silence_s):
            return False
        if ahead + self._span(samples) <= 0 or self._next + ahead in self._early:
            self._skip_counter.count("repeated")
        else:
            self._early[self._next + ahead] = (samples, arrived_s)
            self._release(-math.inf)
        return True

    def interrupt(self, cause: str) -> list[Item]:
        """The connection broke, which is the cause of a gap that comes next."""
        items = self.due(math.inf)
        self._cause = cause
        return items

    def restart(self, cause: str, silence_s: float) -> list[Item]:
        """The counter starts afresh, so only the silence tells how much is missing."""
        items = self.due(math.inf)
        self._next, self._modulus, self._cause = None, 0, LOST
        self._recent.clear()
        return items + self._gap(max(1, round(silence_s * self.rate_hz)), cause)

    def due(self, now_s: float) -> list[Item]:
        """All that is decided by now."""
        self._release(now_s)
        items, self._ready = self._ready, []
        return items

    def time_of(self, counter_s: float) -> float:
        """A time on the sender's sample clock, on ours."""
        return counter_s - ((self._next or 0) - self.position) / self.rate_hz

    def _release(self, now_s: float) -> None:
        while self._early and self._next is not None:
            counter = min(self._early)
            samples, arrived_s = self._early[counter]
            ahead = counter - self._next
            if ahead > 0 and self._last_arrival_s - arrived_s > _STRAY_S:  # the sequence went on without it
                self._skip_counter.count("stray")
                del self._early[counter]
                continue
            if ahead > 0 and now_s - max(arrived_s, self._last_arrival_s) < _REORDER_S:
                return
            del self._early[counter]
            if ahead > 0:
                self._ready += self._gap(self._length(ahead, samples), self._cause)
            if ahead + self._span(samples) > 0:
                self._ready.append(self._chunk(samples[max(0, -ahead) :]))
                self._next, self._cause = counter + self._span(samples), LOST
                self._last_arrival_s = max(arrived_s, self._last_arrival_s)
                self._ready += self._check_rate(self._last_arrival_s) if self._foreign else []

    def _foreign_lead(self, counter: int, due: int, samples: np.ndarray, silence_s: float) -> int | None:
        """How far the counter is ahead of the one that is due, allowing for wraps; None if it is behind."""
        span, message_s = self._span(samples), len(samples) / self.rate_hz
        paused = silence_s > 1 + 2 * message_s
        head = max(self._early, default=due - span) + span
        if not self._modulus and counter < due and not paused:
            modulus = modulus_above(max(head - span, 8), (_NEAR_WRAP + 1) * span)
            if modulus and 0 <= counter + modulus - head < _NEAR_WRAP * span:
                self._modulus = modulus
        ahead = counter - due
        if self._modulus:
            half = self._modulus // 2
            ahead = (counter - head + half) % self._modulus - half + head - due
            if paused and silence_s > self._length(half, samples) / self.rate_hz:
                return None  # it may have gone round any number of times
            if self._length(ahead - head + due, samples) / self.rate_hz > silence_s + 10 * (1 + message_s):
                return None
        return ahead if ahead + span > 0 else None

    def _span(self, samples: np.ndarray) -> int:
        return 1 if self._counts_messages else len(samples)

    def _length(self, counts: int, samples: np.ndarray) -> int:
        return counts * len(samples) if self._counts_messages else counts
