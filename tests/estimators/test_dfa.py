import numpy as np
import pytest
from hypothesis import given
from numpy.testing import assert_allclose

from afstream.estimators.dfa import box_sizes, dfa, fit_m1, fit_m2, fluctuations
from tests.estimators.series import make, series

ATRIAL_SCALES = box_sizes(6, 600)


def plain_residuals(x, size):
    boxes = np.cumsum(x - x.mean())[: len(x) // size * size].reshape(-1, size).T
    slopes, intercepts = np.polyfit(np.arange(size), boxes, 1)
    return (boxes - np.outer(np.arange(size), slopes) - intercepts).ravel()


def plain_dfa(runs, scales):
    pooled = ([plain_residuals(run, size) for run in runs if len(run) >= size] for size in scales)
    return [np.sqrt(np.mean(np.concatenate(residuals) ** 2)) for residuals in pooled]


def plain_m2(scales, f):
    x, y = np.log10(scales), np.log10(f)
    fits = [
        [np.polyfit(x[part], y[part], 1, full=True) for part in (slice(split + 1), slice(split, None))]
        for split in range(2, len(x) - 2)
    ]
    first, second = min(fits, key=lambda pair: pair[0][1][0] + pair[1][1][0])
    return first[0][0], second[0][0], first[0][1], second[0][1]


def broken_line(crossover):
    return (ATRIAL_SCALES / crossover) ** np.where(crossover > ATRIAL_SCALES, 1.5, 0.4)


@given(series(100, 900))
def test_equals_the_definition(x):
    scales = [3, 4, 7, 16, 33, 100, len(x)]
    assert_allclose(dfa(x, scales), plain_dfa([x], scales), rtol=1e-8, atol=1e-9)


def test_keeps_its_precision_on_a_long_random_walk():
    x = make("walk", 225_000)
    assert_allclose(dfa(x, [4, 6, 600]), plain_dfa([x], [4, 6, 600]), rtol=1e-8)


@pytest.mark.parametrize("drift", [0, 1e-4, 1])
def test_keeps_its_precision_on_smooth_waves_whatever_their_drift(drift):
    x = np.convolve(np.diff(make("noise", 22_520)), np.hanning(20), "valid") + drift * np.arange(22_500)
    assert_allclose(fluctuations([x], ATRIAL_SCALES), plain_dfa([x], ATRIAL_SCALES), rtol=1e-8)


def test_equals_physionets_program_on_the_lorenz_series(data_dir):
    log_n, log_f = np.loadtxt(data_dir / "reference/lorenz_physionet.txt").T
    ours = dfa(np.loadtxt(data_dir / "reference/lorenz.txt"), np.round(10**log_n))
    assert_allclose(np.log10(ours), log_f, atol=1e-5)


def test_white_noise_gives_a_half_at_long_scales_and_more_at_short_ones():
    scales = box_sizes(4, 600)
    fit = fit_m1(scales, dfa(make("noise", 200_000), scales), (4, 16), (110, 600))
    assert (fit.alpha1, fit.alpha2) == pytest.approx((0.58, 0.5), abs=0.025)


def test_boxes_are_pooled_over_runs_and_never_straddle_a_gap():
    runs = [make("noise", 500), 1000 + make("noise", 333, seed=1), make("noise", 20), np.empty(0)]
    pooled = fluctuations(runs, np.array([6, 50, 160, 300]))
    assert_allclose(pooled[:3], plain_dfa(runs, [6, 50, 160]))
    assert np.isnan(pooled[3])


def test_a_box_longer_than_the_series_is_blank():
    assert np.isnan(dfa(make("noise", 50), [50, 51, 1e30])).tolist() == [False, True, True]


def test_a_constant_has_no_fluctuation_and_no_exponents():
    f = dfa(np.full(5000, 0.1), ATRIAL_SCALES)
    assert not f.any()
    assert np.isnan([*fit_m1(ATRIAL_SCALES, f, (6, 32), (110, 600)), *fit_m2(ATRIAL_SCALES, f, (6, 600))]).all()


def test_box_sizes_are_distinct_and_hold_both_ends():
    assert (ATRIAL_SCALES[0], ATRIAL_SCALES[-1], len(ATRIAL_SCALES)) == (6, 600, 40)
    assert_allclose(np.diff(np.log10(ATRIAL_SCALES[-10:])), 0.05, atol=0.003)


def test_both_methods_find_the_corner_of_a_broken_line():
    for fit in (
        fit_m1(ATRIAL_SCALES, broken_line(60), (6, 32), (110, 600)),
        fit_m2(ATRIAL_SCALES, broken_line(60), (6, 600)),
    ):
        assert fit[:3] == pytest.approx((1.5, 0.4, 60))


@given(series(3000, 3000))
def test_m2_equals_trying_every_split(x):
    f = dfa(x + make("noise", 3000), ATRIAL_SCALES)
    fit = fit_m2(ATRIAL_SCALES, f, (6, 600))
    assert_allclose([fit.alpha1, fit.alpha2, fit.intercept1, fit.intercept2], plain_m2(ATRIAL_SCALES, f), atol=1e-9)


@pytest.mark.parametrize("long_line", [lambda n: 10 * n**0.95, lambda n: n])
def test_lines_that_do_not_meet_in_the_range_have_no_crossover(long_line):
    f = np.where(ATRIAL_SCALES < 60, ATRIAL_SCALES, long_line(ATRIAL_SCALES)).astype(float)
    fit = fit_m1(ATRIAL_SCALES, f, (6, 32), (110, 600))
    assert fit.alpha1 == pytest.approx(1)
    assert np.isnan(fit.crossover)


@pytest.mark.parametrize(("longest_known", "alpha2"), [(400, 0.4), (200, np.nan)])
def test_a_slope_needs_half_of_its_range(longest_known, alpha2):
    f = np.where(longest_known > ATRIAL_SCALES, broken_line(60), np.nan)
    assert_allclose(fit_m1(ATRIAL_SCALES, f, (6, 32), (110, 600))[:2], [1.5, alpha2])
