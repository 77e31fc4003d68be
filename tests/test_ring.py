import numpy as np
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_array_equal

from afstream.ring import Ring


@settings(max_examples=200)
@given(st.lists(st.tuples(st.booleans(), st.integers(0, 25)), max_size=8), st.integers(-15, 80), st.integers(0, 40))
def test_a_ring_reads_like_a_list_that_forgets(steps, start, count):
    ring, everything = Ring(10, 2), []
    for is_gap, length in steps:
        rows = np.arange(len(everything), len(everything) + length)[:, None] * [1.0, -1.0]
        if is_gap:
            ring.skip(length)
        else:
            ring.write(rows)
        everything += (rows * np.nan if is_gap else rows).tolist()
    held = range(max(0, len(everything) - 10), len(everything))
    expected = [everything[i] if i in held else [np.nan] * 2 for i in range(start, start + count)]
    assert_array_equal(ring.read(start, start + count), np.reshape(expected, (-1, 2)))
    assert (ring.start, ring.end) == (held.start, held.stop)


def test_a_gap_of_days_takes_no_memory():
    ring = Ring(100, 64)
    ring.skip(10**12)
    ring.write(np.ones((1, 64)))
    assert_array_equal(ring.read(10**12 - 1, 10**12 + 1)[:, 0], [np.nan, 1])
