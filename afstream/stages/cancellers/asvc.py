"""Adaptive singular value cancellation, after Alcaraz and Rieta."""

from collections import deque

import numpy as np

from afstream.stages.cancellers.window import QRS, BeatWindow, Estimate, PerShape, blended_edges

_RECENT_BEATS = 24
_FEWEST_BEATS = 3
_POWER_STEPS = 3  # from the mean, which is already close to the first singular vector


class Asvc:
    """Per lead, the first singular vector of a shape's recent complexes, scaled to the beat's R amplitude."""

    def __init__(self, leads: int) -> None:
        self._leads = np.arange(leads)
        self._recent: PerShape[deque[np.ndarray]] = PerShape()

    def estimate(self, window: BeatWindow) -> Estimate:
        beat = window.levelled()
        recent = self._recent.get(window.shape) or deque(maxlen=_RECENT_BEATS)
        recent.append(np.where(window.usable, beat, np.nan))
        self._recent.put(window.shape, recent)
        complexes = np.array(recent)
        seen = np.isfinite(complexes)
        template = _first_singular_vector(np.nan_to_num(complexes), seen)
        peak = np.abs(template * window.usable)[QRS].argmax(axis=0) + QRS.start, self._leads
        scalable = window.usable[peak] & (template[peak] != 0)
        gain = np.divide(beat[peak], template[peak], out=np.ones(len(scalable)), where=scalable)
        doubtful = seen[:, QRS].any(axis=1).sum(axis=0) < _FEWEST_BEATS
        return Estimate(np.clip(gain, 0.5, 2) * template * blended_edges(), doubtful)


def _first_singular_vector(complexes: np.ndarray, seen: np.ndarray) -> np.ndarray:
    """Of beats × samples × leads, at the size of an average complex. The mean stands in for unseen samples."""
    template = mean = complexes.sum(axis=0) / np.maximum(seen.sum(axis=0), 1)
    complexes = np.where(seen, complexes, mean)
    for _ in range(_POWER_STEPS):
        weights = np.einsum("bsl,sl->bl", complexes, template)
        total = weights.sum(axis=0)
        template = np.einsum("bsl,bl->sl", complexes, weights / np.where(total > 0, total, 1))
    return template
