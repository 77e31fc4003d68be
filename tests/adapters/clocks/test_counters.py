import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_array_equal

from afstream.stream import Gap
from afstream_adapters.clocks.counters import CounterTimeline
from afstream_adapters.clocks.timeline import LOST
from afstream_adapters.live.skip_counter import SkipCounter
from tests.live.waiting import Received, ramp


@given(order=st.lists(st.integers(1, 19), max_size=60))
def test_any_loss_repeat_and_order_puts_each_sample_in_its_place(order):
    timeline, expected = CounterTimeline(100, SkipCounter()), np.full((210, 1), np.nan)
    for number in [0, *order, 20]:
        expected[10 * number : 10 * number + 10] = samples = ramp(10 * number, 10 * number + 10)
        assert timeline.add(7000 + 10 * number, samples, 0)
    assert_array_equal(Received(timeline.due(math.inf)).samples, expected)


def test_a_missing_message_is_waited_for_briefly_and_not_taken_later():
    tally = SkipCounter()
    timeline = CounterTimeline(100, tally)
    timeline.add(0, ramp(0, 10), 0)
    timeline.add(20, ramp(20, 30), 0.2)
    assert Received(timeline.due(0.3)).count == 10
    assert Received(timeline.due(0.6)).gaps == [Gap(10, LOST)]
    timeline.add(10, ramp(10, 20), 0.7)
    assert timeline.due(math.inf) == []
    assert "1 repeated" in tally.latest


def test_overlapping_messages_give_each_sample_once():
    timeline = CounterTimeline(100, SkipCounter())
    for start in (0, 8, 16):
        timeline.add(start, ramp(start, start + 10), 0)
    assert_array_equal(Received(timeline.due(0)).samples, ramp(0, 26))


def test_a_corrupt_counter_makes_no_gap():
    timeline, received = CounterTimeline(100, SkipCounter()), Received()
    for number in range(40):
        timeline.add(10 * number, ramp(10 * number, 10 * number + 10), number / 10)
        if number == 3:
            assert not timeline.add(2**60, ramp(0, 10), 0.3)
            timeline.add(9000, ramp(0, 10), 0.3)
        received.items += timeline.due(number / 10)
    assert_array_equal(Received(received.items + timeline.due(math.inf)).samples, ramp(0, 400))


@pytest.mark.parametrize("modulus", [16, 256, 65536])
@pytest.mark.parametrize("lost", [5, 9, 10, 27])
def test_a_message_counter_may_wrap(modulus, lost):
    timeline, expected = CounterTimeline(100, SkipCounter(), counts_messages=True, foreign=True), ramp(0, 500)
    for number in set(range(50)) - {lost}:
        assert timeline.add((number - 10) % modulus, ramp(10 * number, 10 * number + 10), number / 10)
    expected[10 * lost : 10 * lost + 10] = np.nan
    assert_array_equal(Received(timeline.due(math.inf)).samples, expected)


def test_a_wrapping_counter_does_not_measure_a_long_silence():
    timeline = CounterTimeline(100, SkipCounter(), counts_messages=True, foreign=True)
    for number in range(20):
        timeline.add(number % 16, ramp(number, number + 10), number / 10)
    assert not timeline.add(52 % 16, ramp(52, 62), 5.2)


def test_skips_are_reported_at_once_and_then_rarely_with_running_counts():
    tally, notices = SkipCounter(), []
    for tick in range(6000):
        tally.count("malformed", "not\x1b[2J text")
        notices += tally.due(tick / 10)
    assert notices[0].text == "skipped 1 malformed message so far: not [2J text"
    assert len(notices) < 20
    assert tally.due(math.inf)[0].text.startswith("skipped 6000 malformed messages")
