"""The running average of one shape's complexes."""

import numpy as np

from afstream.stages.cancellers.span import BEFORE, EDGES, QRS, ROWS, SPAN, bridged, levelled

FEWEST_BEATS = 3  # a plain average of fewer, the beat itself among them, takes too much of the f-waves along
_TAIL = 12  # samples over which a T wave dies away where the next beat has always hidden it
_LEVEL_GAIN = 0.04  # the share of a wrong level that each beat corrects, once the first few are past
_REVIEWED = (ROWS > BEFORE - 20) & (ROWS < BEFORE + 100)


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
        self.values = np.zeros((SPAN, leads))
        self.counts = np.zeros((SPAN, leads))
        self._memory_beats = memory_beats
        self._outliers, self._level_outliers = OutlierLimit(leads), OutlierLimit(leads)
        self._reviews = 0

    @property
    def beats(self) -> np.ndarray:
        """Per lead, how many QRS complexes were seen."""
        return self.counts[QRS].max(axis=0)

    def wave(self) -> np.ndarray:
        return self.values * EDGES

    def add(self, values: np.ndarray, usable: np.ndarray) -> np.ndarray:
        """Returns the weight that the beat got in each lead: 1, or less if it is far from the mean or spoilt."""
        usable = usable & _learnable(usable)
        left = levelled(values - self.values, usable)
        distance = np.sqrt((left**2).sum(axis=0) / np.maximum(usable.sum(axis=0), 1)) * (self.beats > 0)
        weight = self._outliers.share(distance) ** 2 * usable.any(axis=0)
        self.counts += usable * weight
        self.values += weight * left / np.clip(self.counts, 1e-9, self._memory_beats)
        seen = self.counts > 0
        if not seen.all():
            beyond = np.maximum(ROWS - (ROWS * seen).max(axis=0), 0)
            self.values = bridged(self.values, seen) * np.exp(-((beyond / _TAIL) ** 2))
        return weight

    def correct_level(self, atrial: np.ndarray, usable: np.ndarray) -> None:
        """Moves into the template the offset and slope that it leaves in the high-passed atrial signal.

        A single beat cannot show them, since its two ends need not lie on the baseline.
        """
        rows = _REVIEWED[:, 0] & usable.any(axis=1)
        leads = usable[rows].all(axis=0)
        if rows.sum() < SPAN // 3:
            return
        self._reviews += 1
        left, time = atrial[rows] * leads, ROWS - ROWS[rows].mean()
        left *= self._level_outliers.share(np.sqrt(np.mean(left**2, axis=0))) ** 2
        line = left.mean(axis=0) + time * (time[rows] * left).sum(axis=0) / (time[rows] ** 2).sum()
        self.values += max(_LEVEL_GAIN, 1.5 / (self._reviews + 3)) * line


def _learnable(usable: np.ndarray) -> np.ndarray:
    """Per lead: the complex has a start and an ST segment to be levelled by, and most of its QRS."""
    return usable[:6].all(axis=0) & (usable[QRS].mean(axis=0) >= 0.5) & (usable[QRS.stop :].sum(axis=0) >= 12)
