"""The running average of one shape's complexes."""

import math

import numpy as np

from afstream.kernel import kernel
from afstream.stages.cancellers.span import (
    BEFORE,
    QRS,
    ROWS,
    SPAN,
    baseline,
    bridge_in_place,
    edges,
    level_in_place,
    levelled,
)

FEWEST_BEATS = 2.5  # a plain average of fewer, the beat itself among them, takes too much of the f-waves along
_WELL_SEEN = 0.2  # a complex ends where the next one has hidden it in all but this share of the beats
_YOUNG_BEATS = 12
_MISLED = 5.0  # a young mean that is this much further from a beat than the beat before it is, holds an artefact
_TIMES_USUAL, _USUAL_BEATS = 2.5, 6
_LEVEL_GAIN = 0.04  # the share of a wrong level that each beat corrects, once the first few are past
_FIRST_REVIEWED = 6  # beats; what the atrial signal shows sooner is the work of too young a mean
_REVIEWED = slice(BEFORE - 19, BEFORE + 100)
_LINE = np.hstack([ROWS**0, ROWS]).astype(float)
_TO_LINE = np.linalg.pinv(_LINE[_REVIEWED])
_QRS_START, _QRS_STOP = QRS.start, QRS.stop


class OutlierLimit:
    """Follows the usual size of something, per lead. An artefact barely moves it; a lasting change does, in time."""

    def __init__(self, leads: int) -> None:
        self._usual = np.zeros(leads)

    def share(self, size: np.ndarray) -> np.ndarray:
        """The share of `size` that is within the limit. A size of 0 is one that was not measured."""
        return _share_within(self._usual, size)


class MeanComplex:
    """Each sample is the mean of the beats in which it was usable, with older beats fading."""

    def __init__(self, leads: int, memory_beats: int) -> None:
        self.edges = edges(SPAN)
        self.beats = np.zeros(leads)  # how many the mean of each lead rests on
        self._mean = np.zeros((SPAN, leads))  # starts and ends at 0
        self._level = np.zeros((SPAN, leads))  # a line: how far from the baseline those two ends are
        self._counts = np.zeros((SPAN, leads))
        self._memory_beats = memory_beats
        self._outliers, self._level_outliers = OutlierLimit(leads), OutlierLimit(leads)
        self._reviews = 0
        self._last = np.zeros((SPAN, leads)), np.zeros((SPAN, leads), bool)

    @property
    def values(self) -> np.ndarray:
        return self._mean + self._level

    def wave(self) -> np.ndarray:
        return self.values * self.edges

    def is_misled(self, values: np.ndarray, usable: np.ndarray) -> bool:
        """Whether an artefact got in before there were beats to tell it from, as this beat and the last agree."""
        if self.beats.max() > _YOUNG_BEATS:
            return False
        last, usable = self._last[0], usable & self._last[1]
        from_mean, from_last = (_distance(levelled(values - other, usable), usable) for other in (self._mean, last))
        return bool((from_mean > np.maximum(_MISLED * from_last, 0.05 * np.ptp(values * usable, axis=0))).any())

    def add(self, values: np.ndarray, usable: np.ndarray) -> np.ndarray:
        """Returns the weight that the beat got in each lead: 1, or less if it is far from the mean or spoilt."""
        usable = _learnable(np.ascontiguousarray(usable))
        left = level_in_place(values - self._mean, usable)
        size = _distance(left, usable) * (self.beats > 0)
        weight = self._outliers.share(size) ** 2 * usable[0]
        self._last = values, usable
        seen = _add(left, usable, weight, self._memory_beats, self._mean, self._counts)
        self.beats = self._counts[0].copy()
        well_seen = self._counts > _WELL_SEEN * self.beats
        self._mean -= baseline(self._mean, well_seen)
        if seen:
            self.edges = edges(seen)
        return weight

    def correct_level(self, atrial: np.ndarray, usable: np.ndarray) -> None:
        """Moves into the template the offset and slope that it leaves in the high-passed atrial signal.

        That takes some baseline between this complex and the next. Without any, the correction fades.
        """
        if self.beats.max() < _FIRST_REVIEWED:
            return
        self._reviews += 1
        gain = max(_LEVEL_GAIN, 1.5 / (self._reviews + 3))
        if not usable[-1].any():
            self._level *= 1 - gain
            return
        left = atrial[_REVIEWED] * usable[_REVIEWED].all(axis=0)
        share = self._level_outliers.share(_distance(left, np.ones(left.shape, bool)))
        self._level += _LINE @ (_TO_LINE @ left * (gain * share**2))


@kernel()
def _share_within(usual: np.ndarray, size: np.ndarray) -> np.ndarray:
    share = np.empty(len(size))
    for lead in range(len(size)):
        usual[lead] = usual[lead] if usual[lead] > 0 else size[lead]
        limit = _TIMES_USUAL * usual[lead]
        if size[lead] > 0:
            usual[lead] += (min(size[lead], limit) - usual[lead]) / _USUAL_BEATS
        share[lead] = limit / size[lead] if size[lead] > limit else 1.0
    return share


@kernel()
def _distance(left: np.ndarray, usable: np.ndarray) -> np.ndarray:
    """Each lead's RMS over its usable samples; the others are 0."""
    size = np.empty(left.shape[1])
    for lead in range(len(size)):
        power, count = 0.0, 0
        for row in range(len(left)):
            power, count = power + left[row, lead] ** 2, count + usable[row, lead]
        size[lead] = math.sqrt(power / max(count, 1))
    return size


@kernel()
def _learnable(usable: np.ndarray) -> np.ndarray:
    """False throughout a lead unless the complex has a start and an ST segment to be levelled by, and half its QRS."""
    out = usable.copy()
    for lead in range(usable.shape[1]):
        start = qrs = after = 0
        for row in range(SPAN):
            start += usable[row, lead] and row < 6
            qrs += usable[row, lead] and _QRS_START <= row < _QRS_STOP
            after += usable[row, lead] and row >= _QRS_STOP
        for row in range(SPAN if start < 6 or 2 * qrs < _QRS_STOP - _QRS_START or after < 12 else 0):
            out[row, lead] = False
    return out


@kernel()
def _add(
    left: np.ndarray, usable: np.ndarray, weight: np.ndarray, memory: int, mean: np.ndarray, counts: np.ndarray
) -> int:
    """Returns the last row that is well seen in any lead, or 0."""
    last, known = 0, usable.copy()
    for row in range(SPAN):
        for lead in range(len(weight)):
            counts[row, lead] += weight[lead] * (usable[row, lead] - counts[row, lead] / memory)
            mean[row, lead] += weight[lead] * left[row, lead] / max(counts[row, lead], 1e-9)
            known[row, lead] = counts[row, lead] > 0
            if counts[row, lead] > _WELL_SEEN * counts[0, lead]:
                last = row
    bridge_in_place(mean, known)
    return last
