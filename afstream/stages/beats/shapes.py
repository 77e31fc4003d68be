"""Sorts beats by the shape of their QRS, and aligns each to its shape's template to a fraction of a sample."""

from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from afstream.ring import Ring
from afstream.stages.blocks import SPOILT, SURFACE_RATE_HZ, Beat, Block
from afstream.stages.filters import SHIFT_MARGIN, convolved, low_pass_taps, shifted, vertex

_HALF_WIDTH = 22  # samples compared on each side of a beat
LARGEST_MOVE = 18  # of a beat from where the detector put it
_TAPS = low_pass_taps(30, SURFACE_RATE_HZ, 12) - low_pass_taps(3, SURFACE_RATE_HZ, 12)  # keeps the QRS, not T or drift
_REACH = _HALF_WIDTH + LARGEST_MOVE + SHIFT_MARGIN
_MOST_SHAPES = 16
_MEMORY_BEATS = 16
_ALIKE = 0.05  # the mismatch up to which a beat fits a shape, in a quiet recording: a correlation of 0.95
_TIMES_USUAL = 5  # in a noisy one, this many times the usual mismatch
_NEVER_ALIKE = 0.4
_MEDIAN_STEP = 1.2  # a lead's usual mismatch moves by this factor towards each beat's, and so finds their median
_STEADIEST = 0.01  # no lead counts for more than one with this usual mismatch


@dataclass
class _QrsTemplate:
    number: int
    template: np.ndarray  # samples × leads
    counts: np.ndarray  # how often each of its samples was seen
    beats: int = 0
    last_seen: int = 0


class ShapeSorter:
    """A beat joins the shape that it fits, or starts a new one. Leads count by how well they repeat themselves."""

    def __init__(self, leads: int) -> None:
        self._values = Ring(8 * SURFACE_RATE_HZ, leads)
        self._faults = Ring(8 * SURFACE_RATE_HZ, leads, np.uint8, SPOILT)
        self._shapes: list[_QrsTemplate] = []
        self._next_number = 0
        self._usual_mismatch = np.full(leads, _ALIKE / 2)

    def process(self, ecg: Block, positions: list[int]) -> list[Beat]:
        beats, start = [], self._values.end
        for position in positions:
            self._hold(ecg, start, position + _REACH + len(_TAPS))  # no more, or a long block would overrun the ring
            beats.append(self._sort(position))
        self._hold(ecg, start, start + len(ecg))
        return beats

    def flush(self, positions: list[int]) -> list[Beat]:
        return [self._sort(position) for position in positions]

    def _hold(self, ecg: Block, start: int, until: int) -> None:
        rows = slice(self._values.end - start, max(0, until - start))
        self._values.write(ecg.values[rows])
        self._faults.write(ecg.faults[rows])

    def _sort(self, position: int) -> Beat:
        reach = _REACH + len(_TAPS) // 2
        wave = convolved(self._values.read(position - reach, position + reach + 1), _TAPS)
        usable = np.isfinite(wave) & (self._faults.read(position - _REACH, position + _REACH + 1) & SPOILT == 0)
        usable &= usable[_REACH - _HALF_WIDTH : _REACH + _HALF_WIDTH + 1].mean(axis=0) >= 0.5
        wave = np.nan_to_num(wave)
        if not (wave * usable).any():
            return Beat(float(position), -1)
        shape, move = self._best_fit(wave, usable) or (self._new_shape(wave.shape[1]), 0.0)
        first = _REACH - _HALF_WIDTH + round(move)
        stop = first + 2 * _HALF_WIDTH + 1
        aligned = shifted(wave[first - SHIFT_MARGIN : stop + SHIFT_MARGIN], move - round(move))
        shape.counts += usable[first:stop]
        shape.template += usable[first:stop] * (aligned - shape.template) / np.clip(shape.counts, 1, _MEMORY_BEATS)
        shape.beats += 1
        shape.last_seen = position
        return Beat(max(0.0, position + move), shape.number)

    def _best_fit(self, wave: np.ndarray, usable: np.ndarray) -> tuple[_QrsTemplate, float] | None:
        if not self._shapes:
            return None
        per_lead, compared = self._mismatches(wave, usable)
        weights = compared / np.maximum(self._usual_mismatch, _STEADIEST)[:, None]
        worst = (per_lead.min(axis=1) * weights).argmax(axis=0), np.arange(len(self._shapes))
        weights[worst] *= compared.sum(axis=0) < 3  # an artefact in one lead of several is no new shape
        total = weights.sum(axis=0)
        mismatch = np.where(total > 0, (per_lead * weights[:, None]).sum(axis=0) / np.maximum(total, 1e-9), 1)
        moves, least = mismatch.argmin(axis=0), mismatch.min(axis=0)
        # Of two shapes that fit about as well, the commoner wins, so that twins die out.
        best = int(np.argmin(least * [1 + 2 / np.sqrt(min(shape.beats, 100)) for shape in self._shapes]))
        move, seen = int(moves[best]), compared[:, best]
        usual = weights[:, best] @ self._usual_mismatch / max(total[best], 1e-9)
        self._usual_mismatch *= _MEDIAN_STEP ** (seen * np.sign(per_lead[:, move, best] - self._usual_mismatch))
        np.clip(self._usual_mismatch, _STEADIEST / 2, 1, out=self._usual_mismatch)
        if least[best] > np.clip(_TIMES_USUAL * usual, _ALIKE, _NEVER_ALIKE):
            return None
        return self._shapes[best], move - LARGEST_MOVE + vertex(mismatch[:, best], move)

    def _mismatches(self, wave: np.ndarray, usable: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Leads × moves × shapes, 0 if equal and 1 if unrelated; and leads × shapes, whether they can be compared."""

        def moved(x: np.ndarray) -> np.ndarray:
            return np.ascontiguousarray(sliding_window_view(x[SHIFT_MARGIN:-SHIFT_MARGIN].T, 2 * _HALF_WIDTH + 1, 1))

        templates = np.array([shape.template for shape in self._shapes]).T
        known = np.array([shape.counts > 0 for shape in self._shapes], float).T
        windows = moved(wave * usable)
        energy = windows**2 @ known + moved(usable.astype(float)) @ templates**2
        compared = (energy[:, LARGEST_MOVE] > 0) & (known.mean(axis=1) >= 0.5)
        return 1 - 2 * (windows @ templates) / np.where(energy > 0, energy, 1), compared

    def _new_shape(self, leads: int) -> _QrsTemplate:
        if len(self._shapes) == _MOST_SHAPES:  # each beat seen buys a shape some seconds more
            worth = [shape.last_seen + 10 * SURFACE_RATE_HZ * min(shape.beats, 30) for shape in self._shapes]
            del self._shapes[int(np.argmin(worth))]
        size = (2 * _HALF_WIDTH + 1, leads)
        self._shapes.append(_QrsTemplate(self._next_number, np.zeros(size), np.zeros(size)))
        self._next_number += 1
        return self._shapes[-1]
