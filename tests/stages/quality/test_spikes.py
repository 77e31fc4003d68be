import numpy as np
import pytest
from scipy import signal

import afstream
from afstream.stages.blocks import PACED, SPOILT
from afstream_adapters.simulator import open_scenario
from tests.stages.quality.signals import condition, recorded, simulated


def spike_times_s(block, rate, channel=0):
    return np.flatnonzero(np.diff((block.faults[:, channel] & PACED).astype(int)) > 0) / rate


@pytest.mark.parametrize("rate", [250, 360, 1000, 8000])
def test_each_spike_is_marked_and_removed_from_leads_and_electrograms(rate):
    simulation = open_scenario(f"sim://steady?duration=12&rate={rate}&channels=II,V1,CS12&artefacts=pacing@4-11")
    samples, beats = simulation.samples(), simulation.beats()
    block = condition(samples, rate, ["ecg", "ecg", "egm"])
    for channel in range(3):
        before_s = beats.times_s[beats.kinds == "paced"] - spike_times_s(block, rate, channel)
        assert np.all((before_s > 0.06) & (before_s < 0.09))
    paced = block.faults & PACED != 0
    assert np.abs(samples[paced]).max() > 3
    assert np.abs(block.values[:, :2][paced[:, :2]]).max() < 0.5
    assert np.mean(block.faults & SPOILT != 0) < 0.01


@pytest.mark.parametrize("lowpass_hz", [150, 250])
def test_a_spike_that_rings_in_the_amplifier(lowpass_hz):
    pulses = np.zeros(30_000)
    pulses[5000::1370] = 12
    block = condition(simulated(1000)[:, 0] + signal.lfilter(*signal.butter(2, lowpass_hz, fs=1000), pulses), 1000)
    assert len(spike_times_s(block, 1000)) >= np.count_nonzero(pulses) - 1  # one may sit on a QRS's flank
    assert np.sort(block.values[5000:, 0])[-10] < 1.8


def test_a_spike_of_one_sample_at_a_low_rate():
    samples = simulated(125, "V6")
    samples[1000] += 5
    assert np.allclose(spike_times_s(condition(samples, 125), 125), [8], atol=0.02)


def test_one_crackling_lead_leaves_the_others_alone():
    samples = simulated(1000, "II,V1,V6")
    samples[5000::700, 1] += 3
    faults = condition(samples, 1000).faults
    assert faults[5000::700, 1].mean() > 0.9 * PACED
    assert not faults[:, [0, 2]].any()


@pytest.mark.parametrize("rate", [100, 128, 200, 250, 500, 1000])
def test_the_narrowest_qrs_is_no_spike(rate):
    times_s = np.arange(30 * rate) / rate
    samples = np.exp(-0.5 * ((times_s % 0.8137 - 0.4) / 0.006) ** 2)  # 14 ms wide at half its height
    samples += np.random.default_rng(0).normal(0, 0.002, len(samples))
    assert not np.any(condition(samples, rate).faults & PACED)


def test_real_spikes(data_dir):
    samples, rate, roles, _ = recorded(data_dir / "ludb/8.hea")
    times_s = spike_times_s(condition(samples, rate, roles), rate)
    assert len(times_s) >= 9
    assert np.diff(times_s).min() > 0.5


def test_it_can_be_switched_off():
    assert not np.any(condition(simulated(500, artefacts="pacing@5-9"), 500, remove_spikes=False).faults & PACED)


def test_a_real_stimulators_ringing_pulses_are_removed_and_no_qrs_is(data_dir):
    """After adenosine this patient is paced at 75 a minute, mostly without capture, and has clipped complexes."""
    record = afstream.read(data_dir / "iafdb/iaf2_afw.hea")
    block = condition(record.samples[100_000:148_000, :3], 1000, ["ecg"] * 3)
    times_s = 100 + spike_times_s(block, 1000, channel=1)
    assert times_s.min() > 143
    for pulse_s in 143.56 + 0.8 * np.array([0, 3, 4, 5]):
        assert np.abs(times_s - pulse_s).min() < 0.01
        around = slice(round(1000 * (pulse_s - 100)) - 10, round(1000 * (pulse_s - 100)) + 40)
        assert np.ptp(block.values[around, 1]) < 0.2 * np.ptp(record.samples[100_000:][around, 1])
