import math

import numpy as np
import pytest
import pyxdf
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_array_equal

from afstream.stream import Gap
from afstream_adapters.clocks.stamps import StampTimeline, stamps_ending_at
from afstream_adapters.clocks.timeline import DISCONNECTED, RESTARTED, SILENT
from tests.live.waiting import Received, ramp


def feed(timeline, deliveries):
    """Each delivery is its stamps and its time of arrival."""
    received, ticked_s = Received(), deliveries[0][1]
    for stamps_s, arrived_s in deliveries:
        for tick_s in np.arange(ticked_s, min(arrived_s, ticked_s + 3), 0.05):
            received.items += timeline.due(tick_s)
        timeline.add(np.asarray(stamps_s)[:, None], np.asarray(stamps_s), arrived_s)
        ticked_s = arrived_s
    received.items += timeline.due(math.inf)
    return received


def on_time(stamps_s, size=10):
    return [(part, part[-1]) for part in np.split(stamps_s, range(size, len(stamps_s), size))]


def lsl_timeline(rate_hz=250):
    return StampTimeline(rate_hz, 0.25, per_sample=True)


@given(
    rate_hz=st.sampled_from([128, 249.89, 1000 / 3, 2000]),
    origin_s=st.sampled_from([1.0, 653_188.3, 1.8e9]),
    lost=st.sets(st.integers(1, 398), max_size=30),
    size=st.integers(1, 400),
)
def test_stamps_without_jitter_show_every_lost_sample(rate_hz, origin_s, lost, size):
    stamps_s = origin_s + np.arange(400) / rate_hz
    received = feed(lsl_timeline(rate_hz), on_time(np.delete(stamps_s, sorted(lost)), size))
    stamps_s[sorted(lost)] = np.nan
    assert_array_equal(received.samples[:, 0], stamps_s)


def test_a_gap_is_counted_at_the_true_rate():
    stamps_s = 100 + np.delete(np.arange(2000), range(1000, 1300)) / 92.9
    assert feed(lsl_timeline(100), on_time(stamps_s)).gaps == [Gap(300, SILENT)]


def bursts(count, rng):
    """As a Polar H10's: 73 samples with one stamp."""
    times_s = 100 + np.arange(count) * 73 / 130.26 + rng.uniform(0, 0.12, count)
    return [(time_s + np.arange(73) * 2e-7, time_s) for time_s in times_s]


def test_bursts_are_no_gaps_but_a_lost_burst_is_one():
    deliveries = bursts(200, np.random.default_rng(0))
    assert not feed(lsl_timeline(130), deliveries).gaps
    (gap,) = feed(lsl_timeline(130), deliveries[:90] + deliveries[91:]).gaps
    assert gap.length == pytest.approx(73, abs=16)


def test_a_real_chest_strap_has_no_gap(data_dir):
    streams, _ = pyxdf.load_xdf(data_dir / "formats/xdf/sub001.xdf", dejitter_timestamps=False)
    stamps_s = next(s for s in streams if s["info"]["type"] == ["ECG"])["time_stamps"]
    stamps_s = stamps_s[: len(stamps_s) // 73 * 73]  # the file ends inside a burst
    received = feed(lsl_timeline(130), on_time(stamps_s, 73))
    assert (received.count, received.gaps, received.notices) == (len(stamps_s), [], [])


def stamped_on_arrival(times_s, size=25):
    jittered_s = times_s + np.random.default_rng(0).uniform(0, 0.001, len(times_s))
    return [(stamps_ending_at(time_s, size, 250), time_s) for time_s in jittered_s]


def test_a_stall_that_is_made_up_for_is_no_gap():
    times_s = np.arange(200) / 10
    times_s[50:90] = np.maximum(times_s[50:90], np.linspace(8, 8.7, 40))
    received = feed(lsl_timeline(), stamped_on_arrival(times_s))
    assert (received.count, received.gaps) == (5000, [])


def test_a_stall_that_is_partly_made_up_for_is_a_gap_of_the_rest():
    times_s = np.concatenate([np.arange(50) / 10, np.full(10, 9.0), 9.1 + np.arange(50) / 10])
    (gap,) = feed(lsl_timeline(), stamped_on_arrival(times_s)).gaps
    assert gap.length == pytest.approx(3.1 * 250, abs=1)


def test_a_slow_senders_drift_is_not_added_to_a_gap():
    times_s = np.arange(200) * 0.11 + np.repeat([0, 2], 100)
    (gap,) = feed(lsl_timeline(), stamped_on_arrival(times_s)).gaps
    assert gap.length == pytest.approx(500, abs=4)


def test_samples_after_a_step_wait_half_a_second_at_most():
    timeline = lsl_timeline()
    feed(timeline, stamped_on_arrival([0, 0.101, 0.2]))
    timeline.add(ramp(0, 25), stamps_ending_at(5, 25, 250), 5)
    assert timeline.due(5) == []
    assert Received(timeline.due(5.5)).count == 25


@pytest.mark.parametrize("jump_s", [-653_188, 1.8e9])
@pytest.mark.parametrize("silence_s", [0, 4])
def test_where_the_clock_is_set_the_silence_is_the_gap(jump_s, silence_s):
    stamps_s = 700_000 + np.arange(500) / 250
    later = [(stamps + jump_s, at_s + silence_s) for stamps, at_s in on_time(stamps_s[250:])]
    received = feed(lsl_timeline(), on_time(stamps_s[:250]) + later)
    assert [gap.length for gap in received.gaps] == ([1000] if silence_s else [])


@pytest.mark.parametrize(("first_stamp_s", "length"), [(104.1, 775), (101.0, 750), (0.0, 750)])
def test_a_new_senders_stamps_count_only_if_they_fit_the_silence(first_stamp_s, length):
    timeline = lsl_timeline()
    feed(timeline, on_time(100 + np.arange(250) / 250))
    timeline.interrupt(RESTARTED, same_sender=False)
    received = feed(timeline, [(first_stamp_s + np.arange(10) / 250, 104 + 9 / 250)])
    assert received.gaps == [Gap(length, RESTARTED)]
    assert timeline.time_of(first_stamp_s + 1) == pytest.approx(2 + length / 250)


def test_a_broken_connection_is_never_spliced_on_arrival_times_alone():
    timeline = StampTimeline(250, 0.5)
    feed(timeline, stamped_on_arrival([0, 0.1]))
    timeline.interrupt(DISCONNECTED)
    assert feed(timeline, stamped_on_arrival([0.4, 0.5])).gaps == [Gap(50, DISCONNECTED)]


@pytest.mark.parametrize(("true_hz", "notices"), [(100.3, 0), (92.9, 1)])
def test_a_true_rate_far_from_the_nominal_one_is_reported_once(true_hz, notices):
    stamps_s = np.arange(20_000) / true_hz + np.random.default_rng(1).normal(0, 0.002, 20_000)
    received = feed(lsl_timeline(100), on_time(stamps_s, 50))
    assert not received.gaps
    assert ["--rate 92.9" in text for text in received.notices] == [True] * notices


@pytest.mark.parametrize("early_s", [0.1, 0.4, 8])
def test_one_packet_stamped_early_is_no_gap(early_s):
    deliveries = stamped_on_arrival(np.arange(200) / 10)
    deliveries[120] = (deliveries[120][0] - early_s, deliveries[120][1])
    assert feed(lsl_timeline(), deliveries).gaps == []


@pytest.mark.parametrize(("stamp_s", "time_s", "told"), [(1.7e9, 1, "not on the signal's clock"), (70, 0, "before")])
def test_a_mark_that_has_to_be_moved_is_told_of_once(stamp_s, time_s, told):
    timeline = lsl_timeline()
    feed(timeline, on_time(100 + np.arange(250) / 250))
    assert [timeline.time_of(stamp_s), timeline.time_of(stamp_s)] == [time_s, time_s]
    assert [told in notice.text for notice in timeline.due(102)] == [True]
