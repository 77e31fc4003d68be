"""How one complex may differ from its shape's mean: a Gaussian prior on spline coefficients.

A wave is splines × leads. A covariance is splines × axes × splines × axes, where the axes are mixtures of leads.
"""

import numpy as np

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
_ROUGH = np.exp(-_APART / 1.5)
_SAME_WAVE = np.where(IN_QRS[:, None] == IN_QRS, 1, 0.3)  # the QRS and the T wave vary mostly by themselves

# Standard deviations from beat to beat in any patient. What a patient does beyond them is learnt.
_GAIN = 0.02
_MIXING = 0.015
_WOBBLE = 0.01
_SHIFT_SAMPLES = 0.2
_T_SHIFT_SAMPLES = 0.8  # in all leads at once, as the interval before the beat changes
# With few leads, a wobble of the QRS that is smaller than the atrial signal hides in it and is never learnt. So it
# is assumed, up to these shares of the QRS and of the atrial signal.
_HIDDEN_OF_QRS = 0.15
_HIDDEN_OF_ATRIAL = 0.6

_MEMORY_BEATS = 40
_SHRUNK = 1.8  # a posterior mean has less variance than what it estimates
_PARTS = 0.25  # the share of a seen variation that its parts may also show by themselves


def likely_variation(wave: np.ndarray, to_axes: np.ndarray, atrial_size: np.ndarray) -> np.ndarray:
    """What any complex does: each lead changes in size and timing, takes on some of the others, and wobbles."""
    leads, axes = to_axes.shape
    slope = _SLOPE @ wave
    size = np.sqrt((wave[IN_QRS] ** 2).sum(axis=0))
    unit = wave / np.where(size > 0, size, 1)
    local_size = np.sqrt(_NEARBY @ wave**2 / _NEARBY.sum(axis=1)[:, None])
    hidden = np.minimum(_HIDDEN_OF_QRS * local_size, _HIDDEN_OF_ATRIAL * atrial_size) * IN_QRS[:, None] / axes
    wobble = np.hypot(_WOBBLE * local_size, hidden)
    whole = _GAIN**2 * wave * wave[:, None] + _SHIFT_SAMPLES**2 * slope * slope[:, None]
    whole += _MIXING**2 * (unit @ unit.T / leads)[:, :, None] * size**2
    per_lead = whole * _SAME_WAVE[:, :, None] + wobble * wobble[:, None] * _ROUGH[:, :, None]
    spread = (to_axes[:, :, None] * to_axes[:, None]).reshape(leads, -1)
    separately = (per_lead.reshape(-1, leads) @ spread).reshape(COUNT, COUNT, axes, axes).transpose(0, 2, 1, 3)
    t_shift = _T_SHIFT_SAMPLES * slope * ~IN_QRS[:, None] @ to_axes
    return separately + np.multiply.outer(t_shift, t_shift)


def seen_variation(past: np.ndarray, to_axes: np.ndarray) -> np.ndarray:
    """What this shape's complexes did. `past` holds one wave for each, the newest last."""
    axes = to_axes.shape[1]
    weights = (1 - 1 / _MEMORY_BEATS) ** np.arange(len(past))[::-1]
    flat = (past @ to_axes).reshape(len(past), COUNT * axes) * np.sqrt(_SHRUNK * weights / (weights.sum() + 1))[:, None]
    covariance = (flat.T @ flat).reshape(COUNT, axes, COUNT * axes)
    covariance *= np.repeat(1 + _PARTS * _NEARBY, axes, axis=1)[:, None]
    return covariance.reshape(COUNT, axes, COUNT, axes)
