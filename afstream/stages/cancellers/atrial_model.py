"""What the atrial signal, with its noise, looks like across leads and over time: a vector autoregression at 125 Hz."""

import math

import numpy as np

from afstream.kernel import kernel
from afstream.stages.cancellers.span import CONTEXT, bridged

# The present sample and the recent past one by one, then the older past in ever wider averages, over 0.24 s.
_LAG_EDGES = np.array([0, 1, 2, 3, 4, 5, 6, 7, 9, 11, 13, 16, 19, 22, 26, 30])
ORDER = int(_LAG_EDGES[-1]) - 1
TERMS = len(_LAG_EDGES) - 1
#: TERMS × (ORDER + 1): the weight of each lag in each term.
LAG_WEIGHTS = np.repeat(np.diag(1 / np.sqrt(np.diff(_LAG_EDGES))), np.diff(_LAG_EDGES), axis=1)
#: Weights of the terms that give the change over 16 ms, as in a QRS, and over 76 ms, as in a T wave.
QUICK, SLOW = (np.eye(TERMS)[0] - np.eye(TERMS)[term] * LAG_WEIGHTS[term].max() for term in (2, 8))

_MEMORY_BEATS = 40
_WHITE_FLOOR = 1e-3  # so that no empty band, and no lead that is the sum of others, is trusted without limit
_CAUTION = 0.3


def halved(values: np.ndarray) -> np.ndarray:
    """From 250 to 125 Hz: row k stands for row 2k + 1."""
    return (values[:-2:2] + 2 * values[1:-1:2] + values[2::2]) / 4


def with_past(values: np.ndarray) -> np.ndarray:
    """Rows × TERMS × columns: each row from ORDER on, followed by its past."""
    return LAG_WEIGHTS @ values[np.arange(ORDER, len(values))[:, None] - np.arange(ORDER + 1)]


def window_terms(values: np.ndarray, usable: np.ndarray) -> np.ndarray:
    """`with_past` of a beat's window, which is bridged, less the level of its context, and `halved`."""
    out = np.empty(((len(values) - 1) // 2 - ORDER, TERMS, values.shape[1]))
    _fill_terms(bridged(values, usable), _LAG_EDGES, out)
    return out


@kernel()
def _fill_terms(values: np.ndarray, edges: np.ndarray, out: np.ndarray) -> None:
    rows, _, leads = out.shape
    level, sums = np.zeros(leads), np.zeros((rows + ORDER + 1, leads))
    for row in range(CONTEXT):
        for k in range(leads):
            level[k] += values[row, k] / CONTEXT
    for row in range(rows + ORDER):
        for k in range(leads):
            half = (values[2 * row, k] + 2 * values[2 * row + 1, k] + values[2 * row + 2, k]) / 4
            sums[row + 1, k] = sums[row, k] + (half - level[k])
    for term in range(TERMS):
        newest, oldest = ORDER + 1 - edges[term], ORDER + 1 - edges[term + 1]
        scale = 1 / math.sqrt(newest - oldest)
        for row in range(rows):
            for k in range(leads):
                out[row, term, k] = scale * (sums[row + newest, k] - sums[row + oldest, k])


@kernel()
def change_power(terms: np.ndarray, change: np.ndarray) -> np.ndarray:
    """Per lead, the mean square of a QUICK or SLOW change."""
    power, older = np.zeros(terms.shape[2]), 1
    while not change[older]:
        older += 1
    for row in range(len(terms)):
        for k in range(len(power)):
            power[k] += (terms[row, 0, k] + change[older] * terms[row, older, k]) ** 2 / len(terms)
    return power


class AtrialModel:
    """The running covariance of each sample and its past, in all leads."""

    def __init__(self, leads: int) -> None:
        self.rows = np.zeros(leads)  # how many went into each lead's share
        self._products = np.zeros((TERMS * leads, TERMS * leads))

    def learn(self, terms: np.ndarray, leads: np.ndarray, weight: float = 1.0) -> None:
        """`terms` come from `with_past`, and count only in the leads that are true."""
        flat = (terms * (leads * math.sqrt(weight))).reshape(len(terms), len(self._products))
        self._products *= 1 - 1 / _MEMORY_BEATS
        self._products += flat.T @ flat
        self.rows += weight * len(terms) * leads - self.rows / _MEMORY_BEATS

    def forget(self) -> None:
        """Most of it, when it has evidently learnt something that is over."""
        self._products /= 8
        self.rows /= 8

    def covariance(self) -> np.ndarray:
        """TERMS × leads × TERMS × leads."""
        scale = np.tile(1 / np.sqrt(np.maximum(self.rows, 1e-9)), TERMS)
        return (self._products * scale * scale[:, None]).reshape(TERMS, len(self.rows), TERMS, -1)


def change_covariance(covariance: np.ndarray, change: np.ndarray) -> np.ndarray:
    """Between leads, of a QUICK or SLOW change: the size of the f-waves and the noise, without the drift."""
    return change @ (change @ covariance.reshape(TERMS, -1)).reshape(covariance.shape[1:])


def whitener(covariance: np.ndarray, rows: float) -> np.ndarray:
    """(TERMS × leads) × leads: turns a sample and its past into independent errors of variance 1.

    The leads must be scaled so that their changes have a variance of about 1. The fewer the `rows` behind the
    covariance, the closer the model stays to white noise.
    """
    leads = covariance.shape[1]
    square = covariance.reshape(TERMS * leads, -1)
    rounding = 1e-10 * square.diagonal().max()  # which only an enormous artefact makes felt
    square = square + np.eye(len(square)) * (_WHITE_FLOOR + _CAUTION * (len(square) / rows) ** 2 + rounding)
    prediction = np.linalg.solve(square[leads:, leads:], square[leads:, :leads])
    error = square[:leads, :leads] - square[:leads, leads:] @ prediction
    return np.vstack([np.eye(leads), -prediction]) @ np.linalg.inv(np.linalg.cholesky(error)).T
