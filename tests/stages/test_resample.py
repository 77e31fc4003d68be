import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from afstream.stages.blocks import GAP, Block
from afstream.stages.resample import Resampler, upsampled


def resample(block, from_hz, to_hz, cuts=()):
    resampler = Resampler(from_hz, to_hz, 1)
    pieces = zip(np.split(block.values, cuts), np.split(block.faults, cuts), strict=True)
    return Block.join(*(resampler.process(Block(*piece)) for piece in pieces), resampler.flush())


def sine(hertz, rate_hz, count):
    return np.sin(2 * np.pi * hertz * np.arange(count) / rate_hz)[:, None]


@pytest.mark.parametrize("rates", [(128, 250), (360, 250), (977, 250), (249.89, 250), (20_000, 250), (250, 1000)])
def test_the_atrial_band_keeps_its_size_and_its_time(rates):
    from_hz, to_hz = rates
    block = Block.clean(5 + sine(35, from_hz, round(100 * 128 if from_hz < 1000 else from_hz)))
    out = resample(block, from_hz, to_hz)
    assert len(out) == np.ceil(len(block) * to_hz / from_hz - 1e-9)
    assert_allclose(out.values[50:-50], 5 + sine(35, to_hz, len(out))[50:-50], atol=2e-3)
    assert_array_equal(resample(block, from_hz, to_hz, [0, 1, 7, 7, 300]).values, out.values)


def test_the_quick_way_for_a_whole_channel_equals_the_stream():
    values = np.random.default_rng(0).normal(size=(100, 1))
    assert_allclose(upsampled(values[:, 0], 4), resample(Block.clean(values), 250, 1000).values[:, 0], atol=1e-12)


def test_what_would_alias_into_the_band_is_removed():
    out = resample(Block.clean(sine(244, 1000, 2000)), 1000, 250)
    assert np.abs(out.values[20:-20]).max() < 1e-3


@pytest.mark.parametrize("from_hz", [128, 360, 1000])
def test_a_single_spoilt_sample_stays_spoilt_at_its_time(from_hz):
    block = Block.clean(np.zeros((2 * from_hz, 1)))
    block.faults[from_hz + 1] = GAP
    times_s = np.flatnonzero(resample(block, from_hz, 250).faults) / 250
    assert len(times_s) and np.all(abs(times_s - (from_hz + 1) / from_hz) <= 0.004)
