import runpy
from pathlib import Path

import numpy as np
import pytest
from scipy import stats
from scipy.signal import lfilter

from afstream.report.interval import half_width

TRIALS = 300


def wandering(seed, count, correlation):
    noise = np.random.default_rng(seed).standard_normal((TRIALS, count + 100))
    return lfilter([np.sqrt(1 - correlation**2)], [1, -correlation], noise)[:, 100:]


def share_holding_zero(series, before):
    return np.mean(
        [abs(x[before:].mean() - x[:before].mean()) <= half_width(x[:before], x[before:], 1e-6) for x in series]
    )


@pytest.mark.parametrize(("before", "after"), [(2, 2), (2, 20), (20, 2), (4, 4), (10, 10), (60, 60)])
def test_independent_blocks_keep_the_nominal_coverage(before, after):
    assert share_holding_zero(wandering(1, before + after, 0), before) >= 0.95


def test_a_short_noisy_phase_against_a_long_quiet_one():
    series = wandering(2, 24, 0) * np.repeat([1, 5], [20, 4])
    assert share_holding_zero(series, 20) >= 0.92


@pytest.mark.parametrize("count", [5, 10, 30, 100])
def test_slow_drift_does_not_pass_for_a_change_as_it_does_in_a_t_test(count):
    series = wandering(3, 2 * count, 0) + wandering(4, 2 * count, 0.9)
    plain = np.mean(stats.ttest_ind(series[:, :count], series[:, count:], axis=1).pvalue > 0.05)
    assert share_holding_zero(series, count) >= max(0.92, plain + 0.05)


@pytest.mark.parametrize("effect", [np.full(6, 5.0), np.linspace(0, 15, 6)], ids=["step", "ramp"])
def test_a_change_is_found(effect):
    assert share_holding_zero(wandering(5, 12, 0) + np.concatenate([np.zeros(6), effect]), 6) < 0.03


@pytest.mark.parametrize("count", [4, 6, 10, 20])
def test_drift_with_a_correlation_of_nine_tenths_mostly_holds_zero(count):
    assert share_holding_zero(wandering(7, 2 * count, 0.9), count) >= 0.82


def test_real_af_left_alone_holds_zero_at_every_length_and_a_fall_of_a_tenth_is_found_from_two_minutes(data_dir):
    script = runpy.run_path(Path(__file__).parents[2] / "benchmarks/intervals.py")
    paths = sorted(data_dir.glob("mimic-perform-af/mimic_perform_af_*.hea"))
    real = [script["analyse"](str(path)) for path in paths[:2]]  # the script takes them all
    for phase_s in script["PHASES_S"]:
        assert script["percent_with"](0, script["compare_throughout"](real, phase_s)) >= 93
    for seed in (1, 2, 3):
        falling = script["analyse"](
            f"sim://steady?duration=270&step_at=150&channels=II,V1&seed={seed}", metrics="df_hz"
        )
        assert [each.direction for each in script["compare_at"](falling, 150, 120)] == [-1, -1]


def test_equal_values_do_not_make_one_step_of_rounding_certain():
    assert half_width(np.full(2, 160.0), np.full(2, 161.0), resolution=1) > 1
    assert half_width(np.ones(14), np.zeros(5), resolution=1) < 1  # AF that has ended is still a change


def test_the_unit_and_the_level_do_not_matter():
    a, b = wandering(6, 15, 0.3)[:2]
    assert half_width(1e3 * a + 1e6, 1e3 * b + 1e6, 1) == pytest.approx(1e3 * half_width(a, b, 1e-3))
