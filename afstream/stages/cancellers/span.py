"""The stretch of signal that a QRST complex takes up, in samples at 250 Hz, and how it meets the baseline."""

import numpy as np

from afstream.stages.filters import fade_in

BEFORE = 32  # a complex starts this long before its beat
AFTER = 140  # and ends this long after it
SPAN = BEFORE + AFTER
CONTEXT = 101  # what a method sees ahead of the complex
QRS = slice(BEFORE - 15, BEFORE + 20)
ROWS = np.arange(SPAN)[:, None]

_RISE, _FALL = fade_in(10), fade_in(24)[::-1]
_LEVEL = 12  # samples averaged at each end to find the baseline


def edges(last_row: int) -> np.ndarray:
    """Weights that take a template smoothly to 0 at its start, and just after `last_row` or else at its end."""
    stop = min(last_row + 18, SPAN)
    return np.concatenate([_RISE, np.ones(stop - len(_RISE) - len(_FALL)), _FALL, np.zeros(SPAN - stop)])[:, None]


def baseline(values: np.ndarray, usable: np.ndarray, rows: np.ndarray = ROWS) -> np.ndarray:
    """At `rows`, the straight line through a complex's first and last usable samples."""
    rank = np.cumsum(usable, axis=0)
    count = np.clip(rank[-1], 1, _LEVEL)
    first, last = (usable & (rank <= _LEVEL)) / count, (usable & (rank > rank[-1] - _LEVEL)) / count
    start_row, start = (ROWS * first).sum(axis=0), (values * first).sum(axis=0)
    slope = ((values * last).sum(axis=0) - start) / np.maximum((ROWS * last).sum(axis=0) - start_row, 1)
    return start + slope * (rows - start_row)


def levelled(values: np.ndarray, usable: np.ndarray) -> np.ndarray:
    """A complex less its baseline; 0 where it is not usable."""
    return (values - baseline(values, usable)) * usable


def bridged(values: np.ndarray, known: np.ndarray) -> np.ndarray:
    """A copy with straight lines across what is not known. The ends are held, and an unknown lead is 0."""
    out = values * known
    rows = np.arange(len(values))
    for lead in np.flatnonzero(known.any(axis=0) & ~known.all(axis=0)):
        out[:, lead] = np.interp(rows, rows[known[:, lead]], values[known[:, lead], lead])
    return out
