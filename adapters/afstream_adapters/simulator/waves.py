"""Draws many short waves onto a stretch of the sample clock at once."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

_REACH = 5  # widths; a bell has fallen to four millionths by then


@dataclass(frozen=True)
class Span:
    """Samples `start` to `stop` of the recording."""

    start: int
    stop: int
    rate_hz: float

    def __len__(self) -> int:
        return self.stop - self.start

    @cached_property
    def times_s(self) -> np.ndarray:
        return np.arange(self.start, self.stop) / self.rate_hz

    def reach_s(self, margin_s: float) -> tuple[float, float]:
        return self.start / self.rate_hz - margin_s, self.stop / self.rate_hz + margin_s


def bell(x: np.ndarray) -> np.ndarray:
    return np.exp(-0.5 * x * x)


def biphasic(x: np.ndarray) -> np.ndarray:
    """Up, then steeply down through zero, with peaks of ±1."""
    return -x * np.exp(0.5 - 0.5 * x * x)


def triphasic(x: np.ndarray) -> np.ndarray:
    return (1 - x * x) * bell(x)


def draw(
    span: Span,
    shape: Callable[[np.ndarray], np.ndarray],
    centres_s: np.ndarray,
    width_s: np.ndarray | float,
    sizes: np.ndarray,
) -> np.ndarray:
    """The sum of one wave at each centre, as samples × the columns of `sizes`."""
    out = np.zeros((len(span), sizes.shape[1]))
    if not len(centres_s):
        return out
    widths = np.maximum(np.reshape(width_s, (-1, 1)) * span.rate_hz, 0.6)  # an amplifier would blur anything narrower
    centres = centres_s[:, None] * span.rate_hz
    reach = int(_REACH * widths.max()) + 1
    samples = np.rint(centres).astype(np.int64) + np.arange(-reach, reach + 1)
    inside = (samples >= span.start) & (samples < span.stop)
    heights, rows = shape((samples - centres) / widths), samples[inside] - span.start
    for column in range(sizes.shape[1]):
        out[:, column] = np.bincount(rows, (heights * sizes[:, column, None])[inside], len(span))
    return out
