"""Measures how well earlier intervals between beats foretell the next. Only in AF do they say nothing."""

import math
from collections import deque
from itertools import pairwise

_KEPT = 10
_TOLERANCE = 0.025  # of an interval of 1 s that repeats; a faster rhythm is steadier in proportion
_LONGEST_S = 3.0  # beyond this it is a pause or lost signal, which may happen in any rhythm
_LEAST_SPREAD, _MOST_SPREAD = 0.12, 0.3  # of the log of intervals in AF


class IntervalPredictor:
    """Takes the intervals between conducted beats. One that spans ventricular beats is compared with its like."""

    def __init__(self) -> None:
        self._plain: deque[float] = deque(maxlen=_KEPT)  # logs, as below
        self._spanning: deque[float] = deque(maxlen=_KEPT // 2)

    def likelihood_ratio(self, interval_s: float, spanned: int) -> float | None:
        """How much likelier the interval is if it repeats an earlier one than if it is drawn at random."""
        if not 0 < interval_s <= _LONGEST_S:
            return None
        value, earlier = math.log(interval_s), list(self._plain)
        tolerance = _TOLERANCE * min(max(interval_s / (1 + spanned), 0.3), 1.2)
        if spanned:  # the same pattern comes again, or the sinus node goes on unmoved
            earlier = [*self._spanning, *(x + math.log(cycles) for x in earlier[-2:] for cycles in (1, spanned + 1))]
            guesses = [(x, 1.0) for x in earlier]
            self._spanning.append(value)
        else:  # the last interval comes again; or any recent one; or what followed an interval like the last
            guesses = [(x, 3.0) for x in earlier[-1:]] + [(x, 0.3) for x in earlier]
            guesses += [(x, 2 * _nearness(before - earlier[-1], tolerance)) for before, x in pairwise(earlier)]
            self._plain.append(value)
        if len(earlier) < 4:
            return None
        repeated = sum(weight * _nearness(value - x, tolerance) for x, weight in guesses) / sum(w for _, w in guesses)
        return repeated / tolerance / _density_at_random(value, earlier)


def _nearness(difference: float, scale: float) -> float:
    """Student's t with 3 degrees of freedom, 1 at its peak."""
    return (1 + (difference / scale) ** 2 / 3) ** -2


def _density_at_random(value: float, earlier: list[float]) -> float:
    mean = sum(earlier) / len(earlier)
    spread = math.sqrt(sum((x - mean) ** 2 for x in earlier) / len(earlier))
    spread = min(max(spread, _LEAST_SPREAD), _MOST_SPREAD)
    # Partly around the last interval, since the rate in AF can change within seconds.
    return (0.7 * _nearness(value - mean, spread) + 0.3 * _nearness(value - earlier[-1], spread)) / spread
