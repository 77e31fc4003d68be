"""Adaptive singular value cancellation, after Alcaraz and Rieta."""

from collections import deque

import numpy as np

from afstream.stages.cancellers.mean_complex import FEWEST_BEATS, MeanComplex
from afstream.stages.cancellers.method import BeatWindow, Estimate, Method
from afstream.stages.cancellers.span import CONTEXT, QRS, levelled

_RECENT_BEATS = 24
_POWER_STEPS = 3  # from the mean, which is already close to the first singular vector


class _SvdTemplate(MeanComplex):
    """Also the recent complexes themselves, in which the mean stands in for what was spoilt or hidden."""

    def __init__(self, leads: int) -> None:
        super().__init__(leads, _RECENT_BEATS)
        self.recent: deque[np.ndarray] = deque(maxlen=_RECENT_BEATS)


class Asvc(Method[_SvdTemplate]):
    """Per lead, the first singular vector of a shape's recent complexes, scaled to the beat's R amplitude."""

    def _new_memory(self) -> _SvdTemplate:
        return _SvdTemplate(self._leads)

    def _estimate(self, window: BeatWindow, memory: _SvdTemplate) -> Estimate:
        values, usable = window.values[CONTEXT:], window.usable[CONTEXT:]
        weight = memory.add(values, usable)
        left = levelled(values - memory.values, usable)
        beat = memory.values + left
        memory.recent.append(memory.values + weight * left)
        template = first_singular_vector(np.array(memory.recent))
        peak = np.abs(template * usable)[QRS].argmax(axis=0) + QRS.start, np.arange(self._leads)
        gain = np.divide(
            beat[peak], template[peak], out=np.ones(self._leads), where=usable[peak] & (template[peak] != 0)
        )
        return Estimate(np.clip(gain, 0.5, 2) * template * memory.edges, memory.beats < FEWEST_BEATS)


def first_singular_vector(complexes: np.ndarray) -> np.ndarray:
    """Per lead of beats × samples × leads, at the size of an average complex."""
    by_lead = np.ascontiguousarray(complexes.transpose(2, 0, 1))
    vector = by_lead.mean(axis=1, keepdims=True)
    for _ in range(_POWER_STEPS):
        weights = vector @ by_lead.transpose(0, 2, 1)
        total = weights.sum(axis=2, keepdims=True)
        vector = weights / np.where(total > 0, total, 1) @ by_lead
    return vector[:, 0].T
