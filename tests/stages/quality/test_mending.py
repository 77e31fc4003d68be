import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import linalg

from afstream.stages.blocks import GAP, MENDED, SPOILT
from afstream.stages.quality import mending
from tests.stages.quality.signals import condition, simulated


def holed(samples, share=0.02):
    return np.where(np.random.default_rng(0).random(samples.shape) < share, np.nan, samples)


def test_a_hole_gets_the_values_with_the_least_error_of_prediction():
    x = simulated(128)[:, 0]
    slope = np.diff(x)
    products = np.array([slope[lag:] @ slope[: len(slope) - lag] for lag in range(7)])
    model = linalg.solve_toeplitz([1.01 * products[0], *products[1:6]], products[1:])
    values = x[np.argmax(x[:500]) + np.arange(-20, 20)]
    errors = linalg.convolution_matrix(np.convolve([1, *-model], [1, -1]), 40, "valid")
    missing = np.isin(np.arange(40), (20, 21, 24))
    values[missing] = 0
    expected = np.linalg.lstsq(errors[:, missing], -errors @ values)[0]
    mending._fill(values, np.uint8(GAP) * missing, 20, 22, products)
    assert_allclose(values[[20, 21, 24]], [*expected[:2], 0], atol=1e-9)


@pytest.mark.parametrize("rate", [128, 250, 1000])
def test_scattered_holes_are_mended_far_better_than_by_a_line(rate):
    clean = simulated(rate)
    samples = np.vstack([holed(clean[:-1]), clean[-1:]])  # a hole at the very end has only one side
    block, missing = condition(samples, rate), np.isnan(samples[:, 0])
    assert not np.any(block.faults & SPOILT)
    assert_array_equal(block.faults[:, 0] == MENDED, missing)
    line = np.interp(np.flatnonzero(missing), np.flatnonzero(~missing), samples[~missing, 0])
    ours, lines = (np.std(each - clean[missing, 0]) for each in (block.values[missing, 0], line))
    assert ours < max(0.6 * lines, 0.008)  # the simulator's noise cannot be predicted


@pytest.mark.parametrize("share", [0.02, 0.1])
def test_mending_does_not_depend_on_chunking(share):
    samples = holed(simulated(250, "II,V1", 20, "hum50@0-9,pacing@3-5,dropout@9-10,shock@11-14"), share)
    whole, pieces = (condition(samples, 250, ["ecg"] * 2, cuts) for cuts in ((), range(0, 5000, 3)))
    assert_array_equal(pieces.values, whole.values)
    assert_array_equal(pieces.faults, whole.faults)
