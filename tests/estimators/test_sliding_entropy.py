import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from afstream.estimators.conditional_entropy import regularity, synchronization
from afstream.estimators.sliding_entropy import SlidingRegularity, SlidingSynchronization
from tests.estimators.series import KINDS, make

moves = st.lists(st.tuples(st.integers(0, 40), st.integers(0, 40), st.sampled_from([0, 0, 0, -3, 1, 500])), max_size=12)


@settings(max_examples=60)
@given(st.sampled_from(KINDS), st.integers(2, 9), st.integers(1, 12), st.integers(3, 300), moves)
def test_equals_a_fresh_window_however_it_moves_and_whatever_step_is_claimed(kind, bins, max_length, stop, moves):
    x, start = make(kind, 900), 0
    y = np.roll(x, 2) + make("noise", 900, seed=1) * x.std()
    one, pair = SlidingRegularity(bins, max_length), SlidingSynchronization(bins, max_length)
    for left, entered, error in [(0, 0, 0), *moves]:
        start, stop = start + left, max(stop + entered, start + left + 2)
        a, b = x[start:stop], y[start:stop]
        found = one.update(a, left + error), pair.update(a, b, left + error)
        fresh = regularity(a, bins, max_length), synchronization(a, b, bins, max_length)
        assert found == pytest.approx(fresh, abs=1e-10, nan_ok=True)


@pytest.mark.parametrize(("length", "step", "updates"), [(9000, 200, 2000), (70_000, 3000, 3)])
def test_stays_equal_while_the_tree_fills_and_grows(length, step, updates):
    x = np.clip(make("noise", length + step * updates), -1.5, 1.5)  # the bins never change
    sliding = SlidingRegularity(6, 10)
    found = [sliding.update(x[k * step :][:length], step) for k in range(updates + 1)]
    assert found[-1] == pytest.approx(regularity(x[-length:]), abs=1e-10)
