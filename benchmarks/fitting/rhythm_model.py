"""Fits the factors of the rhythm decision to labelled seconds. Physiology sets each factor's sign."""

from collections import Counter
from collections.abc import Sequence

import numpy as np
from scipy import special

from afstream.stages.rhythm.odds import SUMS, TERMS, af_log_odds

from .regression import Factors, Model, regress

OTHER, AF, FLUTTER = range(3)
_P_WAVES = {"p_repetition": -1, "clear_p_waves": -1, "p_atrial_repetition": -1, "p_prominence": -1}
#: The terms of each sum, and their signs; 0 leaves the sign free.
_SIGNS = {
    "irregular": {"predictability": -1, "scatter": 1, "slowness": 0, "ectopy": -1, "oscillation": 1, "muscle": -1},
    "f_waves": {"oscillation": 1, "lasting_oscillation": 1, "fastness": -1, "muscle": -1, "continuity": 1, **_P_WAVES},
    "no_p_waves": {"predictability": -1, "slowness": 0, "ectopy": -1, "oscillation": 1, "continuity": 1, **_P_WAVES},
    "flutter_waves": {"near": 1, "far": 1, "p_prominence": -1},
    "p_waves": dict.fromkeys(_P_WAVES, 1),
}
_INTERVAL_TERMS = [TERMS.index(term) for term in ("predictability", "scatter", "slowness", "fastness", "ectopy")]
_P_TERMS = [TERMS.index(term) for term in (*_P_WAVES, "continuity")]
_REGULAR_SHARE = 0.15  # the weight of made-up seconds with regular beats, in AF and outside it
_RIDGE = 3e-5
_AF_PRIOR, _FLUTTER_PRIOR = 0.25, 0.1  # their weights beside that of the other rhythms


def fit(terms: np.ndarray, labels: np.ndarray, patients: Sequence[str]) -> Factors:
    """One row of `terms` for each second."""
    # A long recording says more than a short one, but far from in proportion.
    counts = Counter(zip(patients, labels.tolist(), strict=True))
    weights = np.array([counts[key] ** -0.75 for key in zip(patients, labels.tolist(), strict=True)])
    for label in (OTHER, AF, FLUTTER):
        weights[labels == label] /= weights[labels == label].sum()
    usual = labels != FLUTTER
    rows, af, shares = _with_regular_beats(terms[usual], labels[usual] == AF, weights[usual])
    factors = _regress(SUMS[:3], _af, rows, af, shares * np.where(af, _AF_PRIOR, 1))
    prior = np.where(usual, 1, _FLUTTER_PRIOR)
    factors |= _regress(["flutter_waves"], _linear, terms, labels == FLUTTER, weights * prior)
    return factors | _regress(["p_waves"], _linear, terms, labels == OTHER, weights * prior)


def _with_regular_beats(terms: np.ndarray, af: np.ndarray, weights: np.ndarray) -> tuple[np.ndarray, ...]:
    """The databases have few patients with AF in heart block, or with no P wave in a regular rhythm.

    Both are made up: AF with the intervals of a regular rhythm, and a regular rhythm with the P terms of AF.
    """
    random = np.random.default_rng(0)
    regular = ~af & (terms[:, TERMS.index("predictability")] > 0.5)
    slow = regular & (terms[:, TERMS.index("slowness")] > 0)
    blocked, junctional = terms[af], terms[regular]
    blocked[:, _INTERVAL_TERMS] = random.choice(terms[slow], len(blocked))[:, _INTERVAL_TERMS]
    junctional[:, _P_TERMS] = random.choice(terms[af], len(junctional))[:, _P_TERMS]
    junctional[::2, _INTERVAL_TERMS] = random.choice(terms[slow], len(junctional[::2]))[:, _INTERVAL_TERMS]
    made_up = [_REGULAR_SHARE * weights[rows] / weights[rows].sum() for rows in (af, regular)]
    return np.vstack([terms, blocked, junctional]), np.r_[af, af[af], af[regular]], np.concatenate([weights, *made_up])


def _linear(sums: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    return sums[0], np.ones_like(sums)


def _af(sums: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    log_odds = af_log_odds(*sums)
    by_p_waves, by_intervals = np.exp(log_odds - sums[2]), special.expit(sums[0] - sums[1])
    return log_odds, np.array([(1 - by_p_waves) * by_intervals, (1 - by_p_waves) * (1 - by_intervals), by_p_waves])


def _regress(names: Sequence[str], model: Model, terms: np.ndarray, truth: np.ndarray, weights: np.ndarray) -> Factors:
    signs = {name: {"constant": 0, **_SIGNS[name]} for name in names}
    return regress(signs, TERMS, model, (terms, truth, weights), _RIDGE)
