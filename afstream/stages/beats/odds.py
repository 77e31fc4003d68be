"""The log-odds that a candidate is a QRS. `factors.py` has the fitted numbers.

There are three ways to be believed. A `familiar` burst resembles recent beats. A `sharp` one stands out as only a QRS
does, which needs no memory, so it starts the detector and rescues it after a change of gain or lead. A `broad` one is
large and slow, as a ventricular beat is.
"""

import math
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

Factors = Mapping[str, Mapping[str, float]]
#: Each is a weighted sum of the terms. The last counts whichever way is believed.
SUMS = ("familiar", "sharp", "broad", "any")

INTERVALS_KEPT = 12
_ALIKE_SHARE, _ALIKE_S = 0.05, 0.008  # how far an interval may be from one that it repeats
_ALIKE_GAIN = 4
_SHORT_S, _SHORT_SHARE = 0.44, 0.8  # an interval is short if it is under both; the share is of the recent mean
_LONGEST_S = 2.0


class Terms(NamedTuple):
    """Mostly logs of ratios, averaged over the leads."""

    constant: float
    qrs_size: float  # over the usual beat's, in each band
    slow_size: float
    fast_size: float
    correlation: float  # with the best template
    match: float
    clarity: float  # the usual beat over the noise
    drift: float  # how far clarity falls short: drift is large and slow, as a ventricular beat is
    slow_contrast: float
    floor: float
    before: float  # a larger burst, of which this may be the T wave
    after: float  # or the P wave
    dullness: float  # how far the fast band falls short of a narrow QRS's
    briskness: float  # the QRS band over the slow one
    hiss: float
    click: float  # muscle noise is as rich in hiss as a click, but does not stand out


class TimingTerms(NamedTuple):
    alike: float  # it repeats a recent interval
    short: float


def as_matrix(factors: Factors) -> np.ndarray:
    return np.array([[factors[name].get(term, 0.0) for term in Terms._fields] for name in SUMS])


def waveform_log_odds(matrix: np.ndarray, terms: Terms) -> float:
    *ways, anyway = (matrix @ terms).tolist()
    best: float = max(ways)
    return float(best + math.log(sum(math.exp(way - best) for way in ways)) + anyway)


def timing_terms(interval_s: float, recent_s: Sequence[float]) -> TimingTerms:
    """A long interval costs nothing."""
    alike = sum((1 + ((interval_s - s) / (_ALIKE_SHARE * s + _ALIKE_S)) ** 2) ** -2 for s in recent_s if s < math.inf)
    short_s = min(_SHORT_S, _SHORT_SHARE * sum(min(s, _LONGEST_S) for s in recent_s) / INTERVALS_KEPT)
    return TimingTerms(math.log1p(_ALIKE_GAIN * alike / INTERVALS_KEPT), math.log(max(short_s / interval_s, 1)))
