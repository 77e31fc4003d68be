import numpy as np
import pytest
from numpy.testing import assert_allclose

from afstream.stream import Channel, InputError, StreamInfo
from afstream.stream.registry import join_addresses
from afstream_adapters.live.threaded_source import SLEPT
from afstream_adapters.lsl.library import pylsl
from tests.live.outlets import make_markers, make_outlet


class Device:
    """Sends in real time. Each sample holds the time at which it was taken, in seconds from `origin_s`."""

    def __init__(self, name, label, rate_hz, true_hz, origin_s):
        self.outlet = make_outlet(name, [{"label": label, "unit": "mV"}], rate_hz, kind="EEG", source_id=name)
        self.true_hz, self.origin_s = true_hz, origin_s
        self.sent = self.due()

    def due(self):
        return int((pylsl().local_clock() - self.origin_s) * self.true_hz)

    def send(self):
        taken_s = np.arange(self.sent, due := self.due()) / self.true_hz
        if len(taken_s):
            self.outlet.push_chunk(taken_s[:, None].astype(np.float32), self.origin_s + taken_s[-1])
        self.sent = due


class Bench:
    def __init__(self, listen, name):
        self.name, self.origin_s, self.devices = name, pylsl().local_clock(), {}
        self.listener = listen(join_addresses([f"lsl://{name}-amplifier", f"lsl://{name}-belt"]))

    def start(self, kind, label=None):
        usual, *rates_hz = {"amplifier": ("II", 250, 251), "belt": ("Resp", 50, 49.8)}[kind]
        self.devices[kind] = Device(f"{self.name}-{kind}", label or usual, *rates_hz, self.origin_s)

    def until(self, condition):
        def sent():
            for device in self.devices.values():
                device.send()
            return condition()

        self.listener.until(sent)

    def until_belt_gives(self, seconds):
        def given():
            return np.isfinite(self.listener.samples[:, 1]).sum() if self.listener.count else 0

        target = given() + seconds * 250
        self.until(lambda: given() >= target)

    def error_s(self):
        return np.nanmax(np.abs(np.subtract(*self.listener.samples.T)))


@pytest.fixture
def bench(listen, name):
    return Bench(listen, name)


def test_two_outlets_off_by_0_4_percent_stay_aligned_and_one_may_die_and_return(bench, name):
    listener = bench.listener
    bench.start("amplifier")
    bench.until(lambda: listener.source.trouble.startswith(f"lsl://{name}-belt: no LSL stream"))
    bench.start("belt")
    markers = make_markers(f"{name}-belt-Markers", kind="Events")
    bench.until_belt_gives(8)  # by then, counting samples would have them 64 ms apart
    assert listener.source.info.channels == (Channel("II", "ecg", "mV"), Channel("Resp", "resp", "mV"))
    markers.push_sample(["deep breath"], bench.origin_s + listener.samples[-100, 0])
    marked_s = (len(listener.samples) - 100) / 250

    del bench.devices["belt"]
    bench.until(lambda: any("channels are blank" in text for text in listener.notices))
    count = listener.count
    bench.until(lambda: listener.count > count + 250)
    assert np.isnan(listener.samples[-200:, 1]).all() and f"{name}-belt: " in listener.source.trouble
    bench.start("belt")
    bench.until_belt_gives(2)

    assert bench.error_s() < 0.02
    assert_allclose(np.diff(listener.samples[:, 0]), 1 / 251, atol=1e-4)
    assert (len(listener.infos), listener.source.trouble) == (1, "")
    assert_allclose([mark.time_s for mark in listener.marks], [marked_s], atol=0.02)


def test_a_resumed_session_does_not_wait_for_a_dead_stream_nor_take_other_channels_for_its(bench):
    listener, channels = bench.listener, (Channel("II", "ecg", "mV"), Channel("Resp", "resp", "mV"))
    listener.source.expect(StreamInfo("stored", 250, channels))
    bench.start("amplifier")
    bench.until(lambda: listener.count)
    bench.start("belt", label="Pleth")
    bench.until(lambda: "do not fit" in listener.source.trouble)
    assert listener.source.info.channels == channels and np.isnan(listener.samples[:, 1]).all()
    bench.start("belt")
    bench.until_belt_gives(1)
    assert bench.error_s() < 0.02


def test_streams_are_aligned_again_after_a_sleep(bench, sleep_for):
    bench.start("amplifier")
    bench.start("belt")
    bench.until_belt_gives(1)
    sleep_for(600)
    bench.until(lambda: bench.listener.gaps)
    bench.until_belt_gives(1)
    assert [gap.cause for gap in bench.listener.gaps] == [SLEPT]
    assert bench.error_s() < 0.02


@pytest.mark.parametrize(
    ("addresses", "words"), [(["lsl://a", "mqtt://127.0.0.1/b"], "source 2 is not"), (["lsl://a"] * 2, "twice")]
)
def test_sources_that_cannot_be_joined_are_refused(addresses, words):
    with pytest.raises(InputError, match=words):
        join_addresses(addresses)
