"""Checks what callers hand to the public estimators."""

import math
import sys
from numbers import Real

import numpy as np
from numpy.typing import ArrayLike

from afstream.stream import InputError


def as_series(values: ArrayLike, name: str = "x") -> np.ndarray:
    """One channel as contiguous floats. Masked values become NaN."""
    if type(values) is np.ndarray and values.dtype == np.float64 and values.ndim == 1 and values.flags.carray:
        return values
    try:
        if np.iscomplexobj(values):
            raise TypeError
        masked = isinstance(values, np.ma.MaskedArray)
        series = np.ma.filled(np.ma.asarray(values, np.float64), np.nan) if masked else np.asarray(values, np.float64)
    except (TypeError, ValueError):
        raise InputError(f"{name} is not a series of real numbers; pass a list or an array") from None
    if series.ndim == 2 and series.shape[1] == 1:
        series = series[:, 0]
    if series.ndim != 1:
        raise InputError(f"{name} has the shape {series.shape}; pass one channel, such as samples[:, 0]")
    return np.require(series, requirements=["C", "W"])  # a read-only array would compile each kernel again


def whole_number(value: float, name: str, low: int, high: float = math.inf) -> int:
    if not (isinstance(value, Real) and low <= value <= high and float(value).is_integer()):
        limits = f"of at least {low}" if math.isinf(high) else f"from {low} to {high}"
        raise InputError(f"{name} is {value!r}; give a whole number {limits}")
    return int(value)


def not_negative(value: float, name: str) -> float:
    if not (isinstance(value, Real) and 0 <= value < math.inf):
        raise InputError(f"{name} is {value!r}; give a number of at least 0")
    return float(value)


def near_unit_scale(series: np.ndarray) -> np.ndarray:
    """Scaled by a power of two, which changes no comparison, so that squares neither overflow nor vanish."""
    return series * math.ldexp(1.0, min(-math.frexp(np.abs(series).max())[1], sys.float_info.max_exp - 1))
