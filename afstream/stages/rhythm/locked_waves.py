"""Looks for flutter waves in the mean cycle. Under fixed conduction they repeat with each beat, as a P wave does."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from afstream.stages.beats.slopes import SLOPE_TAPS
from afstream.stages.filters import convolved

# In samples.
_AFTER_QRS, _BEFORE_QRS = 18, 11
_CYCLES = (42, 100)
_COMPARED = (35, 60)  # the least and the most, counted back from the QRS
_SEARCHED = 115  # for a baseline
_BASELINE = 16
_FEWEST_CYCLES = 3
_TINY = 1e-150


class LockedWaves(NamedTuple):
    repetition: float  # 1 if the wave before the QRS has its exact like a whole fraction of the interval earlier
    unrest: float  # the slope in the quietest stretch over that in the steepest: near 0 if there is a baseline
    ratio: int  # of the waves to each beat


def locked_waves(cycles: Sequence[np.ndarray]) -> LockedWaves | None:
    """Each cycle is samples × leads from one beat to the next, with NaN where it is spoilt."""
    if len(cycles) < _FEWEST_CYCLES or len(cycles[0]) < _AFTER_QRS + _BEFORE_QRS + len(SLOPE_TAPS) + 2 * _BASELINE:
        return None
    between = np.array(cycles)[:, _AFTER_QRS:-_BEFORE_QRS]
    between -= between[:, :1]
    whole = np.isfinite(between.sum(axis=1, keepdims=True))
    leads = whole.sum(axis=(0, 1)) >= _FEWEST_CYCLES
    if not leads.any():
        return None
    slopes = convolved(np.where(whole, between, 0).sum(axis=0)[:, leads], SLOPE_TAPS)
    energy = convolved(slopes[-_SEARCHED:] ** 2, np.ones(_BASELINE))
    unrest = np.sqrt(energy.min(axis=0) / (energy.max(axis=0) + _TINY))
    length, found = len(cycles[0]), [LockedWaves(0.0, 0.0, 2)]
    for count in range(2, length // _CYCLES[0] + 1):
        if (lag := round(length / count)) <= min(_CYCLES[1], len(slopes) - _COMPARED[0]):
            likeness = _likeness(slopes, lag)
            best = likeness.argsort()[-max(1, len(likeness) // 3) :]  # the T wave spoils it in the other leads
            found.append(LockedWaves(float(likeness[best].mean()), float(unrest[best].mean()), count))
    return max(found)


def _likeness(slopes: np.ndarray, lag: int) -> np.ndarray:
    late, early = (part[-_COMPARED[1] :] - part[-_COMPARED[1] :].mean(axis=0) for part in (slopes[lag:], slopes[:-lag]))
    return 2 * (late * early).sum(axis=0) / ((late**2 + early**2).sum(axis=0) + _TINY)
