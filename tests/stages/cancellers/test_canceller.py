"""What holds for every canceller."""

import pickle

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from afstream.stages.blocks import CLIPPED, FLAT, GAP, LEARNING, NOISY, PACED, Beat, Block
from afstream.stages.cancellers import METHODS, CancellerSettings, make_canceller
from afstream.stream import InputError
from tests.stages.cancellers.synthetic import NARROW, RATE_HZ, WIDE, irregular_beats, make_scene, stream

every_method = pytest.mark.parametrize("method", METHODS)
SCENE = make_scene()
CLEAN_ERROR = {"adaptive": 0.3, "asvc": 0.65, "template": 0.65}


@every_method
def test_the_f_waves_come_out_time_aligned_and_flagged_only_while_learning(method):
    out = SCENE.run(method)
    assert SCENE.error(out).max() < CLEAN_ERROR[method]
    assert (out.faults[: 2 * RATE_HZ] & LEARNING).all()
    assert not out.faults[5 * RATE_HZ : -RATE_HZ].any()


@every_method
def test_gain_polarity_and_offset_of_each_lead_do_not_matter(method):
    scene, gains = make_scene(15), np.array([1e-6, -1, 3e4])
    changed = scene.run(method, (scene.ecg + np.array([40, -3, 0])) * gains)
    plain = scene.run(method)
    np.testing.assert_allclose(changed.values / gains, plain.values, atol=1e-6)
    np.testing.assert_array_equal(changed.faults, plain.faults)


@every_method
def test_f_waves_in_a_pause_are_untouched(method):
    beats_s = irregular_beats(25)
    scene = make_scene(25, times_s=beats_s[(beats_s < 15) | (beats_s > 20)])
    pause = slice(round(16.7 * RATE_HZ), round(18.8 * RATE_HZ))
    np.testing.assert_allclose(scene.run(method).values[pause], stream(scene.ecg, []).values[pause], atol=1e-9)


@every_method
def test_there_is_no_step_at_the_edge_of_a_template_or_of_a_block(method):
    drift = 0.5 * np.sin(2 * np.pi * 0.15 * np.arange(len(SCENE.ecg)) / RATE_HZ)[:, None]
    error = (SCENE.run(method, SCENE.ecg + drift).values - SCENE.atrial)[15 * RATE_HZ : -RATE_HZ]
    since_beat_s = np.arange(len(error))[:, None] / RATE_HZ + 15 - SCENE.times_s
    outside_qrs = np.abs(since_beat_s).min(axis=1) > 0.08
    assert np.abs(np.diff(error, axis=0))[outside_qrs[1:]].max() < 0.008


@every_method
def test_only_the_first_ectopic_beats_are_flagged_and_the_rest_are_cancelled(method):
    scene = make_scene(waves=lambda number, time_s: WIDE if time_s > 8 and number % 3 == 0 else NARROW)
    out = scene.run(method)
    ectopic = [round(t * RATE_HZ) for number, t in enumerate(scene.times_s) if t > 8 and number % 3 == 0]
    assert (out.faults[ectopic[0]] == NOISY).all()
    assert not out.faults[ectopic[2] - 30 : -RATE_HZ].any()
    assert scene.error(out, 25).max() < (0.4 if method == "adaptive" else 0.75)


@every_method
def test_an_artefact_that_nobody_flagged_does_not_stay_in_the_template(method):
    ecg, hit = SCENE.ecg, round(SCENE.times_s[SCENE.times_s > 20][0] * RATE_HZ)
    ecg[hit + 25 : hit + 85, 0] += 3 * np.hanning(60)
    assert (SCENE.error(SCENE.run(method, ecg), 24, 34) < 1.2 * SCENE.error(SCENE.run(method), 24, 34)).all()


@every_method
def test_an_artefact_on_the_very_first_beat_is_forgotten(method):
    ecg, hit = SCENE.ecg, round(SCENE.times_s[0] * RATE_HZ)
    ecg[hit + 50 : hit + 110, 0] += 50 * np.hanning(60)
    assert SCENE.error(SCENE.run(method, ecg), 20).max() < CLEAN_ERROR[method]


@every_method
def test_spoilt_samples_never_enter_a_template(method):
    faults = np.zeros(SCENE.ecg.shape, np.uint8)
    faults[10 * RATE_HZ : 16 * RATE_HZ, 1] = NOISY
    quiet, loud = (SCENE.run(method, SCENE.ecg + size * (faults > 0), faults) for size in (0.0, 0.5))
    after = slice(25 * RATE_HZ, None)
    np.testing.assert_allclose(loud.values[after], quiet.values[after], atol=0.001)
    assert (loud.faults[faults > 0] & NOISY).all()


@every_method
def test_a_clipped_tip_spoils_only_its_samples_and_leaves_no_spike(method):
    ecg = np.minimum(SCENE.ecg, 0.9)
    faults = (CLIPPED * (ecg == 0.9)).astype(np.uint8)
    out = SCENE.run(method, ecg, faults)
    rows = slice(10 * RATE_HZ, -RATE_HZ)
    np.testing.assert_array_equal(out.faults[rows], faults[rows])
    assert faults[rows].any()
    assert np.abs(out.values[rows]).max() < 0.2
    assert SCENE.error(out).max() < (0.35 if method == "adaptive" else 0.75)


@every_method
@pytest.mark.parametrize("lost_s", [(0, 40), (0, 12), (10, 20)])
def test_a_dead_lead_stays_flat_spoils_no_other_and_comes_back(method, lost_s):
    ecg, faults = SCENE.ecg, np.zeros(SCENE.ecg.shape, np.uint8)
    start, stop = np.multiply(lost_s, RATE_HZ)
    ecg[start:stop, 0], faults[start:stop, 0] = 0, FLAT
    out, limit = SCENE.run(method, ecg, faults), 0.35 if method == "adaptive" else 0.7
    assert np.abs(out.values[start + 2 * RATE_HZ : stop - 2 * RATE_HZ, 0]).max() < 1e-9
    assert not out.faults[5 * RATE_HZ : -RATE_HZ, 1:].any()
    out.faults[-2 * RATE_HZ :, 0] = 0
    assert SCENE.error(out, 28)[int(stop == len(ecg)) :].max() < limit


@every_method
@pytest.mark.parametrize("samples", [0, 1, 40, 700])
@pytest.mark.parametrize("fault", [0, GAP, PACED])
def test_short_flat_or_lost_input_with_beats_at_its_very_ends(method, samples, fault):
    times_s = [0, 0.1, 0.2, (samples - 1) / RATE_HZ] if samples > 100 else [0][:samples]
    for ecg in (np.zeros((samples, 2)), SCENE.ecg[:samples, :2]):
        out = stream(ecg, times_s, method, np.full(ecg.shape, fault, np.uint8))
        assert (out.faults & fault == fault).all()


@every_method
@settings(max_examples=12)
@given(seed=st.integers(0, 10**6))
def test_wild_artefacts_and_false_beats_give_finite_output_on_time(method, seed):
    rng = np.random.default_rng(seed)
    ecg = np.tile(SCENE.ecg[:2500], 4)[:, : rng.choice([1, 3, 10])]
    faults = np.zeros(ecg.shape, np.uint8)
    for _ in range(12):
        start, length = rng.integers(2500), int(10 ** rng.uniform(0, 3))
        where = np.s_[start : start + length, rng.random(ecg.shape[1]) < 0.6]
        disturbance = rng.choice([0, 1]) + rng.choice([0, 1]) * rng.normal(size=ecg[where].shape)
        ecg[where] = rng.choice([0, 1]) * ecg[where] + 10 ** rng.uniform(-6, 11) * disturbance
        faults[where] |= np.uint8(rng.choice([0, 0, GAP, CLIPPED, NOISY]))
    out = stream(ecg, np.sort([*SCENE.times_s[SCENE.times_s < 10], *rng.uniform(0, 9.9, 4)]), method, faults)
    assert (out.faults & faults == faults).all()


@every_method
def test_state_is_bounded_however_many_shapes_come(method):
    canceller, ecg, sizes = make_canceller(1, CancellerSettings(method)), SCENE.ecg[:200, :1], []
    for number in range(90):
        canceller.process(Block.clean(ecg), [Beat(200.0 * number + 50, number)], 200 * number + 100)
        sizes.append(len(pickle.dumps(canceller)))
    assert max(sizes[60:]) <= 1.01 * max(sizes[:60])


@pytest.mark.parametrize(
    ("band_hz", "hertz", "gain"),
    [
        ((0.5, 40), 0.5, 0.5),
        ((0.5, 40), 6, 1),
        ((0.5, 40), 40, 0.5),
        ((0.5, 40), 60, 0),
        ((2, 100), 2, 0.5),
        ((2, 100), 60, 1),
    ],
)
def test_the_band_has_linear_phase_and_halves_the_amplitude_at_its_edges(band_hz, hertz, gain):
    wave = np.sin(2 * np.pi * hertz * np.arange(2000) / RATE_HZ)[:, None]
    np.testing.assert_allclose(stream(wave, [], band_hz=band_hz).values[300:-300], gain * wave[300:-300], atol=0.02)


@pytest.mark.parametrize(("key", "value"), [("method", "blank"), ("band_hz", (0.1, 40)), ("band_hz", (0.5, 8))])
def test_impossible_settings_are_refused_by_name(key, value):
    with pytest.raises(InputError, match=key):
        CancellerSettings(**{key: value})
