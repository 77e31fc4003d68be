"""Recurrence quantification by Webber's conventions, without ever holding the recurrence matrix."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from afstream.estimators.arguments import as_series, near_unit_scale, not_negative, whole_number
from afstream.kernel import kernel
from afstream.stream import InputError

RESCALINGS = ("mean", "max")

_TERMS = 8  # a fixed number lets the compiler unroll their sum
_Offsets = tuple[np.uint64, ...]


class Rqa(NamedTuple):
    rec: float  # % of the pairs of vectors that recur
    det: float  # % of recurrent points on diagonal lines
    dmax: float  # longest diagonal line
    ent: float  # entropy of the diagonal line lengths, in bits
    trend: float  # 1000 × the slope of % recurrence against lag
    lam: float  # % of recurrent points on vertical lines
    vmax: float  # longest vertical line
    tt: float  # mean vertical line


class _Recurrences(NamedTuple):
    per_lag: np.ndarray  # recurrent points on each diagonal
    diagonals: np.ndarray  # how many diagonal runs there are of each length
    verticals: np.ndarray
    image: np.ndarray  # recurrent points above the main diagonal, counted in square cells


def rqa(
    x: ArrayLike, dimension: int = 8, delay: int = 30, radius: float = 9, rescale: str = "mean", min_line: int = 2
) -> Rqa:
    """The eight variables of one epoch. `radius` is in % of the mean or the largest distance between vectors.

    A share or mean of nothing is NaN, and so is everything if `x` holds a NaN.
    """
    min_line = whole_number(min_line, "min_line", 1)
    found = _recurrences(x, dimension, delay, radius, rescale, 1)
    if found is None:
        return Rqa(*[math.nan] * 8)
    vectors, points = len(found.per_lag), int(found.per_lag.sum())
    (lengths, counts), (heights, height_counts) = _lines(found.diagonals, min_line), _lines(found.verticals, min_line)
    shares = counts / max(1, counts.sum())
    return Rqa(
        rec=200 * points / (vectors * (vectors - 1)),
        det=_ratio(100 * lengths @ counts, points),
        dmax=float(lengths.max(initial=0)),
        ent=float(shares @ np.log2(1 / shares)) if len(counts) else math.nan,
        trend=_trend(found.per_lag),
        lam=_ratio(100 * heights @ height_counts, points),
        vmax=float(heights.max(initial=0)),
        tt=_ratio(heights @ height_counts, height_counts.sum()),
    )


def recurrence_image(
    x: ArrayLike, size: int, dimension: int = 8, delay: int = 30, radius: float = 9, rescale: str = "mean"
) -> np.ndarray:
    """The recurrence plot in `size` × `size` cells, each the share of its pairs that recur."""
    size = whole_number(size, "size", 1)
    found = _recurrences(x, dimension, delay, radius, rescale, size)
    if found is None:
        return np.full((size, size), np.nan)
    vectors = len(found.per_lag)
    cells = len(found.image)
    per_cell = np.bincount(np.arange(vectors) * cells // vectors)
    shares = (found.image + found.image.T + np.diag(per_cell)) / np.outer(per_cell, per_cell)
    shown = np.arange(size) * cells // size  # repeats cells where there are fewer vectors than pixels
    return shares[np.ix_(shown, shown)]


def _recurrences(
    x: ArrayLike, dimension: int, delay: int, radius: float, rescale: str, cells: int
) -> _Recurrences | None:
    series = as_series(x)
    dimension, delay = whole_number(dimension, "dimension", 1), whole_number(delay, "delay", 1)
    radius = not_negative(radius, "radius")
    if rescale not in RESCALINGS:
        raise InputError(f"rescale is {rescale!r}; choose from {', '.join(RESCALINGS)}")
    vectors = len(series) - (dimension - 1) * delay
    if vectors < 2:
        raise InputError(
            f"x has {len(series)} samples, too few for dimension {dimension} and delay {delay}; "
            f"give at least {len(series) - vectors + 2}, or lower those"
        )
    if not np.isfinite(series).all():
        return None
    series = near_unit_scale(series)
    walk = series, dimension, delay, _term_offsets(len(series), dimension, delay), np.zeros(3 * len(series))
    nearest = np.empty(vectors)
    total, farthest = _measure_distances(*walk, nearest.view(np.int64))
    mean, largest = total / (vectors * (vectors - 1) / 2), math.sqrt(np.int64(farthest).view(np.float64))
    limit = _largest_square(radius / 100 * (largest if rescale == "max" else mean))
    cells = min(cells, vectors)
    per_lag, diagonals, verticals, heights, last_lags = np.zeros((5, vectors), np.int64)
    found = _Recurrences(per_lag, diagonals, verticals, np.zeros((cells, cells), np.int64))
    lags, cell_of = np.flatnonzero(nearest[1:] <= limit) + 1, np.arange(vectors) * cells // vectors
    recurs = np.zeros(vectors // 8 + 1, np.uint64)
    _count_lines(*walk, recurs.view(np.uint8), recurs, lags, limit, heights, last_lags, cell_of, *found)
    return found


def _largest_square(reach: float) -> float:
    """The largest number whose rounded root is within reach, so that comparing squares decides ties alike."""
    square = reach * reach
    while math.sqrt(square) > reach:
        square = math.nextafter(square, 0)
    while math.sqrt(math.nextafter(square, math.inf)) <= reach < math.inf:
        square = math.nextafter(square, math.inf)
    return square


def _lines(runs_by_length: np.ndarray, min_line: int) -> tuple[np.ndarray, np.ndarray]:
    lengths = np.flatnonzero(runs_by_length)
    lengths = lengths[lengths >= min_line]
    return lengths, runs_by_length[lengths]


def _ratio(part: float, whole: float) -> float:
    return float(part / whole) if whole else math.nan


def _trend(per_lag: np.ndarray) -> float:
    lags = np.arange(1, 9 * len(per_lag) // 10 + 1)
    centred = lags - lags.mean()
    return _ratio(1000 * centred @ (100 * per_lag[lags] / (len(per_lag) - lags)), centred @ centred)


def _term_offsets(length: int, dimension: int, delay: int) -> _Offsets:
    """Where the eight terms of a squared distance stand in the scratch array.

    It has three parts of `length`: the squared differences along one diagonal, zeros for the terms that a
    smaller dimension lacks, and the sum of the terms for which a larger one has no room.
    """
    offsets = [term * delay if term < dimension else length for term in range(_TERMS)]
    if dimension > _TERMS:
        offsets[-1] = 2 * length
    return tuple(np.array(offsets, np.uint64))


# The kernels use unsigned indices: these need no test for wrapping, which lets the loops vectorize.


@kernel()
def _prepare_terms(x: np.ndarray, lag: int, dimension: int, delay: int, scratch: np.ndarray) -> None:
    for i in range(len(x) - lag):
        difference = x[i] - x[np.uint64(i) + np.uint64(lag)]
        scratch[i] = difference * difference
    if dimension > _TERMS:
        for term in range(_TERMS - 1, dimension):
            for i in range(len(x) - lag - (dimension - 1) * delay):
                at = np.uint64(i + 2 * len(x))
                scratch[at] = (scratch[at] if term >= _TERMS else 0.0) + scratch[np.uint64(i + term * delay)]


@kernel(fastmath={"reassoc"})
def _add_in_any_order(total: float, value: float) -> float:
    return total + value


@kernel()
def _measure_distances(
    x: np.ndarray, dimension: int, delay: int, offsets: _Offsets, scratch: np.ndarray, nearest: np.ndarray
) -> tuple[float, int]:
    """The sum of all distances and their largest square. `nearest` gets the least square on each diagonal.

    Squares are given as their bit patterns, which sort alike, and whose least and largest vectorize.
    """
    total, farthest = 0.0, 0
    for lag in range(1, len(nearest)):
        _prepare_terms(x, lag, dimension, delay, scratch)
        least = np.iinfo(np.int64).max
        for i in range(len(nearest) - lag):
            square = 0.0
            for offset in offsets:
                square += scratch[np.uint64(i) + offset]
            total = _add_in_any_order(total, math.sqrt(square))
            bits = np.float64(square).view(np.int64)
            least, farthest = min(least, bits), max(farthest, bits)
        nearest[lag] = least
    return total, farthest


@kernel()
def _count_lines(
    x: np.ndarray,
    dimension: int,
    delay: int,
    offsets: _Offsets,
    scratch: np.ndarray,
    recurs: np.ndarray,
    recurs_by_eight: np.ndarray,
    lags: np.ndarray,
    largest_square: float,
    heights: np.ndarray,
    last_lags: np.ndarray,
    cell_of: np.ndarray,
    per_lag: np.ndarray,
    diagonals: np.ndarray,
    verticals: np.ndarray,
    image: np.ndarray,
) -> None:
    """Walks the diagonals that hold a recurrence. Column i's vertical run is `heights[i]` long at `last_lags[i]`."""
    for lag in lags:
        _prepare_terms(x, lag, dimension, delay, scratch)
        count = len(heights) - lag
        for i in range(count):
            square = 0.0
            for offset in offsets:
                square += scratch[np.uint64(i) + offset]
            recurs[i] = square <= largest_square
        length, previous = 0, -1
        for eight in range((count + 7) // 8):
            if not recurs_by_eight[eight]:
                continue
            for i in range(8 * eight, min(8 * eight + 8, count)):
                if not recurs[i]:
                    continue
                per_lag[lag] += 1
                image[cell_of[i], cell_of[i + lag]] += 1
                if previous != i - 1:
                    diagonals[length] += 1
                    length = 0
                length, previous = length + 1, i
                if last_lags[i] != lag - 1:
                    verticals[heights[i]] += 1
                    heights[i] = 0
                heights[i] += 1
                last_lags[i] = lag
        diagonals[length] += 1
    for height in heights:
        verticals[height] += 1
