"""The running average of one shape's complexes."""

import numpy as np

from afstream.stages.cancellers.span import BEFORE, QRS, ROWS, SPAN, baseline, bridged, edges, levelled

FEWEST_BEATS = 2.5  # a plain average of fewer, the beat itself among them, takes too much of the f-waves along
_WELL_SEEN = 0.2  # a complex ends where the next one has hidden it in all but this share of the beats
_YOUNG_BEATS = 12
_MISLED = 5.0  # a young mean that is this much further from a beat than the beat before it is, holds an artefact
_LEVEL_GAIN = 0.04  # the share of a wrong level that each beat corrects, once the first few are past
_FIRST_REVIEWED = 6  # beats; what the atrial signal shows sooner is the work of too young a mean
_REVIEWED = slice(BEFORE - 19, BEFORE + 100)
_TIME = ROWS - ROWS[_REVIEWED].mean()


class OutlierLimit:
    """Follows the usual size of something, per lead. An artefact barely moves it; a lasting change does, in time."""

    _TIMES_USUAL = 2.5
    _MEMORY = 6

    def __init__(self, leads: int) -> None:
        self._usual = np.zeros(leads)

    def share(self, size: np.ndarray) -> np.ndarray:
        """The share of `size` that is within the limit. A size of 0 is one that was not measured."""
        self._usual = np.where(self._usual > 0, self._usual, size)
        limit = self._TIMES_USUAL * self._usual
        self._usual += (size > 0) * (np.minimum(size, limit) - self._usual) / self._MEMORY
        return np.divide(limit, size, out=np.ones(len(size)), where=size > limit)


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
        usable = usable & _learnable(usable)
        left = levelled(values - self._mean, usable)
        weight = self._outliers.share(_distance(left, usable) * (self.beats > 0)) ** 2 * usable.any(axis=0)
        self._last = values, usable
        self._counts += weight * (usable - self._counts / self._memory_beats)
        self.beats = self._counts[0].copy()
        self._mean = bridged(self._mean + weight * left / np.maximum(self._counts, 1e-9), self._counts > 0)
        well_seen = self._counts > _WELL_SEEN * self.beats
        self._mean -= baseline(self._mean, well_seen)
        if well_seen.any():
            self.edges = edges(np.flatnonzero(well_seen.any(axis=1))[-1])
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
        left, time = atrial[_REVIEWED] * usable[_REVIEWED].all(axis=0), _TIME[_REVIEWED]
        left *= self._level_outliers.share(np.sqrt(np.mean(left**2, axis=0))) ** 2
        self._level += gain * (left.mean(axis=0) + _TIME * (time * left).sum(axis=0) / (time**2).sum())


def _distance(left: np.ndarray, usable: np.ndarray) -> np.ndarray:
    return np.sqrt((left**2).sum(axis=0) / np.maximum(usable.sum(axis=0), 1))


def _learnable(usable: np.ndarray) -> np.ndarray:
    """Per lead: the complex has a start and an ST segment to be levelled by, and most of its QRS."""
    return usable[:6].all(axis=0) & (usable[QRS].mean(axis=0) >= 0.5) & (usable[QRS.stop :].sum(axis=0) >= 12)
