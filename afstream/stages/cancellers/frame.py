"""What all cancellers share: the timing, the subtraction, the band-pass and the flags."""

from collections import deque

import numpy as np

from afstream.stages.blocks import LEARNING, NOISY, SPOILT, SURFACE_RATE_HZ, Beat, Block
from afstream.stages.cancellers.window import AFTER, BEFORE, SPAN, BeatWindow, Method
from afstream.stages.filters import SHIFT_MARGIN, FirFilter, high_pass_taps, low_pass_taps, shifted

_LEARNING_SAMPLES = 4 * SURFACE_RATE_HZ


class Canceller:
    def __init__(self, leads: int, method: Method, band_hz: tuple[float, float]) -> None:
        self._method = method
        taps = np.convolve(high_pass_taps(band_hz[0], SURFACE_RATE_HZ), low_pass_taps(band_hz[1], SURFACE_RATE_HZ, 15))
        self._filter = FirFilter(taps, leads)
        self._held = Block.empty(leads)
        self._held_from = 0
        self._passed = 0
        self._waiting: deque[Beat] = deque()

    def process(self, ecg: Block, beats: list[Beat], settled: int) -> Block:
        self._held = Block.join(self._held, ecg)
        self._waiting.extend(beats)
        end = self._held_from + len(self._held)
        while self._waiting and self._waiting[0].position + AFTER + SHIFT_MARGIN < end:
            self._cancel()
        final = min(settled - 20, end, *(round(b.position) for b in self._waiting)) - BEFORE
        return self._pass_on(final)

    def flush(self, beats: list[Beat]) -> Block:
        self._waiting.extend(beats)
        while self._waiting and len(self._held):
            self._cancel()
        return Block.join(self._pass_on(self._held_from + len(self._held)), self._filter.flush())

    def _cancel(self) -> None:
        beat = self._waiting.popleft()
        whole = round(beat.position)
        rows = np.arange(whole - BEFORE - SHIFT_MARGIN, whole + AFTER + SHIFT_MARGIN) - self._held_from
        held = np.clip(rows, 0, len(self._held) - 1)
        inner = slice(SHIFT_MARGIN, -SHIFT_MARGIN)
        stop = int(np.clip(self._waiting[0].position - beat.position, 2 * BEFORE, SPAN)) if self._waiting else SPAN
        usable = ((self._held.faults[held] & SPOILT == 0) & (rows == held)[:, None])[inner]
        usable[stop:] = False
        values = shifted(self._held.values[held], beat.position - whole)
        estimate = self._method.estimate(BeatWindow(values, usable, stop, beat.shape))
        wave = shifted(np.pad(estimate.ventricular, ((SHIFT_MARGIN,) * 2, (0, 0))), whole - beat.position)
        inside = (rows == held)[inner]
        self._held.values[rows[inner][inside]] -= wave[inside]
        self._held.faults[rows[inner][inside]] |= (estimate.doubtful * NOISY).astype(np.uint8)

    def _pass_on(self, final: int) -> Block:
        rows = slice(self._passed - self._held_from, max(final, self._passed) - self._held_from)
        block = Block(self._held.values[rows], self._held.faults[rows].copy())
        block.faults[: max(0, _LEARNING_SAMPLES - self._passed)] |= LEARNING
        self._passed += len(block)
        done = max(0, self._passed - self._held_from - SPAN)
        self._held = Block(self._held.values[done:], self._held.faults[done:])
        self._held_from += done
        return self._filter.process(block)
