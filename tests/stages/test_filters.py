import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from afstream.stages.blocks import Block
from afstream.stages.filters import SHIFT_MARGIN, FirFilter, convolved, low_pass_taps, shifted, vertex, widened

RNG = np.random.default_rng(0)
SIGNAL = Block(RNG.normal(size=(200, 3)), RNG.integers(0, 4, (200, 3), np.uint8))


def test_the_kernel_equals_plain_convolution():
    taps = RNG.normal(size=8)
    plain = np.column_stack([np.convolve(column, taps, "valid") for column in SIGNAL.values.T])
    np.testing.assert_allclose(convolved(SIGNAL.values, taps), plain, atol=1e-12)


@given(cuts=st.lists(st.integers(0, 200), max_size=12), length=st.sampled_from([0, 1, 9, 200]))
def test_the_streaming_filter_is_time_aligned_and_does_not_depend_on_chunking(cuts, length):
    taps, values, faults = low_pass_taps(20, 250, 15), SIGNAL.values[:length], SIGNAL.faults[:length]
    stage = FirFilter(taps, 3)
    parts = [stage.process(Block(*x)) for x in zip(*(np.split(y, sorted(cuts)) for y in (values, faults)), strict=True)]
    out = Block.join(*parts, stage.flush())
    np.testing.assert_array_equal(out.faults, faults)
    if length:
        np.testing.assert_array_equal(out.values, convolved(np.pad(values, ((15, 15), (0, 0)), "edge"), taps))


@pytest.mark.parametrize("fraction", [-0.5, 0, 0.3])
def test_a_shift_by_a_fraction_of_a_sample_is_within_a_third_of_a_percent_to_60_hz(fraction):
    def wave(samples):
        return np.sin(2 * np.pi * np.outer(samples, [5, 30, 60]) / 250)

    moved = shifted(wave(np.arange(100)), fraction)
    np.testing.assert_allclose(moved, wave(np.arange(len(moved)) + SHIFT_MARGIN + fraction), atol=3e-3)


def test_marks_widen_within_their_column():
    marks = np.zeros((6, 2), bool)
    marks[4, 0] = True
    assert widened(marks, 2).T.tolist() == [[False, False, True, True, True, True], [False] * 6]


def test_the_vertex_of_a_parabola():
    assert vertex((np.arange(5) - 2.3) ** 2, 2) == pytest.approx(0.3)
