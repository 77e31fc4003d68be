import math
from collections import Counter

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from afstream.estimators.conditional_entropy import regularity, synchronization
from tests.estimators.series import KINDS, make, series


def quantized(x, bins):
    return [min(int((value - x.min()) * bins / np.ptp(x)), bins - 1) for value in x]


def entropy(patterns):
    return -sum(seen / len(patterns) * math.log(seen / len(patterns)) for seen in Counter(patterns).values())


def corrected_share(patterns, symbols):
    """CCE / E(1), for patterns whose first entry is the one predicted."""
    single = sum(seen == 1 for seen in Counter(patterns).values()) / len(patterns)
    return (entropy(patterns) - entropy([pattern[1:] for pattern in patterns])) / entropy(symbols) + single


def plain_regularity(x, bins=6, max_length=10):
    q = quantized(x, bins)
    return 1 - min(
        corrected_share([tuple(q[i - back] for back in range(length)) for i in range(length - 1, len(q))], q)
        for length in range(1, max_length + 1)
    )


def plain_synchronization(x, y, bins=6, max_length=10):
    a, b = quantized(x, bins), quantized(y, bins)
    return 1 - min(
        corrected_share(
            [(own[i], *(other[i - back] for back in range(length - 1))) for i in range(max(0, length - 2), len(own))],
            own,
        )
        for own, other in ((a, b), (b, a))
        for length in range(1, max_length + 1)
    )


@settings(max_examples=60)
@given(series(12, 500), st.integers(2, 9), st.integers(1, 12))
def test_regularity_equals_the_definition(x, bins, max_length):
    assert regularity(x, bins, max_length) == pytest.approx(plain_regularity(x, bins, max_length), abs=1e-11)


@settings(max_examples=60)
@given(series(12, 400), st.sampled_from(KINDS), st.integers(0, 3), st.integers(2, 9), st.integers(1, 12))
def test_synchronization_equals_the_definition(x, kind, lag, bins, max_length):
    y = make(kind, len(x)) + np.roll(x, lag)
    expected = plain_synchronization(x, y, bins, max_length)
    assert synchronization(x, y, bins, max_length) == pytest.approx(expected, abs=1e-11)


def test_white_noise_is_neither_regular_nor_synchronized():
    x, y = make("noise", 9000), make("noise", 9000, seed=1)
    assert 0 <= regularity(x) < 0.05
    assert 0 <= synchronization(x, y) < 0.05


def test_a_periodic_series_is_wholly_regular():
    assert regularity(np.tile([0, 3, 1, 5, 5, 2, 4], 200)) == pytest.approx(1)


def test_a_series_is_wholly_synchronized_with_itself_and_with_its_echo():
    x = make("ties", 9000)
    assert synchronization(x, x) == pytest.approx(1)
    assert synchronization(x, np.roll(x, 2)) == pytest.approx(1)
    assert synchronization(np.roll(x, 2), x) == pytest.approx(1)


@pytest.mark.parametrize("x", [[], [1], [2, 2, 2]])
def test_a_series_without_spread_is_blank(x):
    assert np.isnan(regularity(x))
    assert np.isnan(synchronization(x, np.arange(len(x))))
