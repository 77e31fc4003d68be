"""Series on which a fast kernel could differ from its definition."""

import numpy as np
from hypothesis import strategies as st

_KINDS = {
    "noise": lambda rng, n: rng.normal(size=n),
    "walk": lambda rng, n: rng.normal(size=n).cumsum(),
    "ties": lambda rng, n: rng.integers(0, 7, n).astype(float),
    "wave": lambda rng, n: np.sin(np.arange(n) / 4) + 0.05 * rng.normal(size=n),
    "periodic": lambda rng, n: np.resize(rng.integers(0, 9, 7), n).astype(float),
    "spike": lambda rng, n: 50.0 * (np.arange(n) == n // 2) + rng.normal(size=n),
    "offset": lambda rng, n: 1e6 + rng.normal(size=n),
}
KINDS = tuple(_KINDS)


def make(kind, length, seed=0):
    return _KINDS[kind](np.random.default_rng(seed), length)


def series(shortest, longest):
    return st.builds(make, st.sampled_from(KINDS), st.integers(shortest, longest), st.integers(0, 1000))
