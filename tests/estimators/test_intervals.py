import numpy as np
import pytest
from numpy.testing import assert_allclose

from afstream.estimators.conditional_entropy import regularity
from afstream.estimators.intervals import cycle_length, not_stray, paired_periods, resampled_intervals, site_cycle


def test_each_activation_is_paired_with_the_other_sites_running_period():
    own, other = paired_periods(np.array([0, 1, 3, 6, 10, 15]), np.array([2, 4, 11]))
    assert own.tolist() == [2, 3, 4]
    assert other.tolist() == [2, 7, 7]


def test_a_site_paired_with_itself_gives_its_own_periods():
    times = np.cumsum([0.1, 0.2, 0.15, 0.18])
    assert_allclose(paired_periods(times, times), [np.diff(times)] * 2)


@pytest.mark.parametrize(("a", "b"), [([], []), ([1, 2], []), ([], [1, 2]), ([1, 2], [5, 6])])
def test_sites_that_do_not_overlap_have_no_pairs(a, b):
    assert [len(side) for side in paired_periods(np.array(a), np.array(b))] == [0, 0]


def test_intervals_are_sampled_linearly_from_the_end_of_the_first():
    assert_allclose(resampled_intervals(np.array([0, 1, 3, 4]), 1), [1, 1.5, 2, 1])
    assert len(resampled_intervals(np.array([5]), 1)) == 0


def test_cycle_length_is_the_median_despite_a_few_missed_activations():
    assert cycle_length(np.array([170, 175, 180, 185, 190, 360, 178])) == 180


@pytest.mark.parametrize("periods", [[], [180, 180], [180, 360, 180, 540, 360, 180, 720, 360]])
def test_cycle_length_is_blank_where_activations_are_few_or_often_missed(periods):
    assert np.isnan(cycle_length(np.array(periods)))


@pytest.mark.parametrize("spread", [2, 20])
def test_one_missed_activation_does_not_move_the_regularity_of_the_rest(spread):
    periods = 200 + spread * np.sin(np.arange(300))
    with_stray = np.insert(periods, 100, 400)
    assert abs(regularity(with_stray) - regularity(periods)) > 0.2
    assert regularity(with_stray[not_stray(with_stray)]) == regularity(periods)
    assert len(not_stray(periods[:0])) == 0


def test_a_sites_cycle_leaves_out_missed_and_false_activations():
    periods = np.array([178, 180, 182] * 6 + [360] * 5 + [540, 90, 90]) / 1000
    assert site_cycle(periods, periods.sum()) == pytest.approx((0.18, 3.24 / 5.76, 2 / 180))


@pytest.mark.parametrize("periods", [[], [0.25] * 4, [0.52, 0.77, 0.51, 0.53, 0.52, 0.52, 9.0]])
def test_a_few_periods_that_agree_give_a_site_no_cycle(periods):
    assert np.isnan(site_cycle(np.array(periods), 30).cycle_s)
