"""Gives each beat its class, by how its ventricular complex compares with the patient's usual one."""

import math
import statistics
from collections import deque
from dataclasses import dataclass, replace

import numpy as np

from afstream.stages.beats.slopes import RecentEcg, qrs_onset, unit_leads
from afstream.stages.blocks import PACED, SURFACE_RATE_HZ, Beat, BeatClass, Block

_REACH = 32  # samples on each side of a beat
_SHIFTED = np.arange(25)[:, None] + np.arange(2 * _REACH + 1 - 24)
_SPIKE_ROWS = slice(_REACH + 6)  # a spike any earlier paced the atria
_ONSET_ROWS = 10
_FADING = 0.97  # per beat
_MOST_SHAPES = 24
_ALIKE = 0.87  # correlation
_ALIKE_ALONE = 0.8  # one beat has more noise than a mean
_EARLY = math.log(0.93)
_WIDE = 1.3
_SAME_START = 0.15
_LONGEST_INTERVAL = 2 * SURFACE_RATE_HZ  # or one pause would make the next beats early


@dataclass
class _ClassStatistics:
    slopes: np.ndarray  # a running mean of unit leads, so a lead that does not repeat itself shrinks
    share: float = 0.0  # a fading count of its beats
    earliness: float = 0.0  # running mean of the log of its interval over the usual one
    width: float = 1.0  # RMS distance of its slopes from their centre, in samples

    def add(self, slopes: np.ndarray, earliness: float) -> None:
        self.share += 1
        rate = max(1 / self.share, 0.1)
        self.slopes += rate * (unit_leads(slopes) - self.slopes)
        self.earliness += rate * (earliness - self.earliness)
        energy = (self.slopes**2).sum(axis=1)
        energy /= energy.sum()
        rows = np.arange(len(energy))
        self.width = max(1.0, math.sqrt(energy @ (rows - energy @ rows) ** 2))

    @property
    def claim(self) -> float:
        """To be the conducted beat: that is common, narrow and not early, which settles bigeminy."""
        return self.share * math.exp(4 * min(self.earliness, 0)) / self.width**2


class BeatClassifier:
    """The class is that of the QRS: an early atrial beat that is conducted as usual is `normal`."""

    def __init__(self, leads: int) -> None:
        self._ecg = RecentEcg(leads)
        self._shapes: dict[int, _ClassStatistics] = {}
        self._intervals: deque[float] = deque(maxlen=8)
        self._last: float | None = None

    def process(self, ecg: Block, beats: list[Beat]) -> list[Beat]:
        self._ecg.add(ecg)
        return [replace(beat, kind=self._classify(beat)) for beat in beats]

    def _classify(self, beat: Beat) -> BeatClass:
        earliness = self._earliness(beat.position)
        slopes, faults = self._ecg.slopes(beat.position, _REACH, _REACH)
        if (faults[_SPIKE_ROWS] & PACED).any():
            return "paced"
        if beat.shape < 0 or not slopes.any():
            return "unknown"
        shape = self._count(beat.shape, slopes, earliness)
        usual = max(self._shapes.values(), key=lambda other: other.claim)
        if shape is usual:
            return "normal"
        likeness = _likeness(shape.slopes, usual.slopes)
        early, wide = shape.earliness < _EARLY, shape.width > _WIDE * usual.width
        if likeness >= _ALIKE and not (early and wide):
            return "normal"
        # In noise, a shape of fusion beats takes in usual ones too. Each is then judged by itself.
        if not early and _likeness(slopes, usual.slopes) >= _ALIKE_ALONE:
            return "normal"
        if early or wide:
            return "aberrant" if _start_error(shape.slopes, usual.slopes) < _SAME_START else "ectopic"
        return "normal" if shape.share > 3 else "unknown"  # on time and narrow: noise, or a new posture or lead

    def _earliness(self, position: float) -> float:
        last, self._last = self._last, position
        if last is None:
            return 0.0
        self._intervals.append(min(max(1.0, position - last), _LONGEST_INTERVAL))
        return min(math.log(self._intervals[-1] / statistics.fmean(self._intervals)), 0.3)

    def _count(self, number: int, slopes: np.ndarray, earliness: float) -> _ClassStatistics:
        for shape in self._shapes.values():
            shape.share *= _FADING
        if number not in self._shapes:
            if len(self._shapes) == _MOST_SHAPES:
                del self._shapes[min(self._shapes, key=lambda other: self._shapes[other].share)]
            self._shapes[number] = _ClassStatistics(np.zeros(slopes.shape))
        self._shapes[number].add(slopes, earliness)
        return self._shapes[number]


def _likeness(slopes: np.ndarray, usual: np.ndarray) -> float:
    """Correlation at the best shift, over the leads, of which those that repeat themselves count most."""
    middle = usual[_SHIFTED[len(_SHIFTED) // 2]]
    weights = (middle**2).sum(axis=0) ** 2 * slopes.any(axis=0)
    per_lead = (unit_leads(slopes[_SHIFTED.T]) * unit_leads(middle)[:, None]).sum(axis=0)
    return float((per_lead @ weights).max() / (weights.sum() or 1))


def _start_error(slopes: np.ndarray, usual: np.ndarray) -> float:
    """A beat that came down the conduction system begins as the usual one does; a ventricular beat does not."""
    one, other = (x[min(qrs_onset(x), _REACH) :][:_ONSET_ROWS] for x in (slopes, usual))
    return float(((one - other) ** 2).sum() / ((one**2).sum() + (other**2).sum()))
