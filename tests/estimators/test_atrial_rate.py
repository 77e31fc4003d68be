import math

import numpy as np
import pytest

from afstream.estimators.atrial_rate import Evidence, RateTracker
from afstream.estimators.spectral_peaks import Peak


def lead(heights, clarity=0.9):
    return Evidence([Peak(hertz, height, clarity, height > 0.3) for hertz, height in sorted(heights.items())])


def site(heights, cycle_s=math.nan, clarity=0.9):
    return Evidence(lead(heights, clarity).peaks, True, cycle_s, 0.0 if math.isnan(cycle_s) else 0.9)


def follow(*updates):
    """The first channel's frequency and cycle, at updates that are 2 s apart."""
    tracker = RateTracker(len(updates[0]), (3, 12))
    return np.array([tracker.update(channels, 2.0)[0] for channels in updates]).T


def test_two_peaks_of_about_one_height_do_not_alternate():
    assert set(follow(*([lead({5.0: 1, 7.0: 1 - 0.2 * (-1) ** k})] for k in range(200)))[0]) == {5.0}


def test_a_passing_subharmonic_does_not_halve_the_rate():
    assert set(follow(*[[lead({6.4: 1})]] * 100, *[[lead({3.2: 0.3, 6.4: 1})]] * 30)[0]) == {6.4}


def test_a_wrong_start_does_not_last():
    assert follow(*[[lead({8.0: 1})]] * 3, *[[lead({4.0: 0.4, 8.0: 1})]] * 15)[0][-1] == 4


def test_a_third_harmonic_shows_the_fundamental_whatever_the_past():
    assert follow(*[[lead({7.6: 1})]] * 100, *[[lead({3.8: 0.2, 7.6: 1, 11.4: 0.3})]] * 3)[0][-1] == 3.8


def test_a_jump_that_does_not_last_is_withheld():
    steady = [[lead({6.0: 1})]] * 20
    np.testing.assert_array_equal(follow(*steady, [lead({8.0: 1})], *steady)[0], [6] * 20 + [np.nan] + [6] * 20)


def test_other_leads_choose_between_peaks():
    assert follow([lead({5.0: 0.7, 7.0: 1}), lead({5.1: 1}), lead({4.9: 1})])[0] == 5


GOOD = [site({4.0: 1, 8.0: 0.5}, 0.25)] * 3


@pytest.mark.parametrize(
    "odd",
    [site({8.0: 1}), site({8.0: 1}, 0.125), site({2.0: 1}, 0.5), site({}, 0.8), site({6.0: 1}), lead({8.0: 1})],
    ids=["harmonic", "counts twice", "every second", "ventricular", "untimed", "lead"],
)
def test_a_channel_gives_the_atrias_rate_or_nothing(odd):
    assert np.isnan(follow([odd, *GOOD])).all()


@pytest.mark.parametrize("hertz", [3.1, 5.5, 6.8])
def test_a_well_timed_site_keeps_a_rate_of_its_own(hertz):
    assert follow([site({hertz: 1}, 1 / hertz), *GOOD]).ravel() == pytest.approx([hertz, 1 / hertz])


def test_slow_sites_as_in_an_isolated_vein_do_not_outvote_af():
    assert follow([lead({6.0: 1}), *[site({}, 1.2)] * 10])[0] == 6


def test_an_atrial_tachycardia_below_the_band_has_a_cycle_length_and_its_harmonic_is_no_rate():
    slow = [site({5.0: 1}, 0.4)] * 3
    np.testing.assert_array_equal(follow(slow).ravel(), [np.nan, 0.4])
    assert np.isnan(follow([lead({5.0: 1}), *slow])[0])
