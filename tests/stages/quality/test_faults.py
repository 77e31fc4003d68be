"""Missing, flat, clipped, noisy and shocked signal: flagged where it is, and harmless elsewhere."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from afstream.stages.blocks import CLIPPED, FLAT, GAP, MENDED, NOISY, SPOILT
from afstream_adapters.simulator import open_scenario
from tests.stages.quality.signals import condition, during, recorded, share, simulated

RATES = [128, 1000]


def largest_step(values):
    return np.abs(np.diff(values, axis=0)).max()


@pytest.mark.parametrize("bad", [np.nan, np.inf, -np.inf, 1e30])
@pytest.mark.parametrize(("start_s", "stop_s"), [(0, 0.02), (0, 5), (10, 10.004), (10, 10.1), (10, 15), (25, 30)])
def test_a_gap_on_a_large_offset_leaves_no_step(bad, start_s, stop_s):
    clean = simulated(250) + 300
    samples = clean.copy()
    during(samples, 250, start_s, stop_s)[:] = bad
    block = condition(samples, 250)
    assert_array_equal(block.faults, (MENDED if stop_s == 10.004 else GAP) * (samples != clean))
    assert largest_step(block.values) <= 1.01 * largest_step(clean)
    assert np.ptp(block.values) < 1.3 * np.ptp(clean)


@pytest.mark.parametrize("length_s", [0.01, 3])
def test_a_signal_that_returns_at_another_level_is_shifted_to_the_old_one(length_s):
    clean = simulated(1000)
    samples = clean + 80 * (np.arange(len(clean)) >= 10_000)[:, None]
    during(samples, 1000, 10, 10 + length_s)[:] = np.nan
    block = condition(samples, 1000)
    assert np.ptp(block.values) < 1.3 * np.ptp(clean)
    assert share(block, 1000, 15, 30, SPOILT) == 0


def test_the_stand_in_does_not_stay_on_the_tip_of_a_qrs():
    samples = simulated(250)
    tip = 2500 + samples[2500:3000].argmax()
    samples[tip + 1 : tip + 750] = np.nan
    stand_in = condition(samples, 250).values[tip + 50 : tip + 700]
    assert np.abs(stand_in - np.nanmedian(samples)).max() < 0.2


@pytest.mark.parametrize("rate", RATES)
@pytest.mark.parametrize("offset", [0, 300])
def test_a_lead_that_comes_off_is_flat_from_its_first_sample_and_spoils_no_other(rate, offset):
    samples = simulated(rate, "II,V1") + offset
    during(samples, rate, 10, 20)[:, 1] = 0
    block = condition(samples, rate)
    assert_array_equal(share(block, rate, 10, 20, FLAT), [0, 1])
    assert not share(block, rate, 0, 9.8, SPOILT).any()
    assert not share(block, rate, 21.5, 30, SPOILT).any()
    assert np.ptp(block.values[:, 1]) < 3


def test_a_lead_that_is_flat_from_the_start_and_then_attached():
    samples = simulated(250) + 40
    samples[:2500] = 0
    block = condition(samples, 250)
    assert share(block, 250, 0, 10, FLAT) == 1
    assert share(block, 250, 10.1, 30, SPOILT) == 0
    assert np.ptp(block.values) < 3


def test_a_lead_that_comes_off_and_keeps_its_amplifier_noise_is_flat():
    samples = simulated(250, "II,V1")
    samples[2500:, 1] = np.random.default_rng(0).normal(0, 0.004, 5000)
    assert_array_equal(share(condition(samples, 250), 250, 16, 30, FLAT), [0, 1])


@pytest.mark.parametrize("rate", RATES)
@pytest.mark.parametrize("start_s", [0, 10])
def test_a_lone_lead_that_only_flickers_by_one_bit_is_flat(rate, start_s):
    bits = np.round(simulated(rate) / 0.005)
    during(bits, rate, start_s, 20)[:] = np.round(np.random.default_rng(0).normal(0, 0.2, ((20 - start_s) * rate, 1)))
    block = condition(0.005 * bits + 1, rate)
    assert share(block, rate, start_s + 2.1, 20, FLAT) == 1
    assert share(block, rate, 22, 30, SPOILT) == 0


def test_a_pause_in_every_lead_is_no_fault():
    simulation = open_scenario("sim://steady?duration=40&channels=II,V1")
    samples, beats_s = simulation.samples(), simulation.beats().times_s
    first, last = (round(250 * (beats_s[beats_s > at_s][0] - 0.1)) for at_s in (15, 23))
    hiss = np.random.default_rng(0).normal(0, 0.005, (last - first, 2))
    samples[first:last] = simulation.f_waves(first, last) + hiss
    assert not condition(samples, 250).faults.any()


@pytest.mark.parametrize("rate", RATES)
def test_the_onset_of_large_f_waves_is_no_noise(rate):
    simulation = open_scenario(f"sim://steady?duration=40&channels=V1&rate={rate}")
    size = np.where(np.arange(40 * rate) < 20 * rate, -1, 1)[:, None]  # none, then twice the usual
    assert share(condition(simulation.samples() + size * simulation.f_waves(), rate), rate, 0, 40, SPOILT) < 0.05


def test_coarse_quantization_is_not_flat():
    assert not np.any(condition(np.round(simulated(128, "V6") / 0.1), 128).faults & FLAT)


def test_respiration_may_rest_on_its_rail_but_not_for_ever():
    samples = np.minimum(simulated(125, "Resp", 60), -0.3)
    during(samples, 125, 40, 60)[:] = -0.3
    block = condition(samples, 125, ["resp"])
    assert share(block, 125, 0, 40, SPOILT) == 0
    assert share(block, 125, 48, 60, FLAT) == 1
    assert_array_equal(block.values[:5000], samples[:5000])


@pytest.mark.parametrize("rate", [250, 1000, 8000])
def test_a_clipped_qrs_tip_spoils_those_samples_only(rate):
    samples = np.minimum(simulated(rate), 0.6)
    block = condition(samples, rate)
    assert np.all(block.faults[2 * rate :][samples[2 * rate :] == 0.6] == CLIPPED)
    assert samples[block.faults != 0].min() > 0.58  # within 3 % of the rail
    assert_allclose(block.values, samples, atol=0.005)


def test_analogue_clipping_with_noise_on_the_plateau(data_dir):
    samples, rate, roles, _ = recorded(data_dir / "iafdb/iaf2_svc.hea")
    clipped, size = condition(samples, rate, roles).faults[:, 1] & CLIPPED != 0, samples[:, 1]
    beyond = np.maximum(size / size.max(), size / size.min())
    assert clipped[beyond > 0.99].mean() > 0.85
    assert beyond[clipped].min() > 0.95


def test_digital_clipping_in_a_lab_export(data_dir):
    samples, rate, roles, labels = recorded(data_dir / "formats/cardiolab/prucka.txt")
    lead = labels.index("V2")
    clipped, on_rail = condition(samples, rate, roles).faults[:, lead] & CLIPPED != 0, abs(samples[:, lead]) > 2.0465
    assert clipped[on_rail].mean() > 0.85
    assert on_rail[clipped].all()


@pytest.mark.parametrize("rate", RATES)
@pytest.mark.parametrize(("artefact", "expected"), [("muscle", [0, 1, 0]), ("generator", [1, 1, 1])])
def test_a_burst_of_noise(rate, artefact, expected):
    block = condition(simulated(rate, "II,V1,CS12", 40, f"{artefact}@10-30"), rate, ["ecg", "ecg", "egm"])
    assert_allclose(share(block, rate, 10, 30, NOISY), expected, atol=0.05)
    assert not share(block, rate, 0, 9.9, SPOILT).any()
    assert not share(block, rate, 33, 40, SPOILT).any()


@pytest.mark.parametrize("start_s", [10, 10.02, 10.04])
def test_no_loud_sample_of_a_burst_gets_through_on_an_electrogram(start_s):
    """One would stretch the bins of regularity for a whole window."""
    channels = "CS12,CS34,CS90,LA12"
    block = condition(simulated(1000, channels, 15, f"generator@{start_s}-13"), 1000, ["egm"] * 4)
    passed = np.abs(block.values * (block.faults == 0)).max(axis=0)
    assert np.all(passed < 1.01 * np.abs(simulated(1000, channels, 15)).max(axis=0))


def test_minutes_of_generator_noise_do_not_become_the_usual():
    block = condition(simulated(500, "II,CS12", 200, "generator@10-190"), 500, ["ecg", "egm"])
    assert share(block, 500, 10, 190, SPOILT).min() > 0.97


@pytest.mark.parametrize("rate", RATES)
@pytest.mark.parametrize("role", ["ecg", "egm"])
def test_pure_noise_from_the_start_is_flagged_until_a_heart_shows(rate, role):
    samples = simulated(rate, "II" if role == "ecg" else "CS12", 60)
    samples[: 40 * rate] = np.random.default_rng(0).normal(0, 0.05, (40 * rate, 1))
    block = condition(samples, rate, [role])
    assert share(block, rate, 3.1, 40, NOISY) > 0.95
    assert share(block, rate, 44, 60, SPOILT) == 0


@pytest.mark.parametrize("gain", [0.01, 0.1, 10, 100])
def test_a_lasting_change_of_gain_is_accepted(gain):
    samples = simulated(250, "II,CS12", 40)
    samples[2500:] *= gain
    assert not share(condition(samples, 250, ["ecg", "egm"]), 250, 19, 40, SPOILT).any()


@pytest.mark.parametrize("rate", RATES)
def test_a_shock_is_hidden_until_the_baseline_has_settled(rate):
    block = condition(simulated(rate, "II,V1,CS12", 30, "shock@10-16"), rate, ["ecg", "ecg", "egm"])
    assert share(block, rate, 10, 12, SPOILT).min() == 1
    assert not share(block, rate, 15, 30, SPOILT).any()
    assert np.ptp(block.values, axis=0).max() < 4  # of 20 mV


def test_a_shock_that_reaches_no_rail():
    samples = simulated(250)
    samples[2500:, 0] += 200 * np.exp(-np.arange(5000) / 150)
    block = condition(samples, 250)
    assert share(block, 250, 10, 13, NOISY).min() == 1
    assert share(block, 250, 16, 30, SPOILT) == 0
    assert np.ptp(block.values) < 3


@pytest.mark.parametrize("role", ["ecg", "egm"])
@pytest.mark.parametrize("length", [1, 40])
def test_a_wild_but_finite_value_is_bridged_and_forgotten(role, length):
    clean = simulated(1000, "II" if role == "ecg" else "CS12")
    samples = clean.copy()
    samples[10_000 : 10_000 + length] = 1e9
    block = condition(samples, 1000, [role])
    assert block.faults[10_000 : 10_000 + length].all()
    assert share(block, 1000, 10.2, 30, SPOILT) == 0
    assert_allclose(block.values[10_200:], clean[10_200:], atol=0.01)
