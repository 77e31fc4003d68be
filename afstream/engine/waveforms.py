"""Waveforms around a time, for the screen and the report: from a running analysis, or computed again from disk."""

import threading
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from afstream.engine.frontend import DELAY_S, FrontEnd
from afstream.engine.plan import Plan
from afstream.engine.signals import Signals
from afstream.ring import Ring
from afstream.stream import Recording, StreamInfo
from afstream.stream.selection import samples_of

_LEARNING_S = 25.0  # run through the stages before the first sample that is asked for
_KEPT_S = 70.0  # what every track of `Signals` holds at least
_MOST_RAW_VALUES = 8_000_000  # 32 MB


def raw_ring(info: StreamInfo, span_s: float = 60.0) -> Ring:
    width = len(info.channels)
    return Ring(max(1, min(round(span_s * info.rate_hz), _MOST_RAW_VALUES // width)), width, np.float32)


@dataclass(frozen=True)
class Waveforms:
    rate_hz: float
    ring: Ring
    first_sample: int  # the source's sample that is the ring's first
    signals: Signals | None  # None until analysis has started

    def holds(self, start_s: float) -> bool:
        """Whether the signal from then on is still there."""
        return self.first_sample + self.ring.start <= round(max(0.0, start_s) * self.rate_hz)

    def raw(self, column: int, start_s: float, stop_s: float) -> np.ndarray:
        """One channel of the source, with NaN where there is no signal."""
        start, stop = (round(time_s * self.rate_hz) - self.first_sample for time_s in (start_s, stop_s))
        return self.ring.read(start, stop, slice(column, column + 1))[:, 0].astype(np.float64)


class Recomputation:
    """Runs the stages again from a little before the time that is asked for, and goes on from there when it can.

    The templates are then learnt from less history than the trends' were, so the picture can differ slightly.
    """

    def __init__(self, recording: Recording, plan: Plan) -> None:
        self._recording = recording
        self._plan = plan
        self._lock = threading.Lock()
        self._steps: Iterator[float] = iter(())
        self._waveforms: Waveforms | None = None
        self._sound_from_s = self._reached_s = 0.0

    def cover(self, start_s: float, stop_s: float) -> Waveforms:
        """Blocks while it computes. Raw samples reach back a minute from `stop_s`; the rest, the longest window."""
        start_s = max(0.0, start_s)
        with self._lock:
            oldest_s = max(self._sound_from_s, self._reached_s - max(_KEPT_S, stop_s - start_s + 2 * DELAY_S))
            if self._waveforms is None or not oldest_s <= start_s <= self._reached_s + _LEARNING_S:
                self._waveforms = self._restart(max(0, int(start_s - _LEARNING_S)))
            waveforms, self._waveforms = self._waveforms, None  # if reading fails, the next call starts afresh
            while self._reached_s < stop_s + DELAY_S and (reached_s := next(self._steps, None)) is not None:
                self._reached_s = reached_s
            self._waveforms = waveforms
            return waveforms

    def _restart(self, origin_s: int) -> Waveforms:
        info = self._plan.info
        first_sample = round(origin_s * info.rate_hz)
        front = FrontEnd(info, self._plan.settings, self._plan.signals, first_sample)
        waveforms = Waveforms(info.rate_hz, raw_ring(info, _KEPT_S), first_sample, front.signals)
        self._steps = self._run(front, waveforms)
        self._sound_from_s, self._reached_s = origin_s + _LEARNING_S if origin_s else 0.0, origin_s
        return waveforms

    def _run(self, front: FrontEnd, waveforms: Waveforms) -> Iterator[float]:
        """Yields the time that the input has reached, block by block."""
        info = self._plan.info
        piece = max(1, round(info.rate_hz / 2))

        def pieces() -> Iterator[np.ndarray]:
            for samples in samples_of(self._recording.read(waveforms.first_sample), len(info.channels)):
                for start in range(0, len(samples), piece):
                    with np.errstate(over="ignore"):
                        waveforms.ring.write(samples[start : start + piece])
                    yield samples[start : start + piece]

        for _ in front.run(pieces()):
            yield (waveforms.first_sample + front.consumed) / info.rate_hz
