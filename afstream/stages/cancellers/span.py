"""The stretch of signal that a QRST complex takes up, in samples at 250 Hz, and how it meets the baseline."""

from functools import cache

import numpy as np

from afstream.kernel import kernel
from afstream.stages.filters import fade_in

BEFORE = 32  # a complex starts this long before its beat
AFTER = 140  # and ends this long after it
SPAN = BEFORE + AFTER
CONTEXT = 101  # what a method sees ahead of the complex
QRS = slice(BEFORE - 15, BEFORE + 20)
ROWS = np.arange(SPAN)[:, None]

_RISE, _FALL = fade_in(10), fade_in(24)[::-1]
_LEVEL = 12  # samples averaged at each end to find the baseline


@cache
def edges(last_row: int) -> np.ndarray:
    """Weights that take a template smoothly to 0 at its start, and just after `last_row` or else at its end."""
    stop = min(last_row + 18, SPAN)
    return np.concatenate([_RISE, np.ones(stop - len(_RISE) - len(_FALL)), _FALL, np.zeros(SPAN - stop)])[:, None]


def baseline(values: np.ndarray, usable: np.ndarray, rows: np.ndarray = ROWS) -> np.ndarray:
    """At `rows`, the straight line through a complex's first and last usable samples."""
    level, slope = _line(np.ascontiguousarray(values), np.ascontiguousarray(usable))
    return level + slope * rows


def levelled(values: np.ndarray, usable: np.ndarray) -> np.ndarray:
    """A complex less its baseline; 0 where it is not usable."""
    return level_in_place(np.array(values, order="C"), np.ascontiguousarray(usable))


def bridged(values: np.ndarray, known: np.ndarray) -> np.ndarray:
    """A copy with straight lines across what is not known. The ends are held, and an unknown lead is 0."""
    return bridge_in_place(np.array(values, order="C"), np.ascontiguousarray(known))


@kernel()
def _line(values: np.ndarray, usable: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Each lead's baseline at row 0, and its slope."""
    rows, leads = values.shape
    level, slope = np.zeros(leads), np.zeros(leads)
    for lead in range(leads):
        start = start_row = 0.0
        for end in range(2):
            count, total, place = 0, 0.0, 0.0
            for step in range(rows):
                row = rows - 1 - step if end else step
                if usable[row, lead]:
                    count, total, place = count + 1, total + values[row, lead], place + row
                    if count == _LEVEL:
                        break
            total, place = total / max(count, 1), place / max(count, 1)
            if end:
                slope[lead] = (total - start) / max(place - start_row, 1.0)
            else:
                start, start_row = total, place
        level[lead] = start - slope[lead] * start_row
    return level, slope


@kernel()
def level_in_place(values: np.ndarray, usable: np.ndarray) -> np.ndarray:
    level, slope = _line(values, usable)
    for row in range(len(values)):
        for lead in range(len(level)):
            values[row, lead] = values[row, lead] - level[lead] - slope[lead] * row if usable[row, lead] else 0.0
    return values


@kernel()
def bridge_in_place(values: np.ndarray, known: np.ndarray) -> np.ndarray:
    for lead in range(values.shape[1]):
        last = -1
        for row in range(len(values)):
            if known[row, lead]:
                after = values[row, lead]
                before = values[last, lead] if last >= 0 else after
                for lost in range(last + 1, row):
                    values[lost, lead] = before + (after - before) * (lost - last) / (row - last)
                last = row
        for lost in range(last + 1, len(values)):
            values[lost, lead] = values[last, lead] if last >= 0 else 0.0
    return values
