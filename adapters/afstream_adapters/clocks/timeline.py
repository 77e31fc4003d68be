"""The sample clock of a live stream."""

import numpy as np

from afstream.stream import Chunk, Gap, Item, Notice

LOST = "samples were lost on the way"
SILENT = "the sender was silent"
DISCONNECTED = "the connection was lost"
RESTARTED = "the sender restarted"

_RATE_SPAN_S = 30.0
_RATE_TOLERANCE = 0.03


def believable(gap_s: float, silence_s: float) -> bool:
    """Whether a sender that was silent for so long, even a fast replay, can have skipped so much signal."""
    return gap_s <= 3600 + 100 * max(silence_s, 0)


class Timeline:
    """Counts what has been passed on, and notices a sender whose true rate is not the nominal one."""

    def __init__(self, rate_hz: float) -> None:
        self.rate_hz = rate_hz
        self.position = 0  # samples, gaps included
        self._span_start: tuple[float, int] | None = None
        self._measured_hz = self._reported_hz = rate_hz

    def _chunk(self, samples: np.ndarray) -> Chunk:
        self.position += len(samples)
        return Chunk(samples)

    def _gap(self, length: int, cause: str) -> list[Item]:
        self.position += length
        self._span_start = None
        return [Gap(length, cause)] if length else []

    def _check_rate(self, time_s: float) -> list[Item]:
        """`time_s` is when the latest sample was taken. Two spans must agree, since a hiccup spoils one."""
        start_s, start = self._span_start = self._span_start or (time_s, self.position)
        if time_s - start_s < _RATE_SPAN_S:
            return []
        self._span_start = (time_s, self.position)
        before_hz, true_hz = self._measured_hz, (self.position - start) / (time_s - start_s)
        self._measured_hz = true_hz
        if _differ(true_hz, before_hz) or not _differ(true_hz, self._reported_hz):
            return []
        self._reported_hz = true_hz
        if not _differ(true_hz, self.rate_hz):
            return [Notice(f"the sender is back at {self.rate_hz:g} Hz")]
        return [
            Notice(
                f"the sender runs at {true_hz:.4g} Hz, not {self.rate_hz:g} Hz, so times and frequencies are off "
                f"by {abs(true_hz / self.rate_hz - 1):.0%}; start again with --rate {true_hz:.4g}"
            )
        ]


def _differ(a_hz: float, b_hz: float) -> bool:
    return abs(a_hz - b_hz) > _RATE_TOLERANCE * b_hz
