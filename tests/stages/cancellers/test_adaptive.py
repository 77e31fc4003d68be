import numpy as np
import pytest

from afstream.stages.blocks import NOISY
from afstream.stages.cancellers.atrial_model import ORDER, AtrialModel, halved, with_past
from afstream.stages.cancellers.likelihood import Whitening
from afstream.stages.cancellers.span import CONTEXT
from afstream.stages.cancellers.variation import COUNT, SPLINES
from tests.stages.cancellers.synthetic import NARROW, RATE_HZ, WIDE, irregular_beats, make_scene


def test_the_fit_equals_plain_generalized_least_squares_with_free_baselines_and_missing_samples():
    rng, leads, stop = np.random.default_rng(0), np.ones(2, bool), CONTEXT + 120
    model = AtrialModel(2)
    model.learn(with_past(halved(make_scene(10, 2).atrial)), leads)
    whitening = Whitening(model.covariance(), model.rows.min(), leads, np.ones((COUNT, 2)))
    window = halved(rng.normal(size=(stop, 2)))
    missing = np.zeros(window.shape, bool)
    missing[64:67, 1] = True
    prior = np.cov(rng.normal(size=(2 * COUNT, 200)))

    def errors(signal):
        return whitening.errors(with_past(signal)).ravel()

    waves = [
        np.pad(SPLINES @ unit.reshape(COUNT, 2) @ whitening.to_leads, ((CONTEXT, 0), (0, 0)))
        for unit in np.eye(2 * COUNT)
    ]
    free = [np.ones_like(window) * unit for unit in np.eye(2)]
    free += [unit.reshape(window.shape) for unit in np.eye(window.size)[missing.ravel()]]
    time = np.linspace(-1, 1, len(window) - ORDER)
    free = [errors(x) for x in free] + [np.outer(time**order, unit).ravel() for order in (1, 2) for unit in np.eye(2)]
    design = np.column_stack([errors(halved(wave[:stop])) for wave in waves] + free)
    normal = design.T @ design + np.pad(np.linalg.inv(prior), (0, len(free)))
    plain = np.linalg.solve(normal, design.T @ errors(window))[: 2 * COUNT]

    fast = whitening.evidence(whitening.errors(with_past(window)), missing[ORDER:]).posterior_mean(prior)
    np.testing.assert_allclose(fast.ravel(), plain, atol=1e-3 * np.abs(plain).max())


@pytest.mark.parametrize(("leads", "limit"), [(1, 0.5), (2, 0.45), (12, 0.3), (64, 0.3)])
def test_deep_breathing_is_followed_with_any_number_of_leads(leads, limit):
    scene = make_scene(25, leads, breathing=0.12)
    assert np.median(scene.error(scene.run())) < limit


def test_leads_may_be_sums_or_copies_of_each_other():
    scene = make_scene(25, 2)
    mixing = np.array([[1, 0, -1, -0.5, 1, -0.5, 1, 1, 0], [0, 1, 1, -0.5, -0.5, 1, 0, 0, 1]])
    scene.ventricular, scene.atrial = scene.ventricular @ mixing, scene.atrial @ mixing
    assert scene.error(scene.run()).max() < 0.5


@pytest.mark.parametrize(("interval_s", "limit"), [(2.0, 0.3), (0.45, 0.4), (0.33, 0.7)])
def test_from_30_to_180_beats_a_minute(interval_s, limit):
    waves = [*NARROW[:3], (*np.multiply(NARROW[3][:2], np.sqrt(interval_s / 0.75)), *NARROW[3][2:])]  # Bazett's rule
    scene = make_scene(times_s=irregular_beats(40, interval_s), waves=lambda *_: waves)
    assert scene.error(scene.run(), 20).max() < limit


def test_beats_that_land_on_the_t_wave():
    times_s = irregular_beats(40, 0.9)
    scene = make_scene(times_s=np.sort([*times_s, *times_s[2::4] + 0.26]))
    assert scene.error(scene.run(), 20).max() < 0.4


def test_a_steady_tachycardia_that_never_shows_its_baseline():
    scene = make_scene(times_s=np.arange(0.3, 40, 0.4))
    assert scene.error(scene.run(), 20).max() < 0.5


LATER_T = [*NARROW[:3], (0.29, 0.05, 0.15, 0.25, 0.1)]
TALLER = [(delay_s, width_s, 1.25 * x, 0.8 * y, z) for delay_s, width_s, x, y, z in NARROW]


@pytest.mark.parametrize("changed", [WIDE, TALLER, LATER_T])
def test_it_relearns_within_20_s_when_the_complex_changes_for_good(changed):
    scene = make_scene(70, waves=lambda number, time_s: changed if time_s > 40 else NARROW)
    out = scene.run()
    assert not out.faults[60 * RATE_HZ : -RATE_HZ].any()
    assert scene.error(out, 60).max() < 0.35


def test_it_relearns_within_20_s_when_one_lead_gets_ten_times_the_gain():
    scene = make_scene(60)
    gain = np.ones(scene.ecg.shape)
    gain[30 * RATE_HZ :, 1] = 10
    out = scene.run(ecg=scene.ecg * gain)
    out.values[:] /= gain
    assert not out.faults[50 * RATE_HZ : -RATE_HZ].any()
    assert scene.error(out, 50).max() < 0.4


def test_noise_in_one_lead_that_nobody_flagged_stays_out_of_the_others():
    scene = make_scene(30, 8)
    ecg = scene.ecg
    ecg[18 * RATE_HZ : 26 * RATE_HZ, 0] += np.random.default_rng(0).normal(0, 0.5, 8 * RATE_HZ)
    out = scene.run(ecg=ecg)
    assert (out.faults[5 * RATE_HZ :, 1:] & NOISY > 0).mean() < 0.03
    assert scene.error(out, 17)[1:].max() < 0.4


def test_flutter_waves_that_are_locked_to_the_qrs_are_kept():
    cycle_s = 0.25
    scene = make_scene(60, times_s=np.arange(0.6, 60, 4 * cycle_s))
    phase = 2 * np.pi * np.arange(len(scene.atrial)) / RATE_HZ / cycle_s
    scene.atrial = np.outer(np.sin(phase) + np.sin(2 * phase) / 3, [0.1, -0.15, 0.07])
    kept, truth = scene.run().values[-20 * RATE_HZ :], scene.atrial[-20 * RATE_HZ :]
    assert ((kept * truth).sum(axis=0) / (truth**2).sum(axis=0)).min() > 0.85


def test_a_p_wave_is_kept_and_does_not_ring_on_into_the_qrs():
    scene = make_scene(times_s=np.arange(0.6, 40, 0.93), waves=lambda *_: [(-0.17, 0.015, 0.15, 0.1, 0), *NARROW])
    error = scene.run().values - scene.atrial
    beats = np.round(scene.times_s[20:-2] * RATE_HZ).astype(int)
    assert error[beats - 42, 0].mean() > 0.11
    assert np.abs(error[beats[:, None] + np.arange(-15, 90)].mean(axis=0)).max() < 0.025
