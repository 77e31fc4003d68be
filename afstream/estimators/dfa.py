"""Detrended fluctuation analysis, and the two ways of fitting two lines to its curve."""

import math
from collections.abc import Sequence
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from afstream.estimators.arguments import as_series, whole_number
from afstream.kernel import kernel

_FEWEST_BOXES = 3
_MOST_ERROR = 1e-8  # relative, in the summed squares; trends.csv keeps 6 digits
_FEWEST_POINTS = 3  # a line through two points always fits


class TwoLines(NamedTuple):
    """log10 F = alpha · log10 n + intercept, at short and at long scales."""

    alpha1: float
    alpha2: float
    crossover: float  # in samples; NaN if the lines meet outside the fitted range
    intercept1: float
    intercept2: float


def dfa(x: ArrayLike, scales: ArrayLike) -> np.ndarray:
    """The fluctuation F(n) of the series `x`, in its unit, for each box size n in `scales`, in samples.

    NaN for a box longer than `x`, or if `x` holds a NaN. Raises InputError for a size that is no whole number from 2
    up, or an `x` that is no series.
    """
    series = as_series(x)
    sizes = as_series(np.array(scales, object, ndmin=1), "scales")
    for size in sizes[~((sizes >= 2) & (sizes == np.floor(sizes)) & np.isfinite(sizes))].tolist():
        whole_number(size, "a box size", 2)  # raises
    return _pooled([series], np.minimum(sizes, len(series) + 2).astype(np.int64), 1)


def fluctuations(runs: Sequence[np.ndarray], scales: ArrayLike) -> np.ndarray:
    """F(n) over the boxes of all runs, so that no box straddles a gap. NaN for a size with too few boxes."""
    return _pooled([as_series(run) for run in runs], np.array(scales, np.int64), _FEWEST_BOXES)


@lru_cache(maxsize=16)
def box_sizes(smallest: int, largest: int, step_log10: float = 0.05) -> np.ndarray:
    """Distinct whole sizes, evenly spaced in log n, with both ends among them. The array is shared: leave it as is."""
    span = math.log10(largest / smallest)
    steps = max(1, round(span / step_log10))
    return np.array(sorted({round(smallest * 10 ** (span * step / steps)) for step in range(steps + 1)}))


def fit_m1(scales: np.ndarray, f: np.ndarray, short: tuple[int, int], long: tuple[int, int]) -> TwoLines:
    """One line over each of two fixed ranges of box sizes."""
    first, second = (_line(*_log_curve(np.asarray(scales), np.asarray(f), *limits)) for limits in (short, long))
    return _meet(first, second, short[0], long[1])


def fit_m2(scales: np.ndarray, f: np.ndarray, limits: tuple[int, int]) -> TwoLines:
    """The two lines with the least summed squared residual. The box size at the split belongs to both."""
    log_n, log_f = _log_curve(np.asarray(scales), np.asarray(f), *limits)
    if len(log_n) < 2 * _FEWEST_POINTS - 1:
        return TwoLines(*[math.nan] * 5)
    split = _best_split(log_n, log_f)
    first, second = _line(log_n[: split + 1], log_f[: split + 1]), _line(log_n[split:], log_f[split:])
    return _meet(first, second, 10 ** log_n[0], 10 ** log_n[-1])


def _pooled(runs: Sequence[np.ndarray], sizes: np.ndarray, fewest_boxes: int) -> np.ndarray:
    squares, boxes = np.zeros(len(sizes)), np.zeros(len(sizes), np.int64)
    for run in runs:
        if len(run) and not _add_run(run, sizes, np.empty((4, len(run) + 1)), squares):
            return np.full(len(sizes), np.nan)
        boxes += len(run) // sizes
    return np.sqrt(squares / np.where(boxes >= fewest_boxes, boxes * sizes, np.nan))


def _meet(first: tuple[float, ...], second: tuple[float, ...], smallest: float, largest: float) -> TwoLines:
    (alpha1, intercept1, _), (alpha2, intercept2, _) = first, second
    log_crossover = (intercept2 - intercept1) / (alpha1 - alpha2) if abs(alpha1 - alpha2) > 1e-9 else math.nan
    inside = math.log10(smallest) <= log_crossover <= math.log10(largest)
    return TwoLines(alpha1, alpha2, 10**log_crossover if inside else math.nan, intercept1, intercept2)


@kernel()
def _add_run(run: np.ndarray, sizes: np.ndarray, scratch: np.ndarray, squares: np.ndarray) -> bool:
    """Adds the squared residuals of each box size. False if the run is not finite.

    Boxes start at the window's start, so they all move at each update. Running sums of the profile, made once, give
    any box's sums of y and ty in a few steps, whatever its size.
    """
    profile, once, twice, energy = scratch[0], scratch[1], scratch[2], scratch[3]
    mean, level = _mean_and_level(run)
    if not math.isfinite(mean):
        return False
    y, sum_y, sum_sums, sum_yy, largest = -level, 0.0, 0.0, 0.0, 0.0
    once[0] = twice[0] = energy[0] = 0.0
    for i in range(len(run)):
        y += run[i] - run[0] - mean  # less the first value, so that a constant gives exactly zero
        sum_y += y
        sum_sums += sum_y
        sum_yy += y * y
        largest = max(largest, abs(sum_sums))
        profile[i], once[i + 1], twice[i + 1], energy[i + 1] = y, sum_y, sum_sums, sum_yy
    for which in range(len(sizes)):
        size, boxes = sizes[which], len(run) // sizes[which]
        if size >= 3 and boxes:
            levels, slopes = _explained(once, twice, size, boxes)
            residual = energy[boxes * size] - levels - slopes
            # Roundings add up as a random walk does. A drifting series has sums too large for its small boxes.
            error = 2.0**-52 * (sum_yy * math.sqrt(len(run)) + 4 * largest * math.sqrt(slopes) / size)
            squares[which] += residual if error < _MOST_ERROR * residual else _residual(profile, size, boxes)
    return True


@kernel(fastmath={"reassoc"})
def _mean_and_level(run: np.ndarray) -> tuple[float, float]:
    """The mean of the run less its first value, and the mean of its profile."""
    total = moment = 0.0
    for i in range(len(run)):
        total += run[i] - run[0]
        moment += (run[i] - run[0]) * ((len(run) - 1) / 2 - i)
    return total / len(run), moment / len(run)


@kernel()
def _explained(once: np.ndarray, twice: np.ndarray, size: int, boxes: int) -> tuple[float, float]:
    """The squares that the boxes' levels account for, and those of their slopes."""
    levels = slopes = 0.0
    stop, step = np.uint64(0), np.uint64(size)  # unsigned indices need no test for wrapping
    for _ in range(boxes):
        start, stop = stop, stop + step
        sum_y = once[stop] - once[start]
        sum_ty = (size + 1) / 2 * sum_y + size * once[start] - (twice[stop] - twice[start])
        levels += sum_y * sum_y
        slopes += sum_ty * sum_ty
    return levels / size, slopes * 12 / (size * (size * float(size) - 1))


@kernel(fastmath={"reassoc", "contract"})
def _residual(profile: np.ndarray, size: int, boxes: int) -> float:
    """From each box's own sums of y, ty and y², centred to keep precision."""
    total, per_size, per_spread = 0.0, 1 / size, 12 / (size * (size * float(size) - 1))
    for box in range(boxes):
        start = np.uint64(box * size)
        level = profile[start + np.uint64(size // 2)]
        sum_y = sum_ty = sum_yy = 0.0
        for t in range(size):
            y = profile[start + np.uint64(t)] - level
            sum_y += y
            sum_ty += (t - (size - 1) / 2) * y
            sum_yy += y * y
        total += max(0.0, sum_yy - sum_y * sum_y * per_size - sum_ty * sum_ty * per_spread)
    return total


@kernel()
def _log_curve(scales: np.ndarray, f: np.ndarray, smallest: int, largest: int) -> tuple[np.ndarray, np.ndarray]:
    """The known points within the limits; none unless they are at least half of those asked for."""
    log_n, log_f, asked, known = np.empty(len(f)), np.empty(len(f)), 0, 0
    for i in range(len(f)):
        if smallest <= scales[i] <= largest:
            log_n[known], log_f[known] = math.log10(scales[i]), math.log10(f[i])
            asked, known = asked + 1, known + (f[i] > 0)
    known *= 2 * known >= asked
    return log_n[:known], log_f[:known]


@kernel()
def _line(x: np.ndarray, y: np.ndarray) -> tuple[float, float, float]:
    """Slope, intercept and summed squared residual."""
    if len(x) < _FEWEST_POINTS:
        return math.nan, math.nan, math.nan
    mean_x = mean_y = xx = xy = yy = 0.0
    for i in range(len(x)):
        mean_x += x[i] / len(x)
        mean_y += y[i] / len(x)
    for i in range(len(x)):
        xx += (x[i] - mean_x) * (x[i] - mean_x)
        xy += (x[i] - mean_x) * (y[i] - mean_y)
        yy += (y[i] - mean_y) * (y[i] - mean_y)
    return xy / xx, mean_y - xy / xx * mean_x, yy - xy * xy / xx


@kernel()
def _best_split(x: np.ndarray, y: np.ndarray) -> int:
    best, least = 0, math.inf
    for split in range(_FEWEST_POINTS - 1, len(x) - _FEWEST_POINTS + 1):
        residual = _line(x[: split + 1], y[: split + 1])[2] + _line(x[split:], y[split:])[2]
        if residual < least:
            best, least = split, residual
    return best
