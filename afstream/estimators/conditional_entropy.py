"""Regularity and synchronization, from Porta's corrected conditional entropy."""

import math
from functools import lru_cache

import numpy as np
from numpy.typing import ArrayLike

from afstream.estimators.arguments import as_series, whole_number
from afstream.kernel import kernel
from afstream.stream import InputError

MOST_BINS = 64


def regularity(x: ArrayLike, bins: int = 6, max_length: int = 10) -> float:
    """How well the past of the series `x`, in any unit, predicts it: 1 if periodic, near 0 for noise.

    It is quantized into `bins` levels, and patterns are at most `max_length` samples long. The result is NaN if `x` is
    constant or holds a NaN. Raises InputError for an argument out of range, or an `x` that is no series.
    """
    bins, max_length = _checked(bins, max_length)
    symbols = quantized(as_series(x), bins)
    return math.nan if symbols is None else 1 - _least_uncertainty(symbols, symbols, 1, bins, max_length)


def synchronization(x: ArrayLike, y: ArrayLike, bins: int = 6, max_length: int = 10) -> float:
    """How well one series predicts the other, in the better direction: 1 if they are alike, near 0 if unrelated.

    `x` and `y` cover the same time at the same rate; `bins` and `max_length` are as for `regularity`. The result is NaN
    if either is constant or holds a NaN. Raises InputError as `regularity` does, and for series of different lengths.
    """
    bins, max_length = _checked(bins, max_length)
    first, second = as_series(x), as_series(y, "y")
    if len(first) != len(second):
        raise InputError(f"x has {len(first)} samples and y has {len(second)}; cut them to the same stretch of time")
    a, b = quantized(first, bins), quantized(second, bins)
    if a is None or b is None:
        return math.nan
    return 1 - min(_least_uncertainty(a, b, 0, bins, max_length), _least_uncertainty(b, a, 0, bins, max_length))


def _checked(bins: int, max_length: int) -> tuple[int, int]:
    return whole_number(bins, "bins", 2, MOST_BINS), whole_number(max_length, "max_length", 1)


def quantized(series: np.ndarray, bins: int) -> np.ndarray | None:
    if not len(series):
        return None
    least = float(series.min())
    spread = float(series.max()) - least
    if not 0 < spread * bins < math.inf:
        return None
    return np.minimum((series - least) * bins / spread, bins - 1).astype(np.uint8)


@lru_cache(maxsize=4)
def _logarithms(bits: int) -> np.ndarray:
    return np.log(np.maximum(np.arange(1 << bits), 1))


def _least_uncertainty(target: np.ndarray, source: np.ndarray, lag: int, bins: int, max_length: int) -> float:
    """The least CCE(L) / E(1), where target[i] is predicted from source[i − lag] and the samples before that."""
    count = len(target)
    groups = np.zeros(count, np.uint32)
    joint, successors = np.zeros((2, count * bins), np.uint32)
    logarithms = _logarithms(count.bit_length())
    return _refine(target, source, lag, bins, min(max_length, count), logarithms, groups, joint, successors)


@kernel()
def _refine(
    target: np.ndarray,
    source: np.ndarray,
    lag: int,
    bins: int,
    max_length: int,
    logarithms: np.ndarray,
    groups: np.ndarray,
    joint: np.ndarray,
    successors: np.ndarray,
) -> float:
    """Samples with the same predicting pattern share a group. Each longer pattern splits the groups by one symbol."""
    count, width = len(target), np.uint64(bins)
    group_count, first, own_entropy, least = 1, 0, 0.0, math.inf
    for i in range(count):
        joint[target[i]] += 1
    for length in range(1, max_length + 1):
        entropy, singles = 0.0, 0
        for group in range(np.uint64(group_count)):
            size, within = np.uint64(0), 0.0
            for key in range(group * width, group * width + width):
                seen = joint[key]
                size += seen
                within += seen * logarithms[seen]
                singles += seen == 1
                joint[key] = 0
                successors[key] = 0
            entropy += size * logarithms[size] - within
        if length == 1:
            own_entropy = entropy / count
        least = min(least, (entropy / own_entropy + singles) / (count - first))
        # A pattern seen once stays so, and at most one is lost at the edge with each step.
        if length == max_length or singles - (max_length - length) >= least * count:
            break
        first, group_count = lag + length - 1, 0
        for i in range(np.uint64(first), np.uint64(count)):
            key = groups[i] * width + source[i - np.uint64(first)]
            if not successors[key]:
                group_count += 1
                successors[key] = group_count
            groups[i] = successors[key] - 1
            joint[groups[i] * width + target[i]] += 1
    return least
