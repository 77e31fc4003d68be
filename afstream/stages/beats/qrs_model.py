"""How strongly a candidate's waveform says that it is a QRS, given the beats so far.

There are three ways to be believed. A `familiar` burst resembles recent beats. A `sharp` one stands out as only a QRS
does, which needs no memory, so it starts the detector and rescues it after a change of gain or lead. A `broad` one is
large and slow, as a ventricular beat is. The factors of each come from a logistic regression on labelled beats.
"""

import math
from dataclasses import dataclass

import numpy as np

from afstream.stages.beats.candidates import (
    CANDIDATE_RATE_HZ,
    FAST,
    HISS,
    QRS,
    SLOW,
    WAVE_REACH,
    Candidate,
    lead_weight,
)

_SIZES_KEPT = 9
_SILENCE = 2 * CANDIDATE_RATE_HZ
_TEMPLATES = 6
_TEMPLATE_REACH = 12
_TEMPLATE_LENGTH = 2 * _TEMPLATE_REACH + 1
_SHIFTED = np.arange(2 * (WAVE_REACH - _TEMPLATE_REACH) + 1)[:, None] + np.arange(_TEMPLATE_LENGTH)
_SAME_SHAPE = 0.8  # correlation
_TINY = 1e-150  # keeps a missing lead from dividing by zero, in any unit


@dataclass(frozen=True)
class QrsScore:
    candidate: Candidate
    log_odds: float
    contrast: float  # log of its size over the noise
    template: int | None  # the one that it fits
    shift: int  # the row of _SHIFTED at which it fits


class QrsModel:
    """The usual size of a beat in each band and lead, and a few shapes that beats have had."""

    def __init__(self, leads: int) -> None:
        self._sizes = np.zeros((_SIZES_KEPT, HISS, leads))
        self._usual = self._sizes[0].copy()
        self._floors = np.zeros((_SIZES_KEPT, leads))
        self._beats = 0
        self._last_beat = 0
        self._templates = np.zeros((leads, _TEMPLATE_LENGTH, _TEMPLATES))
        self._unit_templates = self._templates.copy()
        self._template_log_sizes = np.zeros((_TEMPLATES, leads))
        self._support = np.zeros(_TEMPLATES)  # a fading count of clear beats

    def judge(self, candidate: Candidate) -> QrsScore:
        size = np.where(candidate.usable, candidate.size, 1)
        noise = np.where(candidate.usable, candidate.noise + _TINY, 1)
        usual = np.where(self._usual > 0, self._usual, candidate.largest[:HISS]) + _TINY
        usual[SLOW] = np.minimum(usual[SLOW], usual[QRS])  # or a run of wide beats would hide the narrow ones
        relative = np.minimum(size[:HISS] / usual, ((1,), (1.5,), (1,)))
        expected = np.minimum(usual[QRS], 2 * candidate.largest[QRS]) + _TINY  # less, once a lead has gone quiet
        weights = candidate.usable * (lead_weight(expected / noise[QRS]) * expected / usual[QRS] + _TINY)
        weights /= weights.sum()
        qrs_size, slow_size, fast_size = np.log(relative @ weights + 0.03).tolist()

        weights *= np.sqrt(relative[QRS])  # a lead in which nothing happens has no say on what it looks like
        weights /= weights.sum()
        ratios = [
            expected / noise[QRS],
            size[QRS] / noise[QRS],
            size[SLOW] / noise[SLOW],
            candidate.floor / size[QRS] + 0.03,
            np.maximum(candidate.before / size[QRS] + 0.3, 1),
            np.maximum(candidate.after / size[QRS] + 0.3, 1),
            size[FAST] / size[SLOW],
            np.minimum(size[QRS] / size[SLOW], 0.6),
            1 + 7 * size[HISS] / size[SLOW],
            np.maximum(size[HISS] / size[QRS] / 0.4, 1),
        ]
        clarity, contrast, slow_contrast, floor, before, after, sharpness, briskness, hiss, click = (
            np.log(ratios) @ weights
        ).tolist()
        correlations, shifts = self._correlations(candidate.wave, weights)
        best = int(correlations.argmax())
        if correlations[best] >= _SAME_SHAPE and self._gain_has_dropped(candidate, weights):
            self._sizes[:] = self._usual[:] = 0
            return self.judge(candidate)
        match = self._match(correlations, (np.log(size[QRS]) - self._template_log_sizes) ** 2 @ weights)

        familiar = (
            (2.7 * qrs_size + 1.8 * slow_size + 2.5 * fast_size)
            + (6.5 * correlations[best] + 3.0 * match)
            + (2.3 * clarity - 0.7 * before - 0.5 * hiss - 4.2)
        )
        sharp = -3.9 * floor + 4.0 * min(sharpness + 1, 0) - 2.2 * before - 5.0 * after - 1.3 * hiss - 7.0
        broad = 1.9 * qrs_size + 5.3 * slow_size + 3.8 * slow_contrast + 2.7 * briskness - 3.6 * before - 3.4
        broad += 8 * min(clarity - 1.3, 0)  # drift is large and slow too
        # Muscle noise is as rich in hiss as a click, such as the last bit of a flat lead, but does not stand out.
        log_odds = float(np.logaddexp.reduce([familiar, sharp, broad])) - 10 * click * max(contrast - 0.7, 0)
        template = best if correlations[best] >= _SAME_SHAPE else None
        return QrsScore(candidate, log_odds, contrast, template, int(shifts[best]))

    def learn(self, beat: QrsScore) -> None:
        candidate = beat.candidate
        self._sizes[self._beats % _SIZES_KEPT] = candidate.size[:HISS]
        self._usual = np.sort(self._sizes, axis=0)[_SIZES_KEPT // 2]
        self._floors[self._beats % _SIZES_KEPT] = candidate.floor
        self._beats += 1
        self._last_beat = candidate.index

        # Only clear beats teach shapes, or noise that was taken for a beat would vouch for more noise.
        confidence = min(max((beat.contrast - 0.6) / 0.8, 0.05), 1)
        self._support *= 1 - 0.02 * confidence
        slot, shift = beat.template, beat.shift
        if slot is None:
            slot, shift = int(self._support.argmin()), len(_SHIFTED) // 2
            self._support[slot] = self._templates[:, :, slot] = 0
        self._support[slot] += confidence
        rate = confidence * max(1 / self._support[slot], 0.1) * candidate.usable
        template, log_size = self._templates[:, :, slot], self._template_log_sizes[slot]
        template += rate[:, None] * (_unit(candidate.wave[:, _SHIFTED[shift]]) - template)
        log_size += rate * (np.log(candidate.size[QRS] + _TINY) - log_size)
        self._unit_templates[:, :, slot] = _unit(template)

    def _gain_has_dropped(self, candidate: Candidate, weights: np.ndarray) -> bool:
        """Beats have stopped, and both bands and the floor have shrunk alike. In a pause the floor stays."""
        if candidate.index - self._last_beat < _SILENCE:
            return False
        now = np.array([candidate.size[QRS], candidate.size[FAST], candidate.floor])
        usual = np.array([self._usual[QRS], self._usual[FAST], np.median(self._floors, axis=0)])
        known = (now > 0).all(axis=0) & (usual > 0).all(axis=0)
        if not known.any():
            return False
        qrs, fast, floor = np.exp(np.average(np.log(now[:, known] / usual[:, known]), 1, weights[known] + _TINY))
        return bool(qrs < 0.6 and 0.7 < fast / qrs < 1.4 and floor / qrs < 1.2)

    def _correlations(self, wave: np.ndarray, weights: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """With each template, at its best shift; and that shift."""
        per_lead = _unit(wave[:, _SHIFTED]) @ self._unit_templates
        pooled = (weights @ per_lead.reshape(len(wave), -1)).reshape(-1, _TEMPLATES)
        return np.maximum(pooled.max(axis=0), 0), pooled.argmax(axis=0)

    def _match(self, correlations: np.ndarray, size_errors: np.ndarray) -> float:
        """The log of the factor by which the best well-supported template, at its own size, shrinks the energy."""
        return max(
            -math.log(1.02 - correlation**2 / (1 + 4 * error)) * support / (support + 4)
            for correlation, error, support in zip(
                correlations.tolist(), size_errors.tolist(), self._support.tolist(), strict=True
            )
        )


def _unit(waves: np.ndarray) -> np.ndarray:
    return waves / (np.sqrt(np.vecdot(waves, waves))[..., None] + _TINY)
