"""The log-odds that the surface ECG gives for AF, for flutter and for P waves. `factors.py` has the fitted numbers."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from afstream.stages.rhythm.surface import SurfaceFeatures

TERMS = ("constant", *SurfaceFeatures._fields, "fastness")
#: Each is a weighted sum of the terms.
SUMS = ("irregular", "f_waves", "no_p_waves", "flutter_waves", "p_waves")

Factors = Mapping[str, Mapping[str, float]]


class Odds(NamedTuple):
    af: float
    af_by_f_waves: float  # whatever the intervals are
    flutter: float
    p_waves: float


def terms_of(features: SurfaceFeatures) -> tuple[float, ...]:
    """Regular beats in AF are slow or paced, so a fast rate counts against them; a slow one proves nothing."""
    return 1.0, *features, max(-features.slowness, 0.0)


def as_matrix(factors: Factors) -> np.ndarray:
    """SUMS × TERMS."""
    return np.array([[factors[name].get(term, 0.0) for term in TERMS] for name in SUMS])


def af_log_odds(irregular: Any, f_waves: Any, no_p_waves: Any) -> Any:
    """AF has irregular beats or f-waves, and no P waves. For numbers or arrays."""
    return -np.logaddexp(-np.logaddexp(irregular, f_waves), -no_p_waves)


def odds(matrix: np.ndarray, features: SurfaceFeatures) -> Odds:
    irregular, f_waves, no_p_waves, flutter, p_waves = (matrix @ terms_of(features)).tolist()
    return Odds(float(af_log_odds(irregular, f_waves, no_p_waves)), f_waves, flutter, p_waves)
