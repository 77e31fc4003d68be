"""Measures a candidate against the beats so far: their usual size, and the shapes that they have had."""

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
from afstream.stages.beats.odds import Factors, Terms, as_matrix, waveform_log_odds

_SIZES_KEPT = 9
_SILENCE = 2 * CANDIDATE_RATE_HZ
_TEMPLATES = 6
_TEMPLATE_REACH = 12
_TEMPLATE_LENGTH = 2 * _TEMPLATE_REACH + 1
_SHIFTED = np.arange(2 * (WAVE_REACH - _TEMPLATE_REACH) + 1)[:, None] + np.arange(_TEMPLATE_LENGTH)
_SAME_SHAPE = 0.8  # correlation
_TINY = 1e-150  # keeps a missing lead from dividing by zero, in any unit

# Where the terms level off or begin to count. These define the terms, and are not fitted.
_LARGEST = ((1,), (1.5,), (1,))  # in each band, over the usual beat
_SMALLEST = 0.03
_NEIGHBOUR = 0.3  # a burst before or after counts from 1 less this, of the candidate's size
_BRISK = 0.6
_HISS_GAIN = 7
_CLICK = 0.4  # hiss over the QRS band
_CLEAR, _NARROW, _STANDING_OUT = 1.3, -1.0, 0.7  # logs

# Learning.
_TEACHING_CONTRAST = (0.6, 1.4)  # from the least confidence to full
_LEAST_CONFIDENCE = 0.05
_FADING = 0.02  # of a template's support, for each beat
_SLOWEST_LEARNING = 0.1
_HALF_SUPPORT = 4  # beats, after which a template counts half
_SIZE_ERROR_GAIN = 4
_BEST_MATCH = 0.02  # the least share of the energy that a template is taken to leave
_GAIN_DROP = 0.6
_SAME_RATIO = (0.7, 1.4)
_FLOOR_RATIO = 1.2


@dataclass(frozen=True)
class QrsScore:
    candidate: Candidate
    terms: Terms
    log_odds: float
    contrast: float  # log of its size over the noise
    template: int | None  # the one that it fits
    shift: int  # the row of _SHIFTED at which it fits


class QrsModel:
    """The usual size of a beat in each band and lead, and a few shapes that beats have had."""

    def __init__(self, leads: int, factors: Factors) -> None:
        self._matrix = as_matrix(factors)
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
        relative = np.minimum(size[:HISS] / usual, _LARGEST)
        expected = np.minimum(usual[QRS], 2 * candidate.largest[QRS]) + _TINY  # less, once a lead has gone quiet
        weights = candidate.usable * (lead_weight(expected / noise[QRS]) * expected / usual[QRS] + _TINY)
        weights /= weights.sum()
        qrs_size, slow_size, fast_size = np.log(relative @ weights + _SMALLEST).tolist()

        weights *= np.sqrt(relative[QRS])  # a lead in which nothing happens has no say on what it looks like
        weights /= weights.sum()
        ratios = [
            expected / noise[QRS],
            size[QRS] / noise[QRS],
            size[SLOW] / noise[SLOW],
            candidate.floor / size[QRS] + _SMALLEST,
            np.maximum(candidate.before / size[QRS] + _NEIGHBOUR, 1),
            np.maximum(candidate.after / size[QRS] + _NEIGHBOUR, 1),
            size[FAST] / size[SLOW],
            np.minimum(size[QRS] / size[SLOW], _BRISK),
            1 + _HISS_GAIN * size[HISS] / size[SLOW],
            np.maximum(size[HISS] / size[QRS] / _CLICK, 1),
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

        terms = Terms(
            1.0,
            qrs_size,
            slow_size,
            fast_size,
            float(correlations[best]),
            match,
            clarity,
            max(_CLEAR - clarity, 0),
            slow_contrast,
            floor,
            before,
            after,
            max(_NARROW - sharpness, 0),
            briskness,
            hiss,
            click * max(contrast - _STANDING_OUT, 0),
        )
        template = best if correlations[best] >= _SAME_SHAPE else None
        return QrsScore(candidate, terms, waveform_log_odds(self._matrix, terms), contrast, template, int(shifts[best]))

    def learn(self, beat: QrsScore) -> None:
        candidate = beat.candidate
        self._sizes[self._beats % _SIZES_KEPT] = candidate.size[:HISS]
        self._usual = np.sort(self._sizes, axis=0)[_SIZES_KEPT // 2]
        self._floors[self._beats % _SIZES_KEPT] = candidate.floor
        self._beats += 1
        self._last_beat = candidate.index

        # Only clear beats teach shapes, or noise that was taken for a beat would vouch for more noise.
        low, high = _TEACHING_CONTRAST
        confidence = min(max((beat.contrast - low) / (high - low), _LEAST_CONFIDENCE), 1)
        self._support *= 1 - _FADING * confidence
        slot, shift = beat.template, beat.shift
        if slot is None:
            slot, shift = int(self._support.argmin()), len(_SHIFTED) // 2
            self._support[slot] = self._templates[:, :, slot] = 0
        self._support[slot] += confidence
        rate = confidence * max(1 / self._support[slot], _SLOWEST_LEARNING) * candidate.usable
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
        return bool(qrs < _GAIN_DROP and _SAME_RATIO[0] < fast / qrs < _SAME_RATIO[1] and floor / qrs < _FLOOR_RATIO)

    def _correlations(self, wave: np.ndarray, weights: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """With each template, at its best shift; and that shift."""
        per_lead = _unit(wave[:, _SHIFTED]) @ self._unit_templates
        pooled = (weights @ per_lead.reshape(len(wave), -1)).reshape(-1, _TEMPLATES)
        return np.maximum(pooled.max(axis=0), 0), pooled.argmax(axis=0)

    def _match(self, correlations: np.ndarray, size_errors: np.ndarray) -> float:
        """The log of the factor by which the best well-supported template, at its own size, shrinks the energy."""
        return max(
            -math.log(1 + _BEST_MATCH - correlation**2 / (1 + _SIZE_ERROR_GAIN * error))
            * support
            / (support + _HALF_SUPPORT)
            for correlation, error, support in zip(
                correlations.tolist(), size_errors.tolist(), self._support.tolist(), strict=True
            )
        )


def _unit(waves: np.ndarray) -> np.ndarray:
    return waves / (np.sqrt(np.vecdot(waves, waves))[..., None] + _TINY)
