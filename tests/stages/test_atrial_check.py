from functools import cache

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_array_equal
from scipy import signal

import afstream
from afstream.stages.atrial_check import AtrialCheck
from afstream.stages.blocks import GAP, NOISY, Block
from afstream.stages.quality import QualitySettings
from afstream_adapters.simulator import open_scenario
from tests.stages.quality.signals import during, share

RATE = 250
TIMES_S = np.arange(120 * RATE) / RATE


@cache
def f_waves():
    return open_scenario("sim://steady?duration=120&channels=II,V1").f_waves()


def noise(low_hz, high_hz, size):
    white = np.random.default_rng(0).normal(size=len(TIMES_S))
    band = signal.sosfilt(signal.butter(1, (low_hz, high_hz), "band", fs=RATE, output="sos"), white)
    return size * band / band.std()


def sinus():
    return 0.15 * np.exp(-0.5 * ((TIMES_S[:, None] % 1.1 - 0.5) / 0.025) ** 2) + noise(0.5, 40, 0.004)[:, None]


def with_artefact(artefact, start_s, stop_s):
    values = f_waves().copy()
    during(values, RATE, start_s, stop_s)[:, 1] += during(artefact, RATE, start_s, stop_s)
    return values


def check(values, faults=None, cuts=()):
    faults = np.zeros(values.shape, np.uint8) if faults is None else faults
    stage = AtrialCheck(values.shape[1], QualitySettings())
    pieces = map(Block, np.split(values, sorted(cuts)), np.split(faults, sorted(cuts)))
    return Block.join(*map(stage.process, pieces), stage.flush())


@given(cuts=st.lists(st.integers(0, 6000), max_size=40))
def test_output_does_not_depend_on_chunking(cuts):
    values = with_artefact(noise(0.5, 3, 0.5), 10, 14)[:6000]
    block = check(values, cuts=cuts)
    assert_array_equal(block.values, values)
    assert_array_equal(block.faults, check(values).faults)


@pytest.mark.parametrize("length", [0, 1, 30, 1000])
def test_it_trails_by_less_than_promised_and_flushes_the_rest(length):
    stage = AtrialCheck(2, QualitySettings())
    early, late = stage.process(Block.clean(f_waves()[:length])), stage.flush()
    assert len(early) + len(late) == length
    assert len(late) <= 0.15 * RATE


def test_a_brief_artefact_is_flagged_wherever_a_plain_moving_rms_sees_it():
    values = with_artefact(noise(0.5, 10, 1), 40, 40.4)
    rms = np.sqrt(np.convolve(values[:, 1] ** 2, np.ones(71) / 71, "same"))
    flagged = check(values).faults[:, 1] == NOISY
    assert flagged[rms > 5 * f_waves()[:, 1].std()].all()
    assert 0.4 < flagged.sum() / RATE < 1.2


@pytest.mark.parametrize("gain", [1e-6, 1, 1e6])
@pytest.mark.parametrize("band_hz", [(0.5, 3), (20, 40)], ids=["motion", "muscle"])
def test_a_long_artefact_stays_flagged_in_its_own_lead(band_hz, gain):
    block = check(gain * with_artefact(noise(*band_hz, 0.4), 30, 100))
    assert share(block, RATE, 30, 100, NOISY)[1] > 0.95
    assert not block.faults[:, 0].any()
    assert not share(block, RATE, 0, 29.8, NOISY).any()
    assert not share(block, RATE, 101.5, 120, NOISY).any()


@pytest.mark.parametrize(("gain", "most_s"), [(0.1, 0), (1.5, 0), (4, 6), (100, 7)])
def test_a_lasting_change_of_f_wave_size_is_accepted(gain, most_s):
    faults = check(f_waves() * np.where(TIMES_S > 40, gain, 1)[:, None]).faults
    assert np.count_nonzero(faults, axis=0).max() <= most_s * RATE


@pytest.mark.parametrize("size", [0.3, 1, 3])
@pytest.mark.parametrize("af_first", [True, False])
def test_the_onset_of_af_or_of_sinus_rhythm_is_accepted(af_first, size):
    in_af = (TIMES_S[:, None] < 60) == af_first
    block = check(np.where(in_af, size * f_waves(), sinus() - sinus().mean()))
    assert not share(block, RATE, 0, 59.8, NOISY).any()
    assert not share(block, RATE, 68, 120, NOISY).any()


def test_known_faults_are_kept_and_neither_spread_nor_teach():
    values, faults = f_waves().copy(), np.zeros((len(TIMES_S), 2), np.uint8)
    during(values, RATE, 10, 70)[:] = [0, 1e6]
    during(faults, RATE, 10, 70)[:] = GAP
    assert_array_equal(check(values, faults).faults, faults)


def test_real_electrode_motion_withholds_values_and_the_clean_part_keeps_them(data_dir):
    """The noise runs from 300 s to 420 s."""
    recording = afstream.read(data_dir / "nstdb/118e06.hea")
    rows = afstream.analyze(during(recording.samples, 360, 240, 420), 360, recording.labels, ["f_amplitude_uv"])
    clean = [row["f_amplitude_uv"] for row in rows if 30 <= row["time_s"] <= 58]
    noisy = [row["f_amplitude_uv"] for row in rows if row["time_s"] >= 80]
    assert None not in clean
    assert noisy.count(None) > 0.9 * len(noisy) > 0
