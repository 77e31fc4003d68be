"""What goes wrong in a procedure, through the real command line."""

import json
import signal
import time

import numpy as np
import psutil
import pytest
import pyxdf
from numpy.testing import assert_allclose, assert_array_equal

from tests.commands import read_table
from tests.live.device import BUFFER_S, RATE_HZ
from tests.live.lab import TRANSPORTS, Lab, Session, topic_of
from tests.live.waiting import wait_until

each_transport = pytest.mark.parametrize("transport", TRANSPORTS)


def recording(lab, transport):
    address = lab.address(transport)
    monitor, session = lab.log(address, "--metrics", "hr_bpm,df_hz", "--update", 0.5)
    device = lab.device(address)
    session.wait_for_more(RATE_HZ // 2)
    return address, monitor, session, device


def stop(monitor, session):
    """Once analysis has begun, which on a first run comes after compiling."""
    wait_until(lambda: read_table(session.folder / "trends.csv"), "the first update", limit_s=200)
    monitor.terminate()
    monitor.finish()


def check_gaps(lab, session, least, tolerance_s):
    """Against the device's own numbering, in the recording, events.csv and trends.csv; then the replay."""
    numbers = session.raw.samples[:, 1]
    kept = np.flatnonzero(np.isfinite(numbers))
    before = np.flatnonzero(np.diff(numbers[kept]) != 1)
    true_s = (np.diff(numbers[kept])[before] - 1) / RATE_HZ
    gaps = session.events("gap")
    assert len(gaps) == len(before) >= least
    assert_allclose([float(gap["time_s"]) for gap in gaps], (kept[before] + 1) / RATE_HZ, atol=0.001)
    assert_allclose([float(gap["duration_s"]) for gap in gaps], true_s, atol=tolerance_s)
    replaying, replay = lab.log(session.folder)
    replaying.finish()
    assert replay.trends == session.trends
    after = [
        row for row in read_table(replay.folder / "trends.csv") if float(row["time_s"]) > float(gaps[-1]["time_s"])
    ]
    assert {"gap" in row["flags"].split() for row in after if row["channel"] == "II"} == {True}


@each_transport
def test_a_sender_that_freezes_and_dies_again_and_again(lab, transport):
    address, monitor, session, device = recording(lab, transport)
    device.suspend()
    time.sleep(BUFFER_S + 0.1)
    session.wait_for_losses(1)
    device.resume()
    session.wait_for_more(RATE_HZ // 2)
    for _ in range(2):
        device.end()
        gaps = len(session.raw.gaps)
        device = lab.device(address)
        wait_until(lambda gaps=gaps: len(session.raw.gaps) > gaps, "the sender's return")
        session.wait_for_more(RATE_HZ // 2)
    stop(monitor, session)
    check_gaps(lab, session, 3, tolerance_s=0.5)  # after a restart, only the silence measures an MQTT gap


def test_a_broker_that_freezes_and_dies_again_and_again(tmp_path, own_broker):
    with Lab(tmp_path, own_broker) as lab:
        _, monitor, session, device = recording(lab, "mqtt")
        psutil.Process(own_broker.process.pid).suspend()
        session.wait_for_losses(1)
        for frozen in (True, False):
            gaps = len(session.raw.gaps)
            device.suspend()  # else it would keep its samples for the broker, and there might be no gap
            own_broker.kill()
            time.sleep(BUFFER_S)
            if not frozen:
                wait_until(lambda: "Source lost: no connection to the broker" in monitor.said, lambda: monitor.said)
            own_broker.start()
            device.resume()
            wait_until(lambda gaps=gaps: len(session.raw.gaps) > gaps, "the signal's return")
            session.wait_for_more(RATE_HZ // 2)
        stop(monitor, session)
        check_gaps(lab, session, 2, tolerance_s=0.001)


@each_transport
def test_a_sender_that_returns_with_another_rate_gets_a_session_of_its_own(lab, transport):
    address, monitor, first, device = recording(lab, transport)
    device.end()
    lab.device(address, 500)
    second = Session(first.folder.with_name(first.folder.name + "-2"))
    second.wait_for_more(100)
    monitor.terminate()
    monitor.finish()
    for session, rate_hz in ((first, 250), (second, 500)):
        assert json.loads((session.folder / "session.json").read_bytes())["rate_hz"] == rate_hz
        assert any("sender changed" in alert["text"] for alert in session.events("alert"))


def test_bad_messages_are_counted_reported_and_skipped(lab):
    address = lab.address("mqtt")
    topic = topic_of(address)
    lab.broker.publish(topic, "[9000]", retain=True)
    monitor, session = lab.log(address, "--rate", 250, "--unit", "uV")
    bad = [b"\xff\x1b[2J", "[1,", "[" * 50_000, "[" + "1," * 2**19 + "1]"]
    lab.broker.publish(topic, "[1000, 2000]", *bad, "[3000]")
    counts = ["1 retained", "2 malformed", "1 deeply nested", "1 oversized"]
    wait_until(lambda: all(f"skipped {count}" in monitor.said for count in counts), lambda: monitor.said)
    wait_until(lambda: session.raw.count == 3, "the good samples")
    monitor.terminate()
    monitor.finish()
    assert all(any(count in notice["text"] for notice in session.events("notice")) for count in counts)
    samples = session.raw.samples
    assert_array_equal(samples[np.isfinite(samples)], [1, 2, 3])


@each_transport
def test_after_kill_9_at_most_a_second_is_missing(lab, transport):
    _, monitor, session, _ = recording(lab, transport)
    session.wait_for_more(RATE_HZ // 2)
    killed_s = time.time() - lab.epoch_s
    monitor.end()
    signal_stream = pyxdf.load_xdf(session.folder / "raw.xdf")[0][0]
    assert "footer" not in signal_stream
    assert signal_stream["time_series"][-1, 1] / RATE_HZ > killed_s - 1
    assert session.raw.count == len(signal_stream["time_series"])


@pytest.mark.parametrize(("transport", "number"), [("lsl", signal.SIGINT), ("mqtt", signal.SIGTERM)])
def test_a_quit_while_the_source_is_silent_closes_the_files(tmp_path, own_broker, transport, number):
    with Lab(tmp_path, own_broker) as lab:
        _, monitor, session, device = recording(lab, transport)
        (device if transport == "lsl" else psutil.Process(own_broker.process.pid)).suspend()
        session.wait_for_losses(1)
        monitor.send_signal(number)
        monitor.finish()
    assert "footer" in pyxdf.load_xdf(session.folder / "raw.xdf")[0][0]
    assert json.loads((session.folder / "session.json").read_bytes())["samples"] == len(session.raw.samples)


@each_transport
def test_a_quit_before_any_sender_leaves_no_session(lab, transport):
    monitor, session = lab.log(lab.address(transport))
    wait_until(lambda: "waiting for" in monitor.said, "the monitor's start")
    monitor.terminate()
    monitor.finish()
    assert not session.folder.exists()


def test_publish_outlives_its_receiver_and_can_be_stopped(lab):
    address = lab.address("lsl")
    sender = lab.afstream("publish", "sim://steady?channels=II", "--to", address)
    for _ in range(2):
        monitor, session = lab.log(address)
        session.wait_for_more(10)
        monitor.end()
    sender.terminate()
    sender.finish()
