"""What a column of times or sample numbers tells: the step between samples, and where samples are missing."""

import math
from dataclasses import dataclass

import numpy as np

_DAY_S = 86_400
_LONGEST_CATCH_UP_ROWS = 20_000
_CLOCK_TURNS_S = (3600, 43_200)  # mm:ss, and 12 hours with no AM or PM


@dataclass(frozen=True)
class Pace:
    """In the column's own unit."""

    step: float
    tolerance: float  # a step that is longer by more than this is a gap
    precision: float  # of `step`, as a share of it

    def rate_hz(self, unit_s: float) -> float:
        """The roundest rate that the times allow: 360 Hz, where they were written to the millisecond."""
        rate_hz = 1 / (self.step * unit_s)
        candidates = (round(rate_hz, decimals) for decimals in range(10))
        return next((near for near in candidates if abs(near - rate_hz) <= self.precision * rate_hz), rate_hz)


def measure_pace(times: np.ndarray) -> Pace | None:
    """None unless the times mostly rise."""
    rows = np.flatnonzero(np.abs(times) < 1e30)
    times, apart = times[rows], np.diff(rows)
    steps = np.diff(times) / apart
    if not (steps > 1e-30).any() or np.mean(steps < 0) > 0.25:
        return None
    tolerance, usual = _tolerance(steps)
    runs = np.concatenate([[0], np.cumsum((steps > usual + tolerance) | (steps < -tolerance))])
    # One straight line through all the runs, each with its own offset.
    sizes = np.bincount(runs)
    times = times - times[np.cumsum(sizes) - sizes][runs]
    x, y = (values - (np.bincount(runs, values) / sizes)[runs] for values in (rows, times))
    step = float(x @ y / (x @ x)) if x.any() else 0.0
    if not step > 1e-30:
        return None
    scatter = math.sqrt(np.mean((y - step * x) ** 2))
    return Pace(step, tolerance, max(1e-9, scatter / (step * int(sizes.max()))))


def _tolerance(steps: np.ndarray) -> tuple[float, float]:
    """How much longer than usual a step may be, and the usual step."""
    median = float(np.quantile(steps, 0.5, method="lower"))
    forward = steps[steps >= 0]
    is_even = np.mean(np.abs(steps - median) <= 0.4 * median) >= 0.8 and np.mean(forward < 0.4 * median) <= 0.002
    if median > 0 and is_even:
        # Times rounded to about one step skip a tick at even intervals, as at 977 Hz with whole milliseconds.
        skips = np.flatnonzero(np.abs(steps - 2 * median) < 0.01 * median)
        spacing = np.diff(skips)
        is_rounding = len(skips) > 2 and np.mean(np.abs(spacing - np.median(spacing)) <= 1) > 0.9
        is_rounding = is_rounding and max(skips[0], len(steps) - skips[-1]) <= np.median(spacing) + 2
        # Rounding gives steps of two sizes. More sizes than that are jitter, which needs room.
        near = steps[steps < 1.5 * median] / median
        jitter = float(np.quantile(np.abs(near - 1), 0.9)) if len(np.unique(np.round(20 * near))) > 3 else 0
        return max(1.5 if is_rounding else 0.5, 4 * jitter) * median, median
    # Times of arrival, or coarse ones: they come in bursts, which account for most of the time that passes.
    rising = np.sort(steps[steps > 0])
    rising = rising[: len(rising) - min(3, len(rising) // 4)]
    burst = float(rising[np.searchsorted(np.cumsum(rising), 0.5 * rising.sum())])
    if np.mean(steps < 0.4 * rising.mean()) < 0.5:  # no bursts, so what stands out is a gap
        burst = float(np.quantile(rising, 0.95))
    return 2 * burst, burst


def find_breaks(
    times: np.ndarray, expected: float, step: float, tolerance: float, is_clock: bool
) -> tuple[dict[int, float], float]:
    """The samples missing before each row that follows a break, negative where time runs backwards.

    `expected` is the time of the first row if nothing is missing, or NaN. Also returns that of the row to come.
    """
    rows = np.flatnonzero(np.isfinite(times))
    if len(rows) == 0:
        return {}, expected + len(times) * step
    ahead = times[rows] - rows * step
    jumps = np.diff(ahead, prepend=ahead[0] if math.isnan(expected) else expected)
    if is_clock:
        for turn_s in _CLOCK_TURNS_S:
            jumps[np.abs(jumps + turn_s) <= tolerance] = 0
        jumps[jumps < -_DAY_S / 2] += _DAY_S
    elif step == 1:  # a counter that overflows
        turns = np.flatnonzero((times[rows] == 0) & (jumps < -8))
        jumps[turns[np.log2(-jumps[turns]) % 1 == 0]] = 0
    # One wrong time between right ones is no break.
    lone = np.flatnonzero((np.abs(jumps[:-1]) > tolerance) & (np.abs(jumps[:-1] + jumps[1:]) <= tolerance))
    jumps[lone] = jumps[lone + 1] = 0
    backwards = np.flatnonzero(jumps < -tolerance - step)
    breaks = {int(rows[index]): -1.0 for index in backwards}
    for index in np.flatnonzero(jumps > tolerance):
        # Samples that were only held up catch up again. What is lost is the delay that stays.
        following = jumps[index : index + int(min(_LONGEST_CATCH_UP_ROWS, 2 + 2 * jumps[index] / step))]
        lost = np.cumsum(np.where(following < -tolerance - step, 0, following)).min()
        if lost > tolerance / 2:
            breaks[int(rows[index])] = float(lost / step)
    return breaks, float(ahead[-1] + len(times) * step)
