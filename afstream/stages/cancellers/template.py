"""Separate QRS and T templates, each warped to the beat, after Corino and colleagues."""

import numpy as np

from afstream.stages.cancellers.mean_complex import FEWEST_BEATS, MeanComplex
from afstream.stages.cancellers.method import BeatWindow, Estimate, Method
from afstream.stages.cancellers.span import BEFORE, CONTEXT, ROWS, SPAN, levelled

_MEAN_BEATS = 30
_JOIN = slice(BEFORE + 22, BEFORE + 32)  # in the ST segment
_QRS_SHARE = np.interp(ROWS, [_JOIN.start, _JOIN.stop], [1, 0])
# For each template: its rows, its centre, and the usual size of its change in gain, shift (samples) and stretch.
_QRS = slice(0, _JOIN.stop), BEFORE, np.array([0.1, 0.5, 0.03])
_T_WAVE = slice(_JOIN.start, SPAN), BEFORE + 65, np.array([0.1, 2.0, 0.03])
_INDEPENDENT_EVERY = 15  # samples: f-waves are smooth, so neighbouring errors are no separate evidence


class WarpedTemplates(Method[MeanComplex]):
    """Per lead, a running average of the QRS and one of the T wave, joined by linear interpolation."""

    def _new_memory(self) -> MeanComplex:
        return MeanComplex(self._leads, _MEAN_BEATS)

    def _estimate(self, window: BeatWindow, memory: MeanComplex) -> Estimate:
        values, usable = window.values[CONTEXT:], window.usable[CONTEXT:]
        memory.add(values, usable)
        left = levelled(values - memory.values, usable)
        qrs, t_wave = (_warped(memory.values, left, usable, *part) for part in (_QRS, _T_WAVE))
        return Estimate((_QRS_SHARE * qrs + (1 - _QRS_SHARE) * t_wave) * memory.edges, memory.beats < FEWEST_BEATS)


def _warped(
    template: np.ndarray, left: np.ndarray, usable: np.ndarray, rows: slice, centre: int, usual: np.ndarray
) -> np.ndarray:
    """The template with the gain, shift and stretch, to first order, that best explain what it has `left` in `rows`.

    The fit is held back by as much as there is left unexplained, so that a small T wave is not bent onto f-waves.
    """
    slope = _slope(template)
    changes = np.stack([template, slope, slope * (ROWS - centre)]).T * usual  # leads × samples × 3
    design, target = (changes * usable.T[:, :, None])[:, rows], left.T[:, rows, None]
    normal, pull = design.transpose(0, 2, 1) @ design, design.transpose(0, 2, 1) @ target
    unexplained = np.mean(
        (target - design @ (np.linalg.pinv(normal, hermitian=True) @ pull)) ** 2, axis=1, keepdims=True
    )
    weights = np.linalg.pinv(normal + _INDEPENDENT_EVERY * unexplained * np.eye(3), hermitian=True) @ pull
    return template + (changes @ weights)[:, :, 0].T


def _slope(wave: np.ndarray) -> np.ndarray:
    """By five points, since three understate the slope of a QRS."""
    padded = np.pad(wave, ((2, 2), (0, 0)), "edge")
    return (8 * (padded[3:-1] - padded[1:-3]) - (padded[4:] - padded[:-4])) / 12
