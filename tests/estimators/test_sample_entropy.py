import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from afstream.estimators.sample_entropy import sample_entropy
from tests.estimators.series import make, series


def plain_sample_entropy(x, m=2, r=0.2):
    close, templates = np.abs(x[:, None] - x) <= r * x.std(), len(x) - m
    matching, counts = ~np.eye(templates, dtype=bool), []
    for step in range(m + 1):
        matching &= close[step : step + templates, step : step + templates]
        counts.append(matching.sum())
    return -np.log(counts[-1] / counts[-2]) if counts[-1] else np.nan


@settings(max_examples=60)
@given(series(10, 400), st.integers(1, 4), st.sampled_from([0, 0.1, 0.2, 0.5, 3]))
def test_equals_the_definition(x, m, r):
    assert_allclose(sample_entropy(x, m, r), plain_sample_entropy(x, m, r), atol=1e-12)


@pytest.mark.parametrize(
    ("kind", "length", "m"),
    [("ties", 1921, 2), ("noise", 1922, 2), ("walk", 1923, 2), ("wave", 4200, 3), ("walk", 2200, 70)],
)
def test_equals_the_definition_on_longer_series_and_templates(kind, length, m):
    x = make(kind, length)
    assert sample_entropy(x, m) == pytest.approx(plain_sample_entropy(x, m), abs=1e-12)


def test_a_distance_equal_to_the_tolerance_matches():
    x = np.random.default_rng(0).permutation(np.repeat([-1.0, 1.0], 100))
    assert sample_entropy(x, r=2) == 0
    assert sample_entropy(x, r=1.999) == pytest.approx(np.log(2), abs=0.03)


def test_equals_the_definition_where_values_differ_only_in_their_last_bits():
    x = 1 + 1e-13 * make("noise", 500)
    assert sample_entropy(x) == pytest.approx(plain_sample_entropy(x), abs=1e-12)


def test_white_noise_gives_the_known_value():
    assert sample_entropy(make("noise", 20_000)) == pytest.approx(2.19, abs=0.02)


def test_a_series_too_long_for_short_ranks_is_counted_alike():
    x = np.random.default_rng(0).integers(0, 40, 66_000)  # only equal values match, so patterns can be counted
    patterns = [np.bincount(key) for key in (x[:-2] * 40 + x[1:-1], (x[:-2] * 40 + x[1:-1]) * 40 + x[2:])]
    shorter, longer = (counts @ (counts - 1) for counts in patterns)
    assert sample_entropy(x, r=0.01) == pytest.approx(np.log(shorter / longer), abs=1e-12)


def test_a_constant_is_wholly_predictable():
    assert sample_entropy(np.full(100, 0.1)) == 0


@pytest.mark.parametrize("x", [[], [1, 2, 3], [1, 5, 2, 9, 4, 20]])
def test_is_blank_without_a_match(x):
    assert np.isnan(sample_entropy(x))
