"""Splits what a beat's mean complex leaves in a group of leads into a ventricular and an atrial part."""

import numpy as np

from afstream.kernel import kernel
from afstream.stages.cancellers.atrial_model import ORDER, AtrialModel, halved, window_terms
from afstream.stages.cancellers.likelihood import CONTEXT_ROWS, ROW_TIMES, Whitening
from afstream.stages.cancellers.span import CONTEXT, QRS, levelled
from afstream.stages.cancellers.variation import IN_QRS, SPLINES, TO_SPLINES, likely_variation, seen_variation

_OUTSIDE_QRS = (ROW_TIMES < -16) | (ROW_TIMES > 24)
_AFTER_QRS = int(np.searchsorted(ROW_TIMES, 45))  # however wide it is
_MOST_MISSING = 45  # samples of a window; a lead with more is left out of the fit
_REFRESH_BEATS = 5
_YOUTH_BEATS = 4  # a mean of fewer beats is much less certain than one beat is variable
_WIDER_BY_AXIS = 0.2  # with more leads, a wider prior takes less of the f-waves along
_UNKNOWN = 2000.0  # widens the prior of a lead that has no mean yet to about the size of the complex itself
_ODD_WIDENING = 25.0  # and of an odd beat to about half of how it differs from the mean
# The atrial model learns from a signal that still holds this share of what the fit took. At fast rates every sample is
# part of a complex, and a model that saw only the fit's own output would lose the f-waves or invent some, for good.
_PUT_BACK = 0.7
_PUT_BACK_SPLINES = _PUT_BACK * SPLINES * ~IN_QRS

# Powers, over what the atrial model expects.
_OVER = 0.02  # the model holds an artefact, or noise that has stopped
_BURST = 3.0  # before the beat: noise has set in, and this beat gets a model of its own
_MOST_LEARNT = 4.0  # a window counts for no more than this
_ODD = 9.0  # left in the complex: the beat is unlike those before it
_DOUBTFUL = 16.0


class LeadGroup:
    def __init__(self, leads: int) -> None:
        self._model = AtrialModel(leads)
        self._whitening: Whitening | None = None
        self._beats_to_refresh = 0

    def fit(
        self,
        left: np.ndarray,
        usable: np.ndarray,
        wave: np.ndarray,
        beats: np.ndarray,
        past: np.ndarray,
        put_back: np.ndarray,
    ) -> tuple[np.ndarray, np.ndarray]:
        """The ventricular part of `left`, as splines × leads, and the leads in which the outcome is doubtful.

        `left` and `usable` cover a beat's window. `wave` is the complex that is expected, from so many `beats` in
        each lead, and `past` is what this method returned for the earlier ones. `put_back` is added to the
        window before the atrial model learns from it, and gains this beat's share.
        """
        stop, spoilt = _extent(np.ascontiguousarray(usable))
        leads = (spoilt <= _MOST_MISSING) & wave.any(axis=0)
        if stop < CONTEXT + QRS.stop or not leads.any():
            return np.zeros_like(wave), self._without_fit(left, usable, beats)
        missing = (halved(~usable[:stop] * 1.0) > 0)[ORDER:] & leads if spoilt.any() else None
        terms = window_terms(left[:stop], usable[:stop])
        whitening, noise = self._whitening_for(terms, leads, wave, beats > 0)
        evidence = whitening.evidence(whitening.errors(terms), missing)

        widening = np.where(beats > 0, 1 + _YOUTH_BEATS / np.maximum(beats - 0.5, 0.5), _UNKNOWN)
        prior = seen_variation(past, whitening.to_axes)
        prior += likely_variation(wave * np.sqrt(widening), whitening.to_axes, whitening.atrial_size)
        prior *= 1 + _WIDER_BY_AXIS * (whitening.to_axes.shape[1] - 1)
        raw = TO_SPLINES @ levelled(left[CONTEXT:], usable[CONTEXT:]) * leads
        # Off the main axes there is next to no atrial signal to tell the QRS from.
        off_axes = (raw - raw @ whitening.to_axes @ whitening.to_leads) * IN_QRS[:, None]

        def outcome() -> tuple[np.ndarray, np.ndarray, np.ndarray]:
            variation = evidence.posterior_mean(prior) @ whitening.to_leads + off_axes
            atrial = left.copy()
            atrial[CONTEXT:] -= SPLINES @ variation
            return variation, atrial, whitening.excess(window_terms(atrial[:stop], usable[:stop])) / noise

        variation, atrial, power = outcome()
        if power[leads].max() > _ODD:
            prior += likely_variation(_ODD_WIDENING * raw, whitening.to_axes, whitening.atrial_size)
            variation, atrial, power = outcome()
        put_back[CONTEXT:] += _PUT_BACK_SPLINES @ (variation * (beats > 0))
        known = _OUTSIDE_QRS[: len(terms)] if beats[leads].all() else np.arange(len(terms)) < CONTEXT_ROWS
        known = known if missing is None else known & ~missing.any(axis=1)
        self._learn(window_terms((atrial + put_back)[:stop], usable[:stop])[known], whitening)
        return variation, (power > _DOUBTFUL) | (beats == 0)

    def _without_fit(self, left: np.ndarray, usable: np.ndarray, beats: np.ndarray) -> np.ndarray:
        """The leads in which the mean complex alone is not good enough."""
        if self._whitening is None:
            return np.ones(len(beats), bool)
        return (self._whitening.excess(window_terms(left, usable)) > _DOUBTFUL) | (beats == 0)

    def _whitening_for(
        self, terms: np.ndarray, leads: np.ndarray, wave: np.ndarray, known: np.ndarray
    ) -> tuple[Whitening, float]:
        """The model for this beat, and by how much the noise before the beat exceeds it."""
        model, whitening, context = self._model, self._whitening, terms[:CONTEXT_ROWS]
        if model.rows[leads].min() < CONTEXT_ROWS / 2:
            model.learn(context, leads)
        rows = model.rows[leads].min()
        self._beats_to_refresh -= 1
        if whitening is None or self._beats_to_refresh <= 0 or (whitening.leads != leads).any():
            whitening = self._whitening = Whitening(model.covariance(), rows, leads, wave)
            self._beats_to_refresh = min(_REFRESH_BEATS, int(rows) // 250)
        noise = whitening.surprise(context)
        bursts = [context] if noise > _BURST else []
        late = terms[_AFTER_QRS:]
        if len(late) and (hissing := known & leads & (whitening.hiss(late) > _DOUBTFUL)).any():
            bursts.append(late * hissing)
        if bursts:
            covariance = model.covariance()
            for burst in bursts:
                flat = burst.reshape(len(burst), -1)
                covariance += (flat.T @ flat).reshape(covariance.shape) / (2 * len(flat))
            whitening = Whitening(covariance, rows, leads, wave)
        return whitening, min(max(noise, 1.0), _BURST)

    def _learn(self, terms: np.ndarray, whitening: Whitening) -> None:
        if len(terms):
            if len(terms) > CONTEXT_ROWS and whitening.sway(terms)[whitening.leads].min() < _OVER:
                self._model.forget()
                self._beats_to_refresh = 0
            power = whitening.surprise(terms)
            self._model.learn(terms, whitening.leads, _MOST_LEARNT / max(power, _MOST_LEARNT))


@kernel()
def _extent(usable: np.ndarray) -> tuple[int, np.ndarray]:
    """The row after the last that is usable in any lead, and how many before it each lead lacks."""
    stop, spoilt = 0, np.zeros(usable.shape[1], np.int64)
    for row in range(len(usable)):
        for lead in range(usable.shape[1]):
            if usable[row, lead]:
                stop = row + 1
                spoilt[lead] -= 1
    for lead in range(len(spoilt)):
        spoilt[lead] += stop
    return stop, spoilt
