import itertools

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

import afstream
from afstream.stages.blocks import CLIPPED, GAP, Block
from afstream.stages.breaths import BreathDetector, BreathSettings
from afstream_adapters.simulator import open_scenario

RATE = 25
TIMES = np.arange(180 * RATE) / RATE
NOISE = np.random.default_rng(0).normal(size=len(TIMES))


def breathing(per_min):
    return -np.cos(2 * np.pi * per_min / 60 * TIMES)


def detect(x, faults=0, cuts=()):
    detector = BreathDetector(1, BreathSettings())
    faults = np.broadcast_to(faults, x.shape).astype(np.uint8)
    edges = itertools.pairwise([0, *cuts, len(x)])
    return np.concatenate([detector.process(Block(x[a:b, None], faults[a:b, None]))[0] for a, b in edges])


def within(times_s, start_s=10, stop_s=160):
    return times_s[(times_s > start_s) & (times_s < stop_s)]


@pytest.mark.parametrize("per_min", [5, 8, 14, 25, 40])
def test_each_breath_is_found_despite_drift_noise_and_the_heartbeat(per_min):
    x = breathing(per_min) + 0.15 * breathing(75) + 0.1 * NOISE + TIMES / 20
    assert_allclose(within(detect(x)), within(np.arange(0.5, 200) * 60 / per_min), atol=2.5 / per_min + 0.1)


def test_gain_and_offset_do_not_matter():
    x = breathing(14) + 0.1 * NOISE
    assert_allclose(detect(1e-4 * x + 300), detect(x))


@settings(max_examples=10)
@given(st.lists(st.integers(0, len(TIMES)), max_size=30))
def test_chunking_does_not_matter(cuts):
    x = breathing(14) + 0.2 * NOISE
    assert_array_equal(detect(x, cuts=sorted(cuts)), detect(x))


def test_an_apnoea_has_no_breaths():
    found = detect(np.where((TIMES > 60) & (TIMES < 100), -1, breathing(15)) + 0.1 * breathing(45) + 0.03 * NOISE)
    assert len(within(found, 62, 99)) == 0
    assert len(within(found, 100)) == 15


def test_a_sigh_does_not_hide_the_breaths_after_it():
    x = (1 + breathing(15)) * np.where((TIMES > 60) & (TIMES < 64), 6, 1)
    assert len(within(detect(x), 68)) == 23


def test_clipped_breaths_count():
    x = breathing(15)
    assert_allclose(within(detect(np.minimum(x, 0.3), CLIPPED * (x > 0.3))), within(detect(x)), atol=0.1)


def test_a_gap_has_no_breaths():
    found = detect(breathing(15), GAP * ((TIMES > 61) & (TIMES < 80)))
    assert_allclose(within(found, 50.5, 91), [54, 58, 82, 86, 90], atol=0.1)


@pytest.mark.parametrize("x", [NOISE, np.zeros(len(TIMES)), np.full(len(TIMES), 0.37)])
def test_noise_and_a_flat_line_have_no_breaths(x):
    assert len(detect(x)) == 0


def test_breaths_are_the_simulators():
    scenario = open_scenario("sim://steady?duration=180&seed=1&channels=Resp")
    assert_allclose(within(detect(scenario.samples()[::10, 0])), within(scenario.breaths_s()), atol=0.4)


@pytest.mark.parametrize("record", ["af_001", "non_af_002", "non_af_006"])
def test_the_rate_of_real_breathing_is_its_spectral_peak(data_dir, record):
    signal = afstream.read(data_dir / f"mimic-perform-af/mimic_perform_{record}.hea")
    x = signal.samples[33_000:60_000:5, signal.roles.index("resp")]
    per_min, power = 60 * np.fft.rfftfreq(len(x), 1 / RATE), abs(np.fft.rfft(x - x.mean())) ** 2
    near_peak = abs(per_min - per_min[power.argmax()]) < 5
    expected = np.average(per_min[near_peak], weights=power[near_peak])
    assert 60 / np.diff(detect(x)).mean() == pytest.approx(expected, rel=0.07)
