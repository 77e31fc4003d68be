"""How one complex may differ from its shape's mean: a Gaussian prior on spline coefficients.

A wave is splines × leads. A covariance is splines × axes × splines × axes, where the axes are mixtures of leads.
"""

import math
from functools import cache

import numpy as np

from afstream.kernel import kernel
from afstream.stages.cancellers.span import AFTER, BEFORE, ROWS

# 12 ms apart in the QRS and 52 ms in the T wave.
_KNOTS = BEFORE + np.array([-BEFORE, -BEFORE, -25, -19, *range(-14, 17, 3), 21, 27, *range(35, 130, 13), AFTER, AFTER])


def _cubic_splines(knots: np.ndarray) -> np.ndarray:
    """SPAN × splines, by the Cox-de Boor recursion."""
    splines = ((knots[:-1] <= ROWS) & (knots[1:] > ROWS)).astype(float)
    for degree in (1, 2, 3):
        rise = (ROWS - knots[:-degree]) / np.maximum(knots[degree:] - knots[:-degree], 1)
        splines = rise[:, :-1] * splines[:, :-1] + (1 - rise[:, 1:]) * splines[:, 1:]
    return splines


SPLINES = _cubic_splines(_KNOTS)
TO_SPLINES = np.linalg.pinv(SPLINES)
COUNT = SPLINES.shape[1]
IN_QRS = SPLINES.argmax(axis=0) < BEFORE + 30

_SLOPE = TO_SPLINES @ np.gradient(SPLINES, axis=0)
_APART = np.abs(np.arange(COUNT) - np.arange(COUNT)[:, None])
_NEARBY = np.exp(-0.5 * (_APART / 2) ** 2)
_SMOOTHED = _NEARBY / _NEARBY.sum(axis=1)[:, None]
_ROUGH = np.exp(-_APART / 1.5)
_SAME_WAVE = np.where(IN_QRS[:, None] == IN_QRS, 1, 0.3)  # the QRS and the T wave vary mostly by themselves

# Standard deviations from beat to beat in any patient. What a patient does beyond them is learnt.
_GAIN = 0.02
_MIXING = 0.015
_WOBBLE = 0.01
_SHIFT_SAMPLES = 0.2
_T_SHIFT = 0.8 * ~IN_QRS[:, None]  # samples, in all leads at once, as the interval before the beat changes
# With few leads, a wobble of the QRS that is smaller than the atrial signal hides in it and is never learnt. So it
# is assumed, up to these shares of the QRS and of the atrial signal.
_HIDDEN_OF_QRS = 0.15
_HIDDEN_OF_ATRIAL = 0.6

_MEMORY_BEATS = 40
_PARTS = 0.25  # the share of a seen variation that its parts may also show by themselves


def likely_variation(wave: np.ndarray, to_axes: np.ndarray, atrial_size: np.ndarray) -> np.ndarray:
    """What any complex does: each lead changes in size and timing, takes on some of the others, and wobbles."""
    leads, axes = to_axes.shape
    slope, per_lead = _SLOPE @ wave, np.empty((COUNT, COUNT, leads))
    _each_leads_variation(np.ascontiguousarray(wave), slope, _SMOOTHED @ wave**2, atrial_size, axes, per_lead)
    spread = (to_axes[:, :, None] * to_axes[:, None]).reshape(leads, -1)
    separately = (per_lead.reshape(-1, leads) @ spread).reshape(COUNT, COUNT, axes, axes).transpose(0, 2, 1, 3)
    t_shift = (_T_SHIFT * slope) @ to_axes
    return separately + np.multiply.outer(t_shift, t_shift)


@kernel()
def _each_leads_variation(
    wave: np.ndarray, slope: np.ndarray, local_power: np.ndarray, atrial_size: np.ndarray, axes: int, out: np.ndarray
) -> None:
    leads = wave.shape[1]
    power, wobble = np.zeros(leads), np.empty((COUNT, leads))
    for a in range(COUNT):
        for k in range(leads):
            size = math.sqrt(local_power[a, k])
            hidden = IN_QRS[a] * min(_HIDDEN_OF_QRS * size, _HIDDEN_OF_ATRIAL * atrial_size[k]) / axes
            wobble[a, k] = math.hypot(_WOBBLE * size, hidden)
            power[k] += IN_QRS[a] * wave[a, k] ** 2
    for a in range(COUNT):
        for b in range(COUNT):
            mixed = 0.0
            for k in range(leads):
                mixed += wave[a, k] * wave[b, k] / (power[k] if power[k] > 0 else 1.0) / leads
            for k in range(leads):
                whole = _GAIN**2 * wave[a, k] * wave[b, k] + _SHIFT_SAMPLES**2 * slope[a, k] * slope[b, k]
                whole += _MIXING**2 * mixed * power[k]
                out[a, b, k] = whole * _SAME_WAVE[a, b] + wobble[a, k] * wobble[b, k] * _ROUGH[a, b]


def seen_variation(past: np.ndarray, to_axes: np.ndarray) -> np.ndarray:
    """What this shape's complexes did. `past` holds one wave for each, the newest last."""
    axes = to_axes.shape[1]
    flat = (past.reshape(-1, len(to_axes)) @ to_axes).reshape(len(past), COUNT * axes) * _weights(len(past))
    covariance = flat.T @ flat
    covariance *= _by_parts(axes)
    return covariance.reshape(COUNT, axes, COUNT, axes)


@cache
def _weights(beats: int) -> np.ndarray:
    weights = (1 - 1 / _MEMORY_BEATS) ** np.arange(beats)[::-1]
    return np.sqrt(weights / (weights.sum() + 1))[:, None]


@cache
def _by_parts(axes: int) -> np.ndarray:
    return np.kron(1 + _PARTS * _NEARBY, np.ones((axes, axes)))
