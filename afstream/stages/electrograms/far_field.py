"""Takes the ventricles' far field out of band-passed electrograms."""

import numpy as np

from afstream.kernel import kernel
from afstream.stages.blocks import SPOILT, Beat, Block
from afstream.stages.filters import SHIFT_MARGIN, fade_in, shifted

_BEFORE_S, _AFTER_S = 0.06, 0.09  # the QRS alone: in sinus rhythm the atria fire just before it
_TAPER_S = 0.015
_BEAT_MOVES_S = 0.08  # how far before `settled_s` an aligned beat may still fall
_MEMORY_BEATS = 32
_MOST_SHAPES = 12
_FLUTTER_CYCLE_S = (0.16, 0.42)
_REPEAT = 0.7  # how much of a deflection must be found again for it to count as repeated


class _MeanComplex:
    """The running mean around the beats of one shape. It reaches back two atrial cycles before the QRS."""

    def __init__(self, length: int, channels: int) -> None:
        self.values = np.zeros((length, channels))
        self._counts = np.zeros((length, channels))

    def add(self, values: np.ndarray, usable: np.ndarray) -> None:
        self._counts = np.minimum(self._counts + usable, _MEMORY_BEATS)
        self.values += usable * (values - self.values) / np.maximum(self._counts, 1)


class FarFieldCanceller:
    """Subtracts each channel's mean complex at every beat, and returns also what it subtracted."""

    def __init__(self, rate_hz: float, channels: int) -> None:
        self._rate_hz = rate_hz
        self._before, self._after = round(_BEFORE_S * rate_hz), round(_AFTER_S * rate_hz)
        self._shortest_cycle, self._longest_cycle = (round(cycle_s * rate_hz) for cycle_s in _FLUTTER_CYCLE_S)
        self._history = self._before + 2 * self._longest_cycle
        rise = fade_in(round(_TAPER_S * rate_hz))
        self._taper = np.concatenate([rise, np.ones(self._before + self._after - 2 * len(rise)), rise[::-1]])[:, None]
        self._held = Block.empty(channels)
        self._far_field = np.empty((0, channels))
        self._held_from = self._released = 0
        self._waiting: list[Beat] = []
        self._means: dict[int, _MeanComplex] = {}  # the one used last comes last

    def process(self, band: Block, beats: list[Beat], settled_s: float) -> tuple[Block, np.ndarray]:
        self._hold(band, beats)
        end = self._held_from + len(self._held)
        while self._waiting and self._waiting[0].time_s * self._rate_hz + self._after + SHIFT_MARGIN + 1 <= end:
            self._subtract(self._waiting.pop(0))
        next_beat_s = min([settled_s - _BEAT_MOVES_S, *(beat.time_s for beat in self._waiting)])
        return self._release(int(min(end, next_beat_s * self._rate_hz - self._before - 1)))

    def flush(self, band: Block, beats: list[Beat]) -> tuple[Block, np.ndarray]:
        self._hold(band, beats)
        while self._waiting:
            self._subtract(self._waiting.pop(0))
        return self._release(self._held_from + len(self._held))

    def _hold(self, band: Block, beats: list[Beat]) -> None:
        self._held = Block.join(self._held, band)
        self._far_field = np.concatenate([self._far_field, np.zeros(band.values.shape)])
        self._waiting += beats

    def _release(self, until: int) -> tuple[Block, np.ndarray]:
        until = max(until, self._released)
        part = slice(self._released - self._held_from, until - self._held_from)
        far_field = self._far_field[part]
        local = Block(self._held.values[part] - far_field, self._held.faults[part])
        done = max(0, until - self._history - SHIFT_MARGIN - self._held_from)
        self._held, self._far_field = Block(self._held.values[done:], self._held.faults[done:]), self._far_field[done:]
        self._held_from += done
        self._released = until
        return local, far_field

    def _subtract(self, beat: Beat) -> None:
        whole, fraction = divmod(beat.time_s * self._rate_hz, 1)
        at = int(whole) - self._held_from
        mean = self._learn(beat.shape, at, fraction)
        complex_ = (mean[-len(self._taper) :] - self._locked_atrial_part(mean)) * self._taper
        margin = np.zeros((SHIFT_MARGIN, complex_.shape[1]))
        placed = shifted(np.concatenate([margin, complex_, margin]), -fraction)
        rows = np.arange(at - self._before, at + self._after)
        open_ = (rows >= self._released - self._held_from) & (rows < len(self._held))
        band, placed = self._held.values[rows[open_]], placed[open_]
        # After flutter the mean still holds an atrial deflection for a while, and subtracting that would draw one.
        absent = ((band - placed) ** 2).sum(axis=0) > 2 * (band**2).sum(axis=0)
        if absent.any():
            placed[:, absent] *= np.clip((band * placed).sum(axis=0)[absent] / (placed**2).sum(axis=0)[absent], 0, 1)
        self._far_field[rows[open_]] += placed

    def _learn(self, shape: int, at: int, fraction: float) -> np.ndarray:
        """The mean, with this beat in it: the far field of a shape never seen before is removed too."""
        mean = self._means.pop(shape, None) or _MeanComplex(self._history + self._after, self._far_field.shape[1])
        self._means[shape] = mean
        if len(self._means) > _MOST_SHAPES:
            del self._means[next(iter(self._means))]
        rows = np.arange(at - self._history - SHIFT_MARGIN, at + self._after + SHIFT_MARGIN)
        inside = (rows >= 0) & (rows < len(self._held))
        if inside.any():
            usable = (self._held.faults.take(rows, axis=0, mode="clip") & SPOILT == 0) & inside[:, None]
            values = shifted(self._held.values.take(rows, axis=0, mode="clip"), fraction)
            mean.add(values, usable[SHIFT_MARGIN:-SHIFT_MARGIN])
        return mean.values

    def _locked_atrial_part(self, mean: np.ndarray) -> np.ndarray:
        """In flutter with fixed conduction an atrial deflection falls in every QRS, and so enters the mean.

        It gives itself away by standing also one and two atrial cycles earlier, from where it is copied.
        """
        part = np.zeros((mean.shape[1], len(self._taper)))
        _copy_repeated(np.ascontiguousarray(mean.T), self._shortest_cycle, self._longest_cycle, part)
        return part.T


@kernel(fastmath=True)
def _product(trace: np.ndarray, first: int, second: int, length: int) -> float:
    a, b, total = trace[first:], trace[second:], 0.0
    for k in range(length):
        total += a[k] * b[k]
    return total


@kernel()
def _copy_repeated(traces: np.ndarray, shortest: int, longest: int, out: np.ndarray) -> None:
    """Into `out`, the earlier stretch that best explains each trace's end, if it stands there and a cycle before."""
    length = out.shape[1]
    qrs_at = traces.shape[1] - length
    for channel in range(len(traces)):
        trace, best, most = traces[channel], 0, -np.inf
        for start in range(qrs_at - longest, qrs_at - shortest + 1):
            explained = 2 * _product(trace, start, qrs_at, length) - _product(trace, start, start, length)
            if explained > most:
                best, most = start, explained
        before = -np.inf
        for start in range(max(0, 2 * best - qrs_at - 2), 2 * best - qrs_at + 3):
            before = max(before, _product(trace, start, best, length))
        if min(_product(trace, best, qrs_at, length), before) > _REPEAT * _product(trace, best, best, length):
            for k in range(length):
                out[channel, k] = trace[best + k]
