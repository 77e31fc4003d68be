"""Finds the recurrent pairs of an embedded series, without ever holding their matrix.

A quick survey in single precision sums the distances and notes which parts of each diagonal come near. Only those
parts are then computed in double precision. If the survey's rounding could have decided any pair, its sum is
computed again in double precision, so the result is always that of the definition.
"""

import math
from typing import NamedTuple

import numpy as np

from afstream.estimators.arguments import near_unit_scale
from afstream.kernel import kernel

_PARTS = 32  # of a diagonal, one bit each
_TERMS = 4  # a fixed number lets the compiler unroll their sum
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
        self._centred = series - series.mean()
        coordinates = np.array([self._centred[term * delay :][:vectors] for term in range(dimension)])
        rms_length = math.sqrt(np.vdot(coordinates, coordinates) / vectors)
        coordinates -= coordinates.mean(axis=1, keepdims=True)
        self.rms_distance = math.sqrt(2 * np.vdot(coordinates, coordinates) / (vectors - 1))
        arithmetic = max(dimension, 2 * _TERMS) / 2 + 0.6  # roundings of a square, halved by the root, and the root's
        #: A bound on the survey's error: from rounding the samples, then from the arithmetic, then from underflow.
        self.mean_error = _SINGLE_ROUNDING * (2 * rms_length + arithmetic * self.rms_distance) + 1e-18

    def survey(self, reach: float, exactly: bool = False) -> tuple[float, np.ndarray]:
        """The mean distance; and for each diagonal, a bit for each part that may hold a pair within reach."""
        length, dimension = len(self._series), self._dimension
        # The scratch array has three parts: a diagonal's squared differences summed in twos, zeros for the terms
        # that a small dimension lacks, and the sum of what an odd or large one has left over.
        paired = dimension if dimension == 2 * _TERMS else 2 * min(dimension // 2, _TERMS - 1)
        offsets = [2 * term * self._delay if 2 * term < paired else length for term in range(_TERMS)]
        if paired < dimension:
            offsets[-1] = 2 * length
        ceiling = min(reach * 1.001 + 1e-6 * math.sqrt(dimension), 1e9) ** 2
        near = np.zeros(self._vectors, np.uint32)
        bits = np.repeat(1 << np.arange(_PARTS, dtype=np.uint32), self._part)
        x = self._series if exactly else self._centred.astype(np.float32)
        scratch = np.zeros(3 * length, x.dtype)
        terms = tuple(np.array(offsets, np.uint64))
        total = _survey(x, dimension, paired, self._delay, terms, scratch, np.float32(ceiling), bits, near)
        return total / self._pairs, near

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
        cell_of = np.arange(self._vectors) * cells // self._vectors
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


# Unsigned indices need no test for wrapping, which lets the loops below vectorize.


@kernel(fastmath={"reassoc", "contract", "nsz"})
def _survey(
    x: np.ndarray,
    dimension: int,
    paired: int,
    delay: int,
    offsets: tuple[np.uint64, ...],
    scratch: np.ndarray,
    ceiling: np.float32,
    bits: np.ndarray,
    near: np.ndarray,
) -> float:
    """Along a diagonal, a squared distance sums one series of squared differences at several offsets."""
    total = 0.0
    for lag in range(1, len(near)):
        later, step, rest = np.uint64(lag), np.uint64(delay), np.uint64(2 * len(x))
        for i in range(np.uint64(max(0, len(x) - lag - delay))):
            first, second = x[i] - x[i + later], x[i + step] - x[i + step + later]
            scratch[i] = first * first + second * second
        for term in range(paired, dimension):
            step = np.uint64(term * delay)
            for i in range(np.uint64(len(near) - lag)):
                first = x[i + step] - x[i + step + later]
                scratch[rest + i] = first * first + (scratch[rest + i] if term > paired else np.float32(0))
        parts = np.uint32(0)
        for i in range(len(near) - lag):
            square = np.float32(0)
            for offset in offsets:
                square += scratch[np.uint64(i) + offset]
            total += math.sqrt(square)
            parts = np.uint32(parts | (bits[i] & np.uint32(-np.int32(square <= ceiling))))
        near[lag] = parts
    return total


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
