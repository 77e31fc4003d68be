"""Decides whether a change of noise can explain a difference. Screen, alerts, report and cohort all ask here."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from afstream.engine.metrics import Column

NOISE_CHANGED = "noise changed"

# Each pair is for muscle noise and for wander.
_LEAST_RATIOS = (1.15, 1.5)  # steady noise scatters by less from one window to the next
_FROM_ATRIA = (0.12, 0.5)  # of the f-waves' size: so much can come and go in the noise's band as the atria change
_KNEES = (0.25, 1.0)  # of the f-waves' size: noise that is well below this has next to no effect
_TAIL = 0.05


class Noise(NamedTuple):
    """Of one lead over some windows, in the lead's unit. Each tuple has muscle noise, then wander."""

    rms: tuple[float, ...]
    low: tuple[float, ...]  # these two hold the central 90 % of the windows
    high: tuple[float, ...]
    f_waves: float


def noise_of(levels: np.ndarray) -> Noise | None:
    """From one row of LEVELS for each window; None if none is known."""
    levels = levels[np.isfinite(levels).all(axis=1)]
    if not len(levels) or not (rms := np.sqrt(np.mean(levels**2, axis=0)).tolist())[2] > 0:
        return None
    ranked, tail = np.sort(levels[:, :2], axis=0), round(_TAIL * (len(levels) - 1))
    return Noise(tuple(rms[:2]), tuple(ranked[tail].tolist()), tuple(ranked[~tail].tolist()), rms[2])


def pooled(parts: Sequence[Noise | None], windows: Sequence[int]) -> Noise | None:
    """Of several stretches as one; None unless all are known."""
    if len(known := [part for part in parts if part]) < len(parts):
        return None
    *rms, f_waves = np.sqrt(np.average([np.square([*p.rms, p.f_waves]) for p in known], 0, windows)).tolist()
    low, high = np.min([p.low for p in known], axis=0), np.max([p.high for p in known], axis=0)
    return Noise(tuple(rms), tuple(low.tolist()), tuple(high.tolist()), f_waves)


def noise_steps(before: Noise, after: Noise) -> list[float]:
    """How far each noise has risen against the f-waves; 0 if it has kept to its range.

    Noise that is added to a lead with bursts of its own shows only in the quietest windows.
    """
    f_waves, steps = max(before.f_waves, after.f_waves), []
    for kind, (low, high) in enumerate(zip(before.low, before.high, strict=True)):
        step = 0.0 if low <= after.rms[kind] <= high else _step(kind, before.rms[kind], after.rms[kind], f_waves)
        if not step and after.low[kind] < after.high[kind]:
            step = _step(kind, low, after.low[kind], f_waves)
        steps.append(step)
    return steps


def _step(kind: int, old: float, new: float, f_waves: float) -> float:
    """The root of the log of a ratio, in proportion to which the columns were measured to move."""
    if max(old, new) < _LEAST_RATIOS[kind] * min(old, new) or abs(new**2 - old**2) < (_FROM_ATRIA[kind] * f_waves) ** 2:
        return 0.0
    knee = _KNEES[kind] * f_waves
    return math.copysign(math.sqrt(abs(math.log(math.hypot(new, knee) / math.hypot(old, knee)))), new - old)


def noise_shifts(column: Column, before: Noise | None, after: Noise | None, size: float) -> list[float]:
    """How far each noise can have moved a value of this size; negative where the noise has fallen."""
    if before is None or after is None:
        return [0.0, 0.0]
    return [step * size * share for step, share in zip(noise_steps(before, after), column.noise, strict=True)]


def can_explain(shifts: list[float], difference: float, reach: float) -> bool:
    """Whether the difference stands out from chance, which gives up to `reach`, by no more than the noise can give.

    One that only leans that way counts too, if the noise could have made it stand out.
    """
    shift, excess = sum(map(abs, shifts)), abs(difference) - reach
    return shift >= excess if excess > 0 else shift > reach and abs(difference) >= reach / 2


def noise_changed(
    column: Column, before: Noise | None, after: Noise | None, old: float, new: float, reach: float
) -> bool:
    """Whether a change from `old` to `new` is no finding."""
    return can_explain(noise_shifts(column, before, after, max(abs(old), abs(new))), new - old, reach)
