"""Finds the recurrent pairs of an embedded series, without ever holding their matrix.

A quick survey in single precision sums the distances and notes which parts of each diagonal come near. Only those
parts are then computed in double precision. If the survey's rounding could have decided any pair, its sum is
computed again in double precision, so the result is always that of the definition.
"""

import math
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

from afstream.estimators.arguments import near_unit_scale
from afstream.estimators.simd import LANES, ROOT_ROUNDINGS, doubled_roots, flag_at_most, load, repeated, store, widened
from afstream.kernel import kernel

_PARTS = 32  # of a diagonal, one bit each
_SINGLE_ROUNDING = 2.0**-24


class Recurrences(NamedTuple):
    per_lag: np.ndarray  # recurrent points on each diagonal
    diagonals: np.ndarray  # how many diagonal runs there are of each length from 1 on
    verticals: np.ndarray
    image: np.ndarray  # recurrent points above the main diagonal, counted in square cells


def find_recurrences(
    series: np.ndarray, dimension: int, delay: int, radius: float, of_largest: bool, cells: int
) -> Recurrences:
    """`radius` is a share of the mean distance between vectors, or of the largest."""
    embedding = _Embedding(near_unit_scale(series), dimension, delay)
    if of_largest:
        reach = radius * embedding.largest_distance()
        return embedding.count(embedding.survey(reach)[1], reach, 0, cells)[0]
    most = radius * embedding.rms_distance  # no mean exceeds its RMS
    mean, near = embedding.survey(most)
    found, in_doubt = embedding.count(near, radius * mean, radius * embedding.mean_error, cells)
    if in_doubt:
        found, _ = embedding.count(near, radius * embedding.survey(most, exactly=True)[0], 0, cells)
    return found


class _Embedding:
    def __init__(self, series: np.ndarray, dimension: int, delay: int) -> None:
        self._series, self._dimension, self._delay = series, dimension, delay
        self._vectors = vectors = len(series) - (dimension - 1) * delay
        self._pairs = vectors * (vectors - 1) / 2
        self._part = 16 * math.ceil(vectors / _PARTS / 16)
        self._centred = series - series.sum() / len(series)
        rms_length, self.rms_distance = _spreads(self._centred, dimension, delay, vectors)
        # Roundings: those of a squared distance, halved by the root; the root's own; and two in summing four roots.
        arithmetic = (dimension + 2) / 2 + ROOT_ROUNDINGS + 2
        #: A bound on the survey's error: from rounding the samples, then from the arithmetic, then from underflow.
        self.mean_error = _SINGLE_ROUNDING * (2 * rms_length + arithmetic * self.rms_distance) + 1e-16

    def survey(self, reach: float, exactly: bool = False) -> tuple[float, np.ndarray]:
        """The mean distance; and for each diagonal, a bit for each part that may hold a pair within reach."""
        # A pair that reaches into the padding gets NaN, which is neither summed nor near.
        length, padding = len(self._series), LANES + 7 * self._delay
        x = np.full(length + padding, np.nan, np.float64 if exactly else np.float32)
        x[:length] = self._series if exactly else self._centred
        ceiling = x.dtype.type(min(reach * 1.001 + 1e-6 * math.sqrt(self._dimension), 1e9) ** 2)
        near, totals = np.zeros(self._vectors + LANES, np.uint32), np.zeros(LANES)
        _survey(x, self._dimension, self._delay, ceiling, _part_bits(self._part, padding), near, totals)
        return float(totals.sum()) / 2 / self._pairs, near[: self._vectors]

    def largest_distance(self) -> float:
        squares, largest = np.zeros((2, self._vectors))
        for lag in range(1, self._vectors):
            _exact_squares(self._series, self._dimension, self._delay, lag, 0, self._vectors - lag, squares)
            np.maximum(largest, squares, out=largest)
        return math.sqrt(largest.max())

    def count(self, near: np.ndarray, reach: float, doubt: float, cells: int) -> tuple[Recurrences, bool]:
        """The pairs within reach, and whether any lies within `doubt` of it."""
        per_lag, diagonals, verticals, heights, last_lags = np.zeros((5, self._vectors), np.int64)
        found = Recurrences(per_lag, diagonals, verticals, np.zeros((cells, cells), np.int64))
        cell_of = _cell_numbers(self._vectors, cells)
        embedding, squares = (self._series, self._dimension, self._delay), np.empty(self._part)
        limits = _largest_square(max(0.0, reach - doubt)), _largest_square(reach + doubt)
        return found, _count_lines(*embedding, near, *limits, squares, heights, last_lags, cell_of, *found)


def _largest_square(reach: float) -> float:
    """The largest number whose rounded root is within reach, so that comparing squares decides ties alike."""
    square = reach * reach
    while math.sqrt(square) > reach:
        square = math.nextafter(square, 0)
    while math.sqrt(math.nextafter(square, math.inf)) <= reach < math.inf:
        square = math.nextafter(square, math.inf)
    return square


@lru_cache(maxsize=4)
def _cell_numbers(vectors: int, cells: int) -> np.ndarray:
    return np.arange(vectors) * cells // vectors


@lru_cache(maxsize=4)
def _part_bits(part: int, padding: int) -> np.ndarray:
    return np.pad(np.repeat(1 << np.arange(_PARTS, dtype=np.uint32), part), (0, padding))


# Unsigned indices need no test for wrapping, which lets the loops below vectorize.


@kernel(fastmath={"reassoc", "contract"})
def _spreads(x: np.ndarray, dimension: int, delay: int, vectors: int) -> tuple[float, float]:
    """The RMS length of the vectors, and the RMS distance between them."""
    squares = scatter = 0.0
    for term in range(dimension):
        start, total = np.uint64(term * delay), 0.0
        for i in range(start, start + np.uint64(vectors)):
            total += x[i]
            squares += x[i] * x[i]
        for i in range(start, start + np.uint64(vectors)):
            scatter += (x[i] - total / vectors) ** 2
    return math.sqrt(squares / vectors), math.sqrt(2 * scatter / (vectors - 1))


@kernel()
def _term(x: np.ndarray, i: int, lag: int) -> Any:
    differences = load(x, i + lag) - repeated(x[np.uint64(i)])
    return differences * differences


@kernel()
def _survey(
    x: np.ndarray, dimension: int, delay: int, ceiling: Any, bits: np.ndarray, near: np.ndarray, totals: np.ndarray
) -> None:
    """Takes LANES diagonals at a time, and walks along them in steps of the delay, four pairs in each turn.

    A pair then shares all but one of its terms with the one before. In the usual dimension they stay in registers,
    as sums that are named by the first and last of the terms 0 to 10 that they hold.
    """
    vectors, ceilings = len(near) - LANES, repeated(ceiling)
    for lag in range(1, vectors, LANES):
        total, parts = repeated(0.0), load(near, lag)
        for i in range(min(delay, vectors - lag)):
            s33 = _term(x, i + 3 * delay, lag)
            s23 = s33 + _term(x, i + 2 * delay, lag)
            s13 = s23 + _term(x, i + delay, lag)
            s03 = s13 + _term(x, i, lag)
            s4, s5, s6 = _term(x, i + 4 * delay, lag), _term(x, i + 5 * delay, lag), _term(x, i + 6 * delay, lag)
            while i < vectors - lag:
                if dimension == 8:
                    s7 = _term(x, i + 7 * delay, lag)
                    s67 = s6 + s7
                    s57 = s5 + s67
                    s47 = s4 + s57
                    s4, s5 = _term(x, i + 8 * delay, lag), _term(x, i + 9 * delay, lag)
                    s6 = _term(x, i + 10 * delay, lag)
                    s48 = s47 + s4
                    s49 = s48 + s5
                    a, b, c, d = s03 + s47, s13 + s48, s23 + s49, s33 + s49 + s6
                    s03, s13, s23, s33 = s47, s57, s67, s7
                else:
                    a = b = c = d = repeated(ceiling - ceiling)
                    for at in range(i, i + dimension * delay, delay):
                        a, b = a + _term(x, at, lag), b + _term(x, at + delay, lag)
                        c, d = c + _term(x, at + 2 * delay, lag), d + _term(x, at + 3 * delay, lag)
                total = total + widened((doubled_roots(a) + doubled_roots(b)) + (doubled_roots(c) + doubled_roots(d)))
                for squares in (a, b, c, d):
                    parts = flag_at_most(parts, repeated(bits[np.uint64(i)]), squares, ceilings)
                    i += delay
        store(near, lag, parts)
        store(totals, 0, load(totals, 0) + total)


@kernel()
def _exact_squares(
    x: np.ndarray, dimension: int, delay: int, lag: int, start: int, count: int, out: np.ndarray
) -> None:
    for i in range(count):
        out[i] = 0.0
    for term in range(dimension):
        first, second = np.uint64(start + term * delay), np.uint64(start + term * delay + lag)
        for i in range(count):
            difference = x[first + np.uint64(i)] - x[second + np.uint64(i)]
            out[i] += difference * difference


@kernel()
def _count_lines(
    x: np.ndarray,
    dimension: int,
    delay: int,
    near: np.ndarray,
    surely_within: float,
    maybe_within: float,
    squares: np.ndarray,
    heights: np.ndarray,
    last_lags: np.ndarray,
    cell_of: np.ndarray,
    per_lag: np.ndarray,
    diagonals: np.ndarray,
    verticals: np.ndarray,
    image: np.ndarray,
) -> bool:
    """Stops with True at a pair in doubt. Column i's vertical run is `heights[i]` long at `last_lags[i]`."""
    for lag in range(1, len(near)):
        length, previous, parts, start = 0, -1, np.int64(near[lag]), int(np.int64(0))
        while parts:
            if parts & 1:
                count = min(len(squares), len(near) - lag - start)
                _exact_squares(x, dimension, delay, lag, start, count, squares)
                for step in range(count):
                    if squares[step] > maybe_within:
                        continue
                    if squares[step] > surely_within:
                        return True
                    i = start + step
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
            parts, start = parts >> 1, start + len(squares)
        diagonals[length] += 1
    for height in heights:
        verticals[height] += 1
    return False
