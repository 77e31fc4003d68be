"""What all cancellers share: the timing, the subtraction, the band-pass and the flags.

The atrial signal is the band-passed ECG less each band-passed complex. The high-pass spreads a complex over a
second to each side, which is sooner than it can be fitted. So its forecast is subtracted as soon as the beat is
known, and the difference follows when the T wave is over and the next beat is known too.
"""

from collections import deque
from dataclasses import dataclass

import numpy as np

from afstream.stages.beats.shapes import LARGEST_MOVE
from afstream.stages.blocks import (
    CLIPPED,
    FLAT,
    FLUTTER_KEPT,
    GAP,
    LEARNING,
    NOISY,
    SPOILT,
    SURFACE_RATE_HZ,
    Beat,
    Block,
)
from afstream.stages.cancellers.method import BeatWindow, Method
from afstream.stages.cancellers.overlap_add import OverlapAddBuffer
from afstream.stages.cancellers.span import BEFORE, CONTEXT, QRS, SPAN, bridged
from afstream.stages.cancellers.timed_flutter import TimedFlutter
from afstream.stages.electrograms.flutter_clock import FlutterTiming
from afstream.stages.filters import (
    SHIFT_MARGIN,
    FirFilter,
    fade_in,
    high_pass_taps,
    low_pass_taps,
    shifted,
    spread,
    widened,
)

DELAY = round(2.2 * SURFACE_RATE_HZ)
_LOW_PASS_REACH = 15
_SHORTEST = BEFORE + 35  # of a complex, however soon the next one comes
_LOST = GAP | FLAT | CLIPPED  # the sample does not show the complex, so subtracting it would draw one
_FLAGGED = slice(BEFORE - 24, BEFORE + 105)  # the rows of a doubtful complex that hold its QRS and T wave
_PAUSE = round(0.8 * SURFACE_RATE_HZ)  # a shorter interval shows too little of a flutter wave to continue it
_LEARNING_BEATS = 4
_LONGEST_LEARNING = 6 * SURFACE_RATE_HZ


@dataclass
class _Complex:
    position: float
    shape: int
    subtracted: np.ndarray | None = None  # on the sample grid
    stop: int = SPAN  # the row at which the next QRS begins
    flutter: np.ndarray | float = 0.0  # the waves that were kept from the method

    @property
    def start(self) -> int:
        return round(self.position) - BEFORE

    @property
    def fraction(self) -> float:
        return self.position - round(self.position)


class Canceller:
    """ECG and beats in, atrial signal out, DELAY samples later."""

    def __init__(self, leads: int, method: Method, band_hz: tuple[float, float]) -> None:
        #: Whoever has electrograms keeps this up to date.
        self.flutter_timing: FlutterTiming | None = None
        self._method = method
        self._flutter = TimedFlutter(leads)
        self._ecg = OverlapAddBuffer(leads)
        taps = np.convolve(
            high_pass_taps(band_hz[0], SURFACE_RATE_HZ), low_pass_taps(band_hz[1], SURFACE_RATE_HZ, _LOW_PASS_REACH)
        )
        self._filter = FirFilter(taps, leads)
        self._taps = taps
        self._residue, self._atrial = OverlapAddBuffer(leads), OverlapAddBuffer(leads)  # before and after the band-pass
        self._faults, self._own_faults = OverlapAddBuffer(leads, np.uint8), OverlapAddBuffer(leads, np.uint8)
        self._received = self._filtered = self._given = 0
        self._waiting: deque[_Complex] = deque()
        self._to_review: deque[_Complex] = deque()
        self._last_shape, self._last_start = -1, 0
        self._usual_shape = -1  # the last that came twice in a row, and the best guess for a spoilt beat
        self._cancelled = 0
        self._learnt_at = _LONGEST_LEARNING

    def process(self, ecg: Block, beats: list[Beat], settled: int) -> Block:
        self._ecg.add(self._received, ecg.values)
        self._residue.add(self._received, ecg.values)
        self._faults.add(self._received, ecg.faults)
        self._received += len(ecg)
        self._take(self._filter.process(ecg), beats)
        first_unknown = settled - LARGEST_MOVE - BEFORE
        while self._waiting and self._is_ready(first_unknown):
            self._cancel_next()
        for waiting in self._waiting:
            self._forecast(waiting)
        unfinished = self._waiting[0].start if self._waiting else first_unknown
        return self._give(min(self._received - DELAY, unfinished - _LOW_PASS_REACH))

    def flush(self, beats: list[Beat]) -> Block:
        self._take(self._filter.flush(), beats)
        while self._waiting:
            self._cancel_next()
        return self._give(self._received)

    def _take(self, filtered: Block, beats: list[Beat]) -> None:
        self._atrial.add(self._filtered, filtered.values)
        self._filtered += len(filtered)
        for beat in beats:
            if beat.shape == self._last_shape >= 0:
                self._usual_shape = beat.shape
            shape = beat.shape if beat.shape >= 0 else self._usual_shape
            self._waiting.append(_Complex(beat.position, shape))
            self._last_shape = beat.shape

    def _is_ready(self, first_unknown: int) -> bool:
        end = self._waiting[0].start + SPAN + SHIFT_MARGIN
        return end <= self._received and (len(self._waiting) > 1 or end <= first_unknown)

    def _forecast(self, waiting: _Complex) -> None:
        if waiting.subtracted is None and (wave := self._method.forecast(waiting.shape)) is not None:
            lost = self._faults.at(waiting.start, waiting.start + SPAN)[QRS] & _LOST != 0
            waiting.subtracted = _on_grid(wave * ~lost.all(axis=0), waiting)
            self._subtract(waiting.start, waiting.subtracted)

    def _cancel_next(self) -> None:
        this = self._waiting.popleft()
        if self._waiting:
            following = self._waiting[0]
            self._forecast(following)
            begins = following.start + (0 if following.subtracted is None else QRS.start)
            this.stop = min(max(begins - this.start, _SHORTEST), SPAN)
        already = 0.0 if this.subtracted is None else this.subtracted
        first, end = this.start - CONTEXT - SHIFT_MARGIN, this.start + SPAN + SHIFT_MARGIN
        span = slice(CONTEXT + SHIFT_MARGIN, -SHIFT_MARGIN)
        values, faults = self._residue.at(first, end).copy(), self._faults.at(first, end).copy()
        values[span] += already
        inside = slice(max(0, -first), max(0, self._received - first))
        known = np.zeros(values.shape, bool)
        known[inside] = faults[inside] & SPOILT == 0
        usable = ~widened(~known, 1)[SHIFT_MARGIN:-SHIFT_MARGIN]
        usable[CONTEXT + this.stop :] = False
        # What is spoilt or beyond the ends must not ring into its neighbours when the window is moved.
        aligned = shifted(bridged(values, known), this.fraction)
        after_pause = this.start - self._last_start >= _PAUSE
        self._last_start = this.start
        if self._flutter.note_beat(this.position / SURFACE_RATE_HZ, self.flutter_timing):
            self._method.forget()
        if self.flutter_timing:
            ecg = shifted(bridged(self._ecg.at(first, end), known), this.fraction)
            shape = this.shape if this.shape == self._usual_shape else None
            waves = self._flutter.waves(self.flutter_timing, ecg, usable, shape)
            aligned, this.flutter = aligned - waves, waves[CONTEXT:]
        estimate = self._method.estimate(BeatWindow(aligned, usable, this.shape, this.start))

        left = values.copy()
        left[span] -= _on_grid(estimate.ventricular, this)
        lost = faults & _LOST != 0
        if lost.any():
            left = _with_stand_ins(left, values, widened(lost, 1))
        self._subtract(this.start, (values - left)[span] - already)
        if estimate.doubtful.any():
            self._own_faults.at(this.start, this.start + this.stop)[_FLAGGED, estimate.doubtful] |= NOISY
        if self.flutter_timing or (estimate.keeps_flutter and after_pause):
            kept = self._flutter.known() if self.flutter_timing else slice(None)
            self._own_faults.at(this.start, this.start + SPAN)[QRS, kept] |= FLUTTER_KEPT
        self._to_review.append(this)
        self._cancelled += 1
        if self._cancelled == _LEARNING_BEATS:
            self._learnt_at = min(self._learnt_at, this.start)

    def _subtract(self, start: int, wave: np.ndarray) -> None:
        self._residue.add(start, -wave)
        wave = wave.copy()
        wave[: max(0, -start)] = 0
        filtered, first = spread(wave, self._taps), start - self._filter.reach
        if first < self._given:  # too late for the far tail of the high-pass, so ease into the rest
            filtered, first = filtered[self._given - first :], self._given
            easing = max(0, min(start - _LOW_PASS_REACH - first, 60)) if first else 0
            filtered[:easing] *= fade_in(easing)[:, None]
        self._atrial.add(first, -filtered)

    def _give(self, until: int) -> Block:
        start, self._given = self._given, max(self._given, until)
        if start < self._learnt_at:
            self._own_faults.at(start, self._given)[: self._learnt_at - start] |= LEARNING
        block = Block(self._atrial.at(start, self._given).copy(), self._all_faults(start, self._given))
        while self._to_review and self._to_review[0].start + SPAN <= self._given:
            done = self._to_review.popleft()
            usable = self._all_faults(done.start, done.start + SPAN) & SPOILT == 0
            usable[done.stop :] = False
            nearby = self._faults.at(done.start - self._filter.reach, done.start + SPAN + self._filter.reach)
            if nearby.any():
                usable &= ~(nearby & (GAP | FLAT | NOISY)).any(axis=0)  # the high-pass spreads these too
            self._method.review(done.shape, self._atrial.at(done.start, done.start + SPAN) - done.flutter, usable)
        for buffer in (self._ecg, self._residue, self._atrial, self._faults, self._own_faults):
            buffer.drop_before(self._given - SPAN - self._filter.reach)
        return block

    def _all_faults(self, start: int, stop: int) -> np.ndarray:
        return self._faults.at(start, stop) | self._own_faults.at(start, stop)


def _on_grid(wave: np.ndarray, where: _Complex) -> np.ndarray:
    padded = np.zeros((SPAN + 2 * SHIFT_MARGIN, wave.shape[1]))
    padded[SHIFT_MARGIN:-SHIFT_MARGIN] = wave
    return shifted(padded, -where.fraction)


def _with_stand_ins(left: np.ndarray, before: np.ndarray, lost: np.ndarray) -> np.ndarray:
    """Straight lines across lost samples. A loss that outlasts the window keeps the stand-in it came with."""
    outlasts = np.logical_and.accumulate(lost) | np.logical_and.accumulate(lost[::-1])[::-1]
    return np.where(outlasts, before, bridged(left, ~lost))
