import numpy as np
import pytest

from afstream.stages.blocks import GAP, PACED
from tests.stages.heartbeat import NORMAL, P_WAVE, RATE, VENTRICULAR, draw, irregular, listen, public

SINUS = NORMAL + P_WAVE
OTHER_P_WAVE = [(-0.13, 0.02, -0.1, 0.08)]


def paroxysm(mean_s=0.7):
    """AF from 25 s to 60 s."""
    sinus_s = [*np.arange(0.5, 25, 0.9), *np.arange(61, 85, 0.9)]
    return draw(85, (SINUS, sinus_s), (NORMAL, irregular(25, 60, mean_s)), f_waves=(25, 60))


def steady_af():
    return draw(70, (NORMAL, irregular(0, 70)), f_waves=(0, 70))


@pytest.mark.parametrize("mean_s", [0.4, 0.7, 1.0])
def test_onset_and_termination_are_decided_within_15_s_and_dated_closely(mean_s):
    heard = listen(paroxysm(mean_s))
    assert heard.decisions == [False, True, False]
    for change, true_s in zip(heard.changes, (0, 25, 60), strict=True):
        assert true_s < change.decided_s < true_s + 15
        assert change.onset_s == pytest.approx(true_s, abs=5)


def test_slow_af_with_a_steady_stretch_takes_longer_but_is_found():
    heard = listen(paroxysm(1.2))
    assert heard.decisions == [False, True, False]
    assert heard.changes[1].decided_s < 25 + 30


@pytest.mark.parametrize(("interval_s", "then"), [(0.4, "unknown"), (0.8, "not_af")])
def test_af_that_turns_regular_without_p_waves_ends_within_15_s(interval_s, then):
    """At 150 a minute it may be 2:1 flutter."""
    heard = listen(draw(50, (NORMAL, [*irregular(0, 25), *np.arange(25.3, 50, interval_s)]), f_waves=(0, 25)))
    assert [change.rhythm for change in heard.changes] == ["af", then]
    assert 25 < heard.changes[1].decided_s < 40


def test_chunking_gain_and_polarity_change_no_decision():
    ecg = paroxysm()
    expected = listen(ecg).changes
    changes = listen(ecg * [-10, 1] + 7, cuts=range(0, len(ecg), 62)).changes
    assert [change.af for change in changes] == [change.af for change in expected]
    assert [change.decided_s for change in changes] == pytest.approx([c.decided_s for c in expected], abs=0.1)


def test_more_evidence_takes_longer():
    assert listen(paroxysm(), evidence=25).changes[1].decided_s > listen(paroxysm()).changes[1].decided_s + 3


def other_rhythms():
    pairs_s = np.arange(0.5, 58, 1.6)
    yield "ventricular bigeminy", [(SINUS, pairs_s), (VENTRICULAR, pairs_s + 0.55)]
    yield "atrial bigeminy with no P wave to see", [(NORMAL, pairs_s), (NORMAL, pairs_s + 0.55)]
    yield "junctional", [(NORMAL, np.arange(0.5, 60, 1.3))]
    yield "sinus arrhythmia as irregular as AF", [(SINUS, irregular(0, 60, 0.95))]
    rng = np.random.default_rng(3)
    early = rng.random(70) < 0.3
    times_s = np.cumsum(np.where(early, rng.uniform(0.5, 0.75, 70), rng.normal(0.95, 0.04, 70)))
    yield "frequent atrial ectopy", [(SINUS, times_s[~early]), (NORMAL + OTHER_P_WAVE, times_s[early])]
    sinus_s = np.arange(0.5, 60, 0.8)
    yield "blocked P waves", [(P_WAVE, sinus_s), (NORMAL, sinus_s[rng.random(len(sinus_s)) < 0.7])]


@pytest.mark.parametrize("trains", [pytest.param(trains, id=name) for name, trains in other_rhythms()])
def test_other_rhythms_are_not_af(trains):
    assert listen(draw(58, *trains)).decisions == [False]


def test_af_goes_on_through_ectopy_and_a_long_pause():
    times_s = irregular(0, 70)
    times_s = times_s[(times_s < 35) | (times_s > 43)]
    ecg = draw(70, (NORMAL, np.delete(times_s, np.s_[::4])), (VENTRICULAR, times_s[::4]), f_waves=(0, 70))
    assert listen(ecg).decisions == [True]


@pytest.mark.parametrize(("lost_s", "decisions"), [(8, [True]), (25, [True, None, True])])
def test_only_a_long_loss_of_signal_makes_the_rhythm_unknown(lost_s, decisions):
    ecg = steady_af()
    faults = np.zeros(ecg.shape, np.uint8)
    faults[20 * RATE : (20 + lost_s) * RATE] = GAP
    assert listen(ecg, faults).decisions == decisions


def test_af_goes_on_under_ventricular_pacing():
    paced_s = np.arange(25.4, 60, 0.6)
    ecg = draw(60, (NORMAL, irregular(0, 25)), (VENTRICULAR, paced_s), f_waves=(0, 60))
    faults = np.zeros(ecg.shape, np.uint8)
    faults[np.round((paced_s - 0.07) * RATE).astype(int)] = PACED
    assert listen(ecg, faults).decisions == [True]


def test_no_beats_give_no_decision():
    assert listen(draw(30)).changes == []


@pytest.mark.parametrize(
    ("name", "start_s", "stop_s", "decisions"),
    [
        ("iafdb/iaf1_afw", 80, 150, [True]),  # through adenosine
        ("iafdb/iaf2_afw", 100, 180, [True]),
        ("aftdb/t03", 0, 60, [True, False, True]),  # a flat baseline and P waves from 16 s to 30 s
        ("mitdb/203", 600, 700, [True]),
        ("aftdb/s09", 0, 60, [True, False]),  # sinus rhythm returns at 30 s
        ("cpsc2021/data_101_8", 0, 120, [False, True, False, True]),
        ("cpsc2021/data_101_9", 50, 170, [False]),  # atrial trigeminy
        ("mitdb/106", 90, 210, [False]),  # ventricular bigeminy
        ("mitdb/201", 1450, 1590, [False]),  # aberrant atrial beats and pauses
    ],
)
def test_public_records(data_dir, name, start_s, stop_s, decisions):
    heard = listen(public(str(data_dir / name), start_s, stop_s))
    assert heard.decisions == decisions
    assert heard.changes[0].decided_s < 25


def test_a_sudden_regular_tachycardia_out_of_sinus_rhythm_is_not_af_and_not_sinus():
    heard = listen(draw(50, (SINUS, np.arange(0.5, 25, 0.9)), (NORMAL, np.arange(25.3, 50, 0.4))))
    assert [change.rhythm for change in heard.changes] == ["sinus", "not_af"]
    assert heard.changes[1].regular_bpm == pytest.approx(150, abs=2)
