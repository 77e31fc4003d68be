"""The default canceller: a mean complex for each shape, and the most probable variation of each beat around it."""

import math

import numpy as np

from afstream.kernel import kernel
from afstream.stages.cancellers.flutter import FlutterCycle
from afstream.stages.cancellers.lead_group import LeadGroup
from afstream.stages.cancellers.mean_complex import MeanComplex, OutlierLimit
from afstream.stages.cancellers.method import BeatWindow, Estimate, Method
from afstream.stages.cancellers.overlap_add import OverlapAddBuffer
from afstream.stages.cancellers.span import CONTEXT, ROWS, SPAN, baseline, levelled
from afstream.stages.cancellers.variation import COUNT, SPLINES, TO_SPLINES

_GROUP_LEADS = 12  # fitted together; more would cost time by the cube and add little
_MEAN_BEATS = 100
_KEPT_BEATS = 80
_FOLLOWING = 0.1  # the share of each beat's variation that moves the mean at once, to follow drift
_LOCKED = 0.2  # the power of the mean context over that of the beats' departures from it
_STEP = 6  # differences over this many samples leave out the drift
_MOSTLY = 0.7
# The mean also follows what the fit leaves that is slower than f-waves, as when the T wave changes a little for good.
_SLOW_PART = 0.45 * TO_SPLINES @ np.exp(-0.5 * ((ROWS - ROWS.T) / 12) ** 2) / (12 * math.sqrt(2 * math.pi))
_CONTEXT_ROWS = np.arange(-CONTEXT, 0)[:, None]


class _AdaptiveTemplate(MeanComplex):
    """Also the mean of what precedes the complex, and how past complexes varied."""

    def __init__(self, leads: int) -> None:
        super().__init__(leads, _MEAN_BEATS)
        self.keeps_flutter = False
        self.past = np.zeros((0, COUNT, leads))
        self._odd_beats, self._odd_contexts = OutlierLimit(leads), OutlierLimit(leads)
        self._context = np.zeros((CONTEXT, leads))  # above the level at which the complex starts
        self._context_scatter = np.zeros(leads)
        self._context_counts = np.zeros((CONTEXT, leads))
        self._flutter: np.ndarray | float = 0.0  # the part of the mean that is atrial

    def wave(self) -> np.ndarray:
        return (self.values - self._flutter) * self.edges

    def expected(self) -> np.ndarray:
        """A whole window. A P wave is in it, or the atrial model would take it to ring on into the QRS."""
        values = self.values
        return np.concatenate([self._context + values[:6].sum(axis=0) / 6, values])

    def correct_level(self, atrial: np.ndarray, usable: np.ndarray) -> None:
        super().correct_level(atrial - self._flutter, usable)

    def learn(self, window: BeatWindow, variation: np.ndarray, cycle: FlutterCycle, estimate: Estimate) -> None:
        values, usable = window.values[CONTEXT:], window.usable[CONTEXT:]
        known, left = self.beats > 0, window.values - self.expected()
        surprise = left[:CONTEXT] - baseline(left[CONTEXT:], usable, _CONTEXT_ROWS)
        weight = self.add(values, usable) * known

        seen = window.usable[:CONTEXT] * weight
        surprise *= seen > 0
        seen *= self._odd_contexts.share(np.abs(surprise).sum(axis=0)) ** 2
        beats = self.beats.max() + 1
        locked = _add_context(surprise, seen, beats, self._context, self._context_counts, self._context_scatter)
        if locked:
            atrial = window.values.copy()
            atrial[CONTEXT:] -= estimate.ventricular
            cycle.learn(atrial, window.usable & ~estimate.doubtful)
        share, waves = cycle.continued(self._context) if locked else (0.0, 0.0)
        self._flutter, self.keeps_flutter = share * waves, share > _MOSTLY

        if known.any():
            lesson = variation * known
            lesson *= self._odd_beats.share(np.sqrt((lesson**2).sum(axis=0)))
            self.past = np.concatenate([self.past[1 - _KEPT_BEATS :], lesson[None]])
            slow = _SLOW_PART @ levelled(left[CONTEXT:] - SPLINES @ variation, usable)
            self._mean += SPLINES @ ((lesson + slow) * (_FOLLOWING * weight))


@kernel()
def _add_context(
    surprise: np.ndarray, seen: np.ndarray, beats: float, mean: np.ndarray, counts: np.ndarray, scatter: np.ndarray
) -> bool:
    """Whether most leads hold waves that are locked to the beat. A mean of f-waves is as small as chance leaves it."""
    locked = live = 0
    for lead in range(len(scatter)):
        power = departure = 0.0
        for row in range(CONTEXT):
            counts[row, lead] += seen[row, lead]
            mean[row, lead] += seen[row, lead] * surprise[row, lead] / min(counts[row, lead] + 1, _MEAN_BEATS)
            if row >= _STEP:
                power += (mean[row, lead] - mean[row - _STEP, lead]) ** 2
                both = seen[row, lead] * seen[row - _STEP, lead]
                departure += both * (surprise[row, lead] - surprise[row - _STEP, lead]) ** 2
        scatter[lead] += (departure - scatter[lead]) / min(beats, 20.0)
        live += power > 0
        locked += power > (_LOCKED + 3 / beats) * scatter[lead]
    return 2 * locked >= max(live, 1)


class Adaptive(Method[_AdaptiveTemplate]):
    def __init__(self, leads: int) -> None:
        super().__init__(leads)
        self._cycle = FlutterCycle()
        self._put_back = OverlapAddBuffer(leads)  # what the atrial model is to see of the last beats' variations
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
        self._put_back.drop_before(window.start - CONTEXT)
        put_back = self._put_back.at(window.start - CONTEXT, window.start + SPAN)
        for leads, group in self._groups:
            parts = (part[..., leads] for part in (left, window.usable, wave, beats, memory.past, put_back))
            variation[:, leads], doubtful[leads] = group.fit(*parts)
        ventricular = mean + SPLINES @ variation
        estimate = Estimate(ventricular, doubtful, memory.keeps_flutter)
        memory.learn(window, variation, self._cycle, estimate)
        return estimate
