"""Simulated senders, each of whose samples holds the true time at which it was taken."""

from dataclasses import dataclass, replace

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from afstream.engine.plan import Plan
from afstream.engine.settings import Settings
from afstream.stream import Channel, Gap, StreamInfo
from afstream_adapters.lsl.joined.aligner import HOLD_S, Aligner, Follower
from afstream_adapters.lsl.joined.interpolation import Interpolator
from afstream_adapters.lsl.joined.layout import LOWEST_RATE_HZ, columns_of, continued, joined_info
from afstream_adapters.lsl.stamped import StampedChunk
from tests.live.waiting import Received


def stream(name, rate_hz, role="ecg", label=None):
    return StreamInfo(f"lsl://{name}", rate_hz, (Channel(label or name, role, "mV"),))


@dataclass
class Sender:
    rate_hz: float
    error: float = 0.0  # of its true rate
    packet: int = 50
    stamping: str = "exact"  # or "packet": the last sample when pushed; or "burst": every sample when pushed
    jitter_s: float = 0.01
    clock_s: float = 0.0
    dead_s: tuple[float, float] = (0, 0)
    role: str = "ecg"

    def packets(self, duration_s):
        random, missing = np.random.default_rng(self.packet), 0
        true_s = np.arange(int(duration_s * self.rate_hz)) / (self.rate_hz * (1 + self.error))
        for start in range(0, len(true_s), self.packet):
            taken_s = true_s[start : start + self.packet]
            if self.dead_s[0] < taken_s[-1] < self.dead_s[1]:
                missing += len(taken_s)
                continue
            pushed_s = np.full(len(taken_s), taken_s[-1] + random.exponential(self.jitter_s))
            back_s = np.arange(len(taken_s))[::-1] / self.rate_hz
            stamps_s = {"exact": taken_s, "packet": pushed_s - back_s, "burst": pushed_s}[self.stamping]
            if missing:
                yield taken_s[-1], Gap(missing, "dead")
            yield taken_s[-1], StampedChunk(taken_s[:, None], stamps_s + self.clock_s, pushed_s)
            missing = 0


def join(first, other, duration_s):
    infos = [stream("first", first.rate_hz), stream("other", other.rate_hz, other.role)]
    aligner, received = Aligner(joined_info(infos)[0], infos[0]), Received()
    aligner.followers[0] = Follower(infos[1], aligner.session.rate_hz, {0: 1}, 0)
    packets = [(at_s, item, aligner.first) for at_s, item in first.packets(duration_s)]
    packets += [(at_s, item, aligner.followers[0]) for at_s, item in other.packets(duration_s)]
    received.held_s = []
    for now_s, item, target in sorted(packets, key=lambda packet: packet[0]):
        target.add(item)
        received.items += aligner.due(now_s)
        received.held_s.append(aligner.held_s)
    received.items += aligner.due(np.inf)
    received.rate_hz = aligner.session.rate_hz
    return received


@pytest.mark.parametrize(
    ("first", "other", "duration_s"),
    [
        (Sender(250, 0.004, 125), Sender(25, -0.004, 12, role="resp"), 1800),
        (Sender(500, -0.004, 100, "packet"), Sender(50, 0.004, 10, "packet", role="resp"), 120),
        (Sender(130, 0.004, 73, "burst"), Sender(1000, -0.004, 200, "packet"), 120),
        (Sender(250, 0, 50, "packet"), Sender(130, 0.004, 73, "burst"), 120),
    ],
)
def test_streams_whose_rates_are_off_stay_within_20_ms(first, other, duration_s):
    received = join(first, other, duration_s)
    samples = received.samples[int(received.rate_hz) : int(0.99 * (duration_s - 2) * received.rate_hz)]
    assert np.abs(samples[:, 0] - samples[:, 1]).max() < 0.02
    multiple = round(received.rate_hz / first.rate_hz)
    assert_array_equal(
        received.samples[::multiple, 0], np.arange(duration_s * first.rate_hz) / (first.rate_hz * (1 + first.error))
    )
    assert np.ptp(np.diff(samples[:, 1])) * received.rate_hz < 0.03  # no step, and no sudden change of pace
    assert max(received.held_s) < 1.5


def test_a_dead_stream_blanks_only_its_channels_and_returns():
    received = join(Sender(250, 0.004), Sender(100, -0.004, 10, dead_s=(10, 30)), 40)
    first_s, other_s = received.samples.T
    assert (received.gaps, np.isnan(first_s).any()) == ([], False)
    assert np.isnan(other_s[(first_s > 10.1) & (first_s < 29.8)]).all()
    alive = ((first_s > 0.1) & (first_s < 9.8)) | ((first_s > 30.1) & (first_s < 39))
    assert_allclose(other_s[alive], first_s[alive], atol=0.02)
    assert max(received.held_s) < HOLD_S + 0.3


def test_a_gap_of_the_first_is_a_gap_of_all_at_the_sessions_rate():
    received = join(Sender(250, dead_s=(10, 30)), Sender(1000, 0.004, 100), 40)
    assert (received.rate_hz, received.gaps) == (1000, [Gap(20_000, "dead")])
    assert_allclose(*received.samples[30_100:39_000].T, atol=0.02)


def test_stamps_from_another_clock_give_way_to_arrival_times():
    received = join(Sender(250), Sender(100, 0.004, 10, clock_s=1.8e9), 20)
    assert_allclose(*received.samples[250:4500].T, atol=0.02)
    assert len(received.notices) == 1 and "by arrival" in received.notices[0]


@pytest.mark.parametrize(
    ("first_hz", "other", "session_hz"),
    [(250, (1000, "egm"), 1000), (130, (500, "egm"), 520), (977, (2000, "egm"), 977), (250, (1000, "resp"), 250)],
)
def test_the_session_is_fast_enough_for_every_stream(first_hz, other, session_hz):
    info, _ = joined_info([stream("first", first_hz), stream("other", *other)])
    assert info.rate_hz == session_hz
    assert "other" in Plan(info, Settings()).series


@pytest.mark.parametrize("role", ["ecg", "egm", "resp"])
def test_interpolation_does_not_pass_a_slow_stream_off_as_fast_enough(role):
    for rate_hz in (LOWEST_RATE_HZ[role], 0.99 * LOWEST_RATE_HZ[role]):
        alone = stream("slow", rate_hz, role)
        info, notes = joined_info([stream("first", 1000), alone])
        assert ("slow" in Plan(info, Settings()).series) == ("slow" in Plan(alone, Settings()).series) == (not notes)


def test_namesake_channels_keep_their_columns_in_a_resumed_session():
    infos = [stream(name, 250, label="ECG") for name in "abc"]
    session, _ = joined_info(infos)
    assert session.labels == ["ECG", "ECG (b)", "ECG (c)"]
    assert columns_of(infos[2], continued(session, infos[0]), [1, 2]) == {0: 2}
    assert continued(session, replace(infos[0], rate_hz=200)) is None


@pytest.mark.parametrize(
    ("from_hz", "to_hz", "tone_hz", "gain"), [(500, 520, 210, 1), (2000, 977, 250, 1), (2000, 977, 800, 0)]
)
def test_interpolation_keeps_the_band_and_does_not_alias(from_hz, to_hz, tone_hz, gain):
    tone = np.sin(2 * np.pi * tone_hz * np.arange(2000) / from_hz)[:, None]
    positions = np.arange(100, 1900, from_hz / to_hz)
    expected = gain * np.sin(2 * np.pi * tone_hz * positions / from_hz)
    assert_allclose(Interpolator(from_hz, to_hz).at(tone, positions)[:, 0], expected, atol=0.015)


def test_a_rail_stays_exactly_level():
    clipped = np.minimum(np.sin(np.arange(500) / 10), 0.7)[:, None]
    positions = np.arange(0, 499, 0.25)
    values = Interpolator(250, 1000).at(clipped, positions)[:, 0]
    assert values.max() == 0.7
    assert (values[np.interp(positions, np.arange(500), clipped[:, 0]) == 0.7] == 0.7).all()
