"""Recurrence quantification by Webber's conventions."""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from afstream.estimators.arguments import as_series, not_negative, whole_number
from afstream.estimators.recurrences import Recurrences, find_recurrences
from afstream.kernel import kernel
from afstream.stream import InputError

RESCALINGS = ("mean", "max")


class Rqa(NamedTuple):
    rec: float  # % of the pairs of vectors that recur
    det: float  # % of recurrent points on diagonal lines
    dmax: float  # longest diagonal line
    ent: float  # entropy of the diagonal line lengths, in bits
    trend: float  # 1000 × the slope of % recurrence against lag
    lam: float  # % of recurrent points on vertical lines
    vmax: float  # longest vertical line
    tt: float  # mean vertical line


def rqa(
    x: ArrayLike, dimension: int = 8, delay: int = 30, radius: float = 9, rescale: str = "mean", min_line: int = 2
) -> Rqa:
    """The eight variables of one epoch `x`, in any unit, embedded in `dimension` dimensions at `delay` samples.

    `radius` is in % of the distance between vectors that `rescale` names: the "mean" or the "max". A line has at least
    `min_line` points, and lengths are in samples. A share or mean of nothing is NaN, and so is everything if `x` holds
    a NaN. Raises InputError for an argument out of range, or an `x` that is too short for two vectors.
    """
    min_line = whole_number(min_line, "min_line", 1)
    found = _recurrences(x, dimension, delay, radius, rescale, 1)
    if found is None:
        return Rqa(*[math.nan] * 8)
    vectors, points = len(found.per_lag), int(found.per_lag.sum())
    _, on_diagonals, longest, entropy = _lines(found.diagonals, min(min_line, vectors))
    verticals, on_verticals, highest, _ = _lines(found.verticals, min(min_line, vectors))
    return Rqa(
        rec=200 * points / (vectors * (vectors - 1)),
        det=_ratio(100 * on_diagonals, points),
        dmax=float(longest),
        ent=entropy,
        trend=float(found.per_lag @ _trend_weights(vectors)),
        lam=_ratio(100 * on_verticals, points),
        vmax=float(highest),
        tt=_ratio(on_verticals, verticals),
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
) -> Recurrences | None:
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
    return find_recurrences(series, dimension, delay, radius / 100, rescale == "max", min(cells, vectors))


@kernel()
def _lines(runs_by_length: np.ndarray, min_line: int) -> tuple[int, int, int, float]:
    """How many lines there are, the points on them, the longest, and the entropy of their lengths in bits."""
    lines = points = longest = 0
    for length in range(min_line, len(runs_by_length)):
        if runs_by_length[length]:
            lines, points, longest = lines + runs_by_length[length], points + length * runs_by_length[length], length
    entropy = 0.0 if lines else math.nan
    for length in range(min_line, longest + 1):
        if runs_by_length[length]:
            entropy += runs_by_length[length] / lines * math.log2(lines / runs_by_length[length])
    return lines, points, longest, entropy


def _ratio(part: float, whole: float) -> float:
    return float(part / whole) if whole else math.nan


@lru_cache(maxsize=2)
def _trend_weights(vectors: int) -> np.ndarray:
    """A least-squares slope is a weighted sum of the points on each diagonal."""
    lags, weights = np.arange(1, 9 * vectors // 10 + 1), np.zeros(vectors)
    centred = lags - lags.mean()
    weights[lags] = 1000 * centred * 100 / (vectors - lags) * _ratio(1, centred @ centred)
    return weights
