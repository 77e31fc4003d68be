"""A 95 % interval for the difference between two runs of block values that may drift.

Blocks that do not overlap are still not independent, because AF waxes and wanes over minutes. A plain t interval then
holds zero in as few as half of all comparisons with no change.
"""

from dataclasses import dataclass

import numpy as np
from scipy.special import stdtrit

FEWEST_BLOCKS = 2

_MOST_STRETCHES = 6  # a long phase is judged by longer stretches, so that slower drift counts too
_FEWEST_FOR_A_SLOPE = 4
#: The correlations between neighbouring stretches that are weighed.
_CORRELATIONS = np.linspace(0, 0.95, 10)
#: Too few blocks cannot rule out a high correlation, and with an even prior they would hide a plain step.
_PRIOR_OF_SHORT_PHASES = (1 - _CORRELATIONS) ** 0.6


@dataclass(frozen=True)
class _Scatter:
    """What a phase's scatter implies under each of the correlations."""

    log_likelihood: np.ndarray
    variance_of_mean: np.ndarray
    freedom: int


def half_width(reference: np.ndarray, phase: np.ndarray, resolution: float) -> float:
    """Each needs FEWEST_BLOCKS values, in order of time. Equal values still scatter by the step `resolution`."""
    # A steady slope within the phase is the intervention at work. Within the reference it is drift.
    scatters = _scatter(reference, resolution, sloping=False), _scatter(phase, resolution, sloping=True)
    likelihood = scatters[0].log_likelihood + scatters[1].log_likelihood
    prior = _PRIOR_OF_SHORT_PHASES if min(len(reference), len(phase)) < _MOST_STRETCHES else 1.0
    weights = prior * np.exp(likelihood - likelihood.max())
    variances = np.exp([np.average(np.log(each.variance_of_mean), weights=weights) for each in scatters])
    freedoms, counts = np.array([each.freedom for each in scatters]), np.array([len(reference), len(phase)])
    welch = stdtrit(variances.sum() ** 2 / np.sum(variances**2 / freedoms), 0.975) * np.sqrt(variances.sum())
    # Welch's is too narrow when a short phase happens to be quiet, and Student's when it is the noisier one.
    pooled = np.average(variances * counts, weights=freedoms)
    student = stdtrit(freedoms.sum(), 0.975) * np.sqrt(pooled * np.sum(1 / counts))
    return float(max(welch, student))


def _scatter(values: np.ndarray, resolution: float, sloping: bool) -> _Scatter:
    """Restricted maximum likelihood for a first-order autoregression around a level or a line."""
    stretches = np.array_split(values - values.mean(), min(len(values), _MOST_STRETCHES))
    means = np.array([stretch.mean() for stretch in stretches])
    steps = np.arange(len(means))
    fitted = 2 if sloping and len(means) >= _FEWEST_FOR_A_SLOPE else 1
    freedom = len(means) - fitted
    contrasts = np.linalg.svd(np.vander(steps, fitted))[0][:, fitted:]  # blind to what is fitted
    correlations = _CORRELATIONS[:, None, None] ** np.abs(steps[:, None] - steps)
    covariances = contrasts.T @ correlations @ contrasts
    residuals = means @ contrasts
    squares = np.outer(residuals, residuals) + np.eye(freedom) * resolution**2 / 12
    variance = np.sum(np.linalg.inv(covariances) * squares, axis=(1, 2)) / freedom
    log_likelihood = -(np.linalg.slogdet(covariances)[1] + freedom * np.log(variance)) / 2
    return _Scatter(log_likelihood, variance * correlations.mean(axis=(1, 2)), freedom)
