import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from afstream.stages.beats.detector import BeatDetector, BeatSettings
from afstream.stages.blocks import CLIPPED, FLAT, GAP, NOISY, Block
from tests.stages.heartbeat import (
    NORMAL,
    P_WAVE,
    QRS,
    RATE,
    VENTRICULAR,
    detect,
    draw,
    errors,
    irregular,
    labelled,
    pieces,
    public,
    unmatched,
)

TIMES_S = irregular(0, 24)
AF = draw(24, (NORMAL, TIMES_S), f_waves=(0, 24))
SINUS_S = np.arange(0.5, 30, 0.9)


def noise(*shape):
    return np.random.default_rng(2).normal(size=shape)


def noisy_af():
    """From 8 s on, so that many decisions are close."""
    return AF + 0.3 * noise(*AF.shape) * (np.arange(len(AF)) > 8 * RATE)[:, None]


def during(start_s, stop_s):
    return slice(start_s * RATE, stop_s * RATE)


def test_every_beat_is_found_from_the_first_to_the_last():
    np.testing.assert_allclose(detect(AF), TIMES_S, atol=0.025)


@settings(max_examples=10)
@given(st.lists(st.integers(0, len(AF)), max_size=40))
def test_chunking_changes_no_beat(cuts):
    ecg = noisy_af()
    np.testing.assert_array_equal(detect(ecg, cuts=cuts), detect(ecg, cuts=[]))


def test_beats_are_settled_within_a_second_and_none_comes_later():
    detector, received, found = BeatDetector(2, BeatSettings()), 0, []
    for block in pieces(AF[during(0, 6)], cuts=range(6 * RATE)):
        settled = detector.settled
        beats = detector.process(block)
        received += len(block)
        found += beats
        assert max(settled, received - RATE) <= detector.settled <= received
        assert all(settled <= beat < detector.settled for beat in beats)
    assert len(found) >= 6


@pytest.mark.parametrize(
    "changed",
    [
        AF * [-1, 1],
        AF * [1, 10],
        AF * 1e-9,
        AF * 1e9,
        AF + np.array([300, -5000]),
        np.tile(AF, 32),
        *(AF + 0.5 * np.sin(2 * np.pi * hz / RATE * np.arange(len(AF)))[:, None] for hz in (50, 60)),
    ],
    ids=["inverted", "one lead scaled", "tiny unit", "huge unit", "offset", "64 leads", "50 Hz", "60 Hz"],
)
def test_polarity_gain_offset_and_hum_change_no_beat(changed):
    np.testing.assert_array_equal(detect(changed), detect(AF))


@pytest.mark.parametrize("mean_s", [0.32, 1.8])
def test_very_fast_and_very_slow_af(mean_s):
    times_s = irregular(0, 30, mean_s)
    found_s = detect(draw(30, (NORMAL, times_s), f_waves=(0, 30)))
    assert [time_s for time_s in errors(found_s, times_s) if time_s > 2] == []


@pytest.mark.parametrize("t_wave", [(0.28, 0.035, 1, 1), (0.5, 0.07, 1, 1)], ids=["peaked", "long QT"])
def test_a_t_wave_as_tall_as_the_qrs_is_no_beat(t_wave):
    assert errors(detect(draw(30, ([*QRS, t_wave], SINUS_S))[:, :1]), SINUS_S) == []


def test_small_beats_are_found_between_huge_ectopic_ones():
    normal_s = np.arange(0.5, 29, 1.6)
    ecg = 0.3 * draw(30, (NORMAL, normal_s)) + 2 * draw(30, (VENTRICULAR, normal_s + 0.55), noise=0)
    assert errors(detect(ecg[:, :1]), [*normal_s, *(normal_s + 0.55)]) == []


@pytest.mark.parametrize("atria", ["P waves", "f-waves", "pacing spikes"])
def test_nothing_is_invented_in_a_pause_of_ten_seconds(atria):
    conducted_s = SINUS_S[(SINUS_S < 12) | (SINUS_S > 22)]
    ecg = draw(
        30, (NORMAL, conducted_s), (P_WAVE, SINUS_S * (atria == "P waves")), f_waves=(0, 30 * (atria == "f-waves"))
    )
    ecg[12 * RATE :: 200] += atria == "pacing spikes"
    assert errors(detect(ecg), conducted_s) == []


@pytest.mark.parametrize("leads", [1, 12])
@pytest.mark.parametrize(
    "make", [np.zeros_like, np.ones_like, np.asarray, lambda x: x.cumsum(axis=0)], ids=["0", "1", "white", "drift"]
)
def test_flat_lines_and_noise_hold_no_beats(make, leads):
    assert len(detect(make(noise((300 if leads == 1 else 30) * RATE, leads)))) == 0


@pytest.mark.parametrize("samples", [0, 1, 30, 60])
def test_input_too_short_for_a_beat(samples):
    assert len(detect(noise(samples, 2))) == 0


@pytest.mark.parametrize("level", [0, 0.002, 1, 50])
def test_a_lead_that_goes_bad_unflagged_does_not_spoil_the_other(level):
    ecg = AF.copy()
    ecg[during(8, 16), 1] = level * noise(8 * RATE)
    assert len(errors(detect(ecg), TIMES_S)) <= 1


@pytest.mark.parametrize("fault", [GAP, FLAT])
def test_missing_leads_take_no_part(fault):
    faults = np.zeros(AF.shape, np.uint8)
    faults[during(6, 12), 1] = faults[during(15, 18)] = fault
    found_s = detect(np.where(faults, np.roll(AF, 90, axis=0) * 3, AF), faults)
    assert unmatched(found_s, TIMES_S) == []
    assert all(14.85 < time_s < 18.15 for time_s in unmatched(TIMES_S, found_s))


def test_clipped_and_noisy_beats_are_still_beats():
    assert errors(detect(AF.clip(-0.4, 0.4), np.full(AF.shape, CLIPPED | NOISY, np.uint8)), TIMES_S) == []


@pytest.mark.parametrize("gain", [0.01, 0.1, 10])
@pytest.mark.parametrize("beat", [NORMAL, VENTRICULAR], ids=["narrow", "wide"])
def test_it_recovers_from_a_change_of_gain(beat, gain):
    ecg = draw(24, (beat, TIMES_S), f_waves=(0, 24), noise=0.04)
    ecg[10 * RATE :] *= gain
    assert all(9.5 < time_s < 14 for time_s in errors(detect(ecg), TIMES_S))


def test_it_recovers_from_a_shock():
    ecg = AF.copy()
    ecg[10 * RATE :] += 200 * np.exp(-np.arange(14 * RATE) / 60)[:, None]
    assert all(9.5 < time_s < 12.5 for time_s in errors(detect(ecg), TIMES_S))


def test_the_settings_take_effect():
    ecg = draw(20, (QRS, np.arange(0.5, 20, 0.3)))
    assert np.diff(detect(ecg)).max() < 0.35
    assert np.diff(detect(ecg, refractory_s=0.4)).min() >= 0.4
    noisy = noisy_af()
    assert len(detect(noisy, threshold=4)) < len(detect(noisy)) < len(detect(noisy, threshold=-4))


def test_the_end_settles_everything():
    detector = BeatDetector(2, BeatSettings())
    detector.process(Block.clean(AF))
    detector.flush()
    assert detector.settled == len(AF)


@pytest.mark.parametrize(
    ("name", "start_s", "leads", "most_errors"),
    [
        ("mitdb/104", 180, 1, 1),  # paced, with bursts of muscle noise
        ("mitdb/108", 480, 1, 2),  # P waves nearly as large as the QRS
        ("mitdb/203", 600, 2, 7),  # fast AF with many shapes of ectopy
        ("mitdb/207", 1680, 1, 1),  # wide beats
        ("mitdb/208", 60, 2, 1),
        ("nstdb/118e06", 280, 2, 3),
        ("cpsc2021/data_101_8", 0, 2, 1),
    ],
)
def test_hard_stretches_of_public_records(data_dir, name, start_s, leads, most_errors):
    record = str(data_dir / name)
    found_s = detect(public(record, start_s, start_s + 120, leads))
    wrong_s = errors(found_s, labelled(record, start_s, start_s + 120)[0])
    assert len([time_s for time_s in wrong_s if 5 < time_s < 119]) <= most_errors


@pytest.mark.parametrize(
    ("name", "start_s", "beats_s"),
    [("iaf1_afw", 101.5, [102.1, 104.2, 105.8]), ("iaf2_afw", 138, [138.5, 144.1, 144.65, 145.4, 148.4])],
)
def test_the_pauses_after_adenosine_stay_empty(data_dir, name, start_s, beats_s):
    found_s = 80 + detect(public(str(data_dir / "iafdb" / name), 80, 152, leads=3))
    assert errors(found_s[(found_s > start_s) & (found_s < beats_s[-1] + 0.3)], beats_s) == []
