"""What a beat's samples say about its spline coefficients, given what the atrial signal looks like."""

from dataclasses import dataclass
from functools import cache

import numpy as np

from afstream.stages.cancellers.atrial_model import (
    LAG_WEIGHTS,
    ORDER,
    QUICK,
    SLOW,
    TERMS,
    change_covariance,
    change_power,
    halved,
    whitener,
    with_past,
)
from afstream.stages.cancellers.span import BEFORE, CONTEXT
from afstream.stages.cancellers.variation import COUNT, SPLINES

_MOST_AXES = 8  # all that a 12-lead ECG has
_QUIETEST = 1e-4  # no lead is taken to be quieter than this share of its QRS
_SPLINE_TERMS = with_past(halved(np.pad(SPLINES, ((CONTEXT, 0), (0, 0)))))
#: For each row that `with_past` makes of a halved window, its distance from the beat in samples at 250 Hz.
ROW_TIMES = 2 * (np.arange(len(_SPLINE_TERMS)) + ORDER) + 1 - CONTEXT - BEFORE
CONTEXT_ROWS = int(np.searchsorted(ROW_TIMES, -BEFORE))
_SPLINE_TERMS = _SPLINE_TERMS[CONTEXT_ROWS:].transpose(0, 2, 1).reshape(-1, TERMS)
_QRS, _QRST = (slice(*np.searchsorted(ROW_TIMES, (-14, end))) for end in (24, 115))
_SLOW_WEIGHT = 2


@dataclass(frozen=True)
class SplineLikelihood:
    """The normal equations of generalized least squares, over splines × axes."""

    precision: np.ndarray
    pull: np.ndarray

    def posterior_mean(self, prior: np.ndarray) -> np.ndarray:
        prior = prior.reshape(self.precision.shape)
        system = prior @ self.precision
        system.flat[:: len(system) + 1] += 1
        return np.linalg.solve(system, prior @ self.pull).reshape(COUNT, -1)


@cache
def _parabolas(rows: int) -> np.ndarray:
    """3 × rows, orthonormal."""
    return np.ascontiguousarray(np.linalg.qr(np.vander(np.linspace(-1, 1, rows), 3))[0].T)


class Whitening:
    """A snapshot of the atrial model on the main axes of the chosen leads, and the splines as seen through it."""

    def __init__(self, covariance: np.ndarray, rows: float, leads: np.ndarray, wave: np.ndarray) -> None:
        """`wave` is a typical complex, whose directions the axes should cover."""
        changes = change_covariance(covariance, QUICK)
        powers = np.array([np.diag(changes), np.diag(change_covariance(covariance, SLOW))])
        powers = np.maximum(powers, (_QUIETEST * np.abs(wave).max(axis=0)) ** 2)
        self._usual_powers = np.where(powers > 0, powers, np.inf)
        self.atrial_size = size = np.sqrt(powers[0])
        self.leads = leads
        per_size = np.divide(leads, size, out=np.zeros(len(leads)), where=size > 0)
        axes = np.eye(len(leads))[:, leads]
        if leads.sum() > _MOST_AXES:
            spread = changes + 1e-3 * wave.T @ wave / COUNT
            axes = np.linalg.eigh(spread * per_size * per_size[:, None])[1][:, -_MOST_AXES:]
        self.to_axes, self.to_leads = axes * per_size[:, None], axes.T * size * leads
        count = axes.shape[1]
        on_axes = self.to_axes.T @ (covariance @ self.to_axes).reshape(TERMS, len(leads), -1)
        self._whitener = whitener(on_axes.reshape(TERMS, count, TERMS, count), rows)
        self._from_leads = (self.to_axes @ self._whitener.reshape(TERMS, count, count)).reshape(-1, count)
        design = (_SPLINE_TERMS @ self._whitener.reshape(TERMS, -1)).reshape(-1, COUNT * count, count)
        self._design = np.ascontiguousarray(design.transpose(0, 2, 1)).reshape(-1, COUNT * count)
        self._precision = self._design.T @ self._design

    def errors(self, terms: np.ndarray) -> np.ndarray:
        """Rows × axes: what the model fails to predict, which has a variance of 1 where there is only atrial signal."""
        return terms.reshape(len(terms), len(self._from_leads)) @ self._from_leads

    def surprise(self, terms: np.ndarray) -> float:
        """The mean square of the errors."""
        errors = self.errors(terms).ravel()
        return float(errors @ errors) / len(errors)

    def excess(self, terms: np.ndarray) -> np.ndarray:
        """Per lead, how many times the usual power there is: in quick changes in the QRS, or slow ones in the QRST."""
        return np.maximum(self.hiss(terms[_QRS]), _SLOW_WEIGHT * self.sway(terms[_QRST]))

    def sway(self, terms: np.ndarray) -> np.ndarray:
        """Per lead, how many times the usual power there is in slow changes."""
        return change_power(terms, SLOW) / self._usual_powers[1]

    def hiss(self, terms: np.ndarray) -> np.ndarray:
        """Per lead, how many times the usual power there is in quick changes."""
        return change_power(terms, QUICK) / self._usual_powers[0]

    def evidence(self, errors: np.ndarray, missing: np.ndarray | None) -> SplineLikelihood:
        """A parabola in each lead is left free, and so is each `missing` sample (the rows of `errors` × leads)."""
        rows, axes = errors.shape
        context = CONTEXT_ROWS * axes  # which no spline reaches
        design, cut_off = self._design[: rows * axes - context], self._design[rows * axes - context :]
        parabolas = _parabolas(rows)
        overlap = (parabolas[:, CONTEXT_ROWS:] @ design.reshape(rows - CONTEXT_ROWS, -1)).reshape(3 * axes, -1)
        left = (errors - parabolas.T @ (parabolas @ errors)).ravel()
        lost = [cut_off, overlap]  # what the rows that are there, less what is free, cannot tell
        if missing is not None and missing.any():
            free = self._impulses(missing).reshape(rows, -1)
            free = (free - parabolas.T @ (parabolas @ free)).reshape(rows * axes, -1)
            free /= np.sqrt((free**2).sum(axis=0) + 1e-300)
            free = free @ np.linalg.inv(np.linalg.cholesky(free.T @ free + 1e-9 * np.eye(free.shape[1]))).T
            left -= free @ (left @ free)
            lost.append(free[context:].T @ design)
        stacked = np.concatenate(lost)
        return SplineLikelihood(self._precision - stacked.T @ stacked, left[context:] @ design)

    def _impulses(self, missing: np.ndarray) -> np.ndarray:
        """Rows × axes × missing samples: the errors that a wrong value of each would cause."""
        axes = self.to_axes.shape[1]
        responses = self.to_axes @ (LAG_WEIGHTS.T @ self._whitener.reshape(TERMS, -1)).reshape(-1, axes, axes)
        impulses = np.zeros((len(missing) + ORDER, axes, missing.sum()))
        for column, (row, lead) in enumerate(np.argwhere(missing)):
            impulses[row : row + ORDER + 1, :, column] = responses[:, lead]
        return impulses[: len(missing)]
