"""The default canceller: a mean complex for each shape, and the most probable variation of each beat around it."""

import math

import numpy as np

from afstream.stages.cancellers.flutter import FlutterCycle
from afstream.stages.cancellers.lead_group import LeadGroup
from afstream.stages.cancellers.mean_complex import MeanComplex, OutlierLimit
from afstream.stages.cancellers.method import BeatWindow, Estimate, Method
from afstream.stages.cancellers.overlap_add import OverlapAddBuffer
from afstream.stages.cancellers.span import CONTEXT, SPAN, baseline
from afstream.stages.cancellers.variation import COUNT, SPLINES, TO_SPLINES

_GROUP_LEADS = 12  # fitted together; more would cost time by the cube and add little
_MEAN_BEATS = 100
_KEPT_BEATS = 80
_FOLLOWING = 0.1  # the share of each beat's variation that moves the mean at once, to follow drift
_MOSTLY = 0.7
_CONTEXT_ROWS = np.arange(-CONTEXT, 0)[:, None]


class _AdaptiveTemplate(MeanComplex):
    """Also the mean of what precedes the complex, and how past complexes varied."""

    def __init__(self, leads: int) -> None:
        super().__init__(leads, _MEAN_BEATS)
        self.keeps_flutter = False
        self.past = np.zeros((0, COUNT, leads))
        self._odd_beats, self._odd_contexts = OutlierLimit(leads), OutlierLimit(leads)
        self._context = np.zeros((CONTEXT, leads))  # above the level at which the complex starts
        self._context_counts = np.zeros((CONTEXT, leads))
        self._flutter: np.ndarray | float = 0.0  # the part of the mean that is atrial

    def wave(self) -> np.ndarray:
        return (self.values - self._flutter) * self.edges

    def expected(self) -> np.ndarray:
        """A whole window. A P wave is in it, or the atrial model would take it to ring on into the QRS."""
        return np.concatenate([self._context + self.values[:6].mean(axis=0), self.values])

    def correct_level(self, atrial: np.ndarray, usable: np.ndarray) -> None:
        super().correct_level(atrial - self._flutter, usable)

    def learn(self, window: BeatWindow, variation: np.ndarray, cycle: FlutterCycle) -> None:
        values, usable = window.values[CONTEXT:], window.usable[CONTEXT:]
        known = self.beats > 0
        surprise = (window.values - self.expected())[:CONTEXT] - baseline(values - self.values, usable, _CONTEXT_ROWS)
        weight = self.add(values, usable) * known

        size = np.abs(surprise * window.usable[:CONTEXT]).mean(axis=0) * (weight > 0)
        seen = window.usable[:CONTEXT] * weight * self._odd_contexts.share(size) ** 2
        self._context_counts += seen
        self._context += seen * surprise / np.minimum(self._context_counts + 1, _MEAN_BEATS)
        share, waves = cycle.continued(self._context)
        self._flutter, self.keeps_flutter = share * waves, share > _MOSTLY

        if known.any():
            lesson = variation * known * self._odd_beats.share(np.sqrt(np.mean(variation**2, axis=0)) * known)
            self.past = np.concatenate([self.past[1 - _KEPT_BEATS :], lesson[None]])
            self._mean += _FOLLOWING * weight * (SPLINES @ lesson)


class Adaptive(Method[_AdaptiveTemplate]):
    def __init__(self, leads: int) -> None:
        super().__init__(leads)
        self._cycle = FlutterCycle()
        self._removed = OverlapAddBuffer(leads)  # the variations of the last beats
        count = math.ceil(leads / _GROUP_LEADS)
        columns = [slice(first, None, count) for first in range(count)]  # interleaved, so each sees the whole heart
        self._groups = [(chosen, LeadGroup(len(range(leads)[chosen]))) for chosen in columns]

    def _new_memory(self) -> _AdaptiveTemplate:
        return _AdaptiveTemplate(self._leads)

    def _estimate(self, window: BeatWindow, memory: _AdaptiveTemplate) -> Estimate:
        mean, beats = memory.wave(), memory.beats
        left = window.values - memory.expected()
        wave = TO_SPLINES @ (mean if beats.all() else np.where(beats > 0, mean, window.levelled()))
        variation, doubtful = np.zeros_like(wave), np.zeros(self._leads, bool)
        self._removed.drop_before(window.start - CONTEXT)
        earlier = self._removed.at(window.start - CONTEXT, window.start + SPAN)
        for leads, group in self._groups:
            parts = (part[..., leads] for part in (left, window.usable, wave, beats, memory.past, earlier))
            variation[:, leads], doubtful[leads] = group.fit(*parts)
        ventricular = mean + SPLINES @ variation
        earlier[CONTEXT:] += SPLINES @ variation
        self._cycle.learn(window.values - np.pad(ventricular, ((CONTEXT, 0), (0, 0))), window.usable & ~doubtful)
        memory.learn(window, variation, self._cycle)
        return Estimate(ventricular, doubtful, memory.keeps_flutter)
