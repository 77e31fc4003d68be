"""A recording that is published and received gives what the recording itself gives."""

import json

import numpy as np
import pytest
import pyxdf
from numpy.testing import assert_allclose, assert_array_equal

from afstream.stream import Channel, Chunk, Gap, Mark, StreamInfo
from afstream.stream.raw_xdf import RawRecording
from afstream.stream.verdicts import FLAGS, VERDICTS, reasons_of
from afstream_adapters.simulator import open_scenario
from tests.commands import read_table, run_afstream
from tests.live.brokers import PASSWORD
from tests.live.lab import TRANSPORTS, Lab, Session, topic_of
from tests.live.outlets import make_outlet, open_inlet
from tests.live.waiting import ramp, unique_name, wait_until


def rehearse(lab, path, duration_s, speed, *arguments):
    """The sessions that the recording gives over each transport."""
    children, sessions = [], []
    for address in map(lab.address, TRANSPORTS):
        monitor, session = lab.log(address, "--duration", duration_s, *arguments)
        children += [lab.afstream("publish", path, "--to", address, "--speed", speed), monitor]
        sessions.append(session)
    for child in children:
        child.finish()
    return sessions


def test_a_real_record_at_ten_times_real_time_gives_the_files_trends(lab, data_dir):
    record = data_dir / "iafdb/iaf1_afw.hea"
    monitor, direct = lab.log(record)
    sessions = rehearse(lab, record, 154.5, 10)
    monitor.finish()
    assert any(row["sampen"] for row in read_table(direct.folder / "trends.csv"))
    assert [session.trends for session in sessions] == [direct.trends] * 2


def test_gaps_marks_invalid_samples_roles_and_an_odd_rate_come_through(lab):
    rate_hz = 1000 / 3 + 1e-7
    signal = open_scenario("sim://steady?duration=40&rate=333&channels=II,V1,Resp").samples()
    signal[4000:4003, 1] = np.nan
    channels = (Channel("II", "ecg", "mV"), Channel("<µ&'>", "ecg", "counts"), Channel("V2", "resp", "L/s"))
    marks = [Mark(0, "baseline", phase=True), Mark(12.5, "phase: 5 µg"), Mark(27.5, "washout", phase=True)]
    items = [*marks, Gap(7, "late"), Chunk(signal[7:3000]), Gap(1, "one"), Chunk(signal[3001:9000])]
    items += [Gap(700, "many"), Chunk(signal[9700:13000]), Gap(50, "early")]
    path = lab.record(StreamInfo("gaps", rate_hz, channels, simulated=True), items)
    monitor, direct = lab.log(path)
    sessions = rehearse(lab, path, 13050 / rate_hz, 20)
    monitor.finish()
    assert b"gap" in direct.trends
    for session in sessions:
        info = RawRecording(session.folder / "raw.xdf").info
        assert (info.rate_hz, info.channels, info.simulated) == (rate_hz, channels, True)
        assert_array_equal(session.raw.samples, Session(path).raw.samples)
        assert [session.marks(kind) for kind in ("mark", "phase")] == [[marks[1]], [marks[0], marks[2]]]
        assert session.trends == direct.trends


def test_a_minute_of_64_channels_at_2000_hz_is_recorded_whole(lab):
    samples = ramp(0, 120_000, 64)
    channels = (Channel("Resp", "resp"), *(Channel(f"ch{number}", "other") for number in range(63)))
    path = lab.record(StreamInfo("wide", 2000, channels), [Chunk(samples)])
    for session in rehearse(lab, path, 60, 30):
        assert np.array_equal(session.raw.samples, samples)


def test_over_tls_the_password_reaches_no_file_and_no_output(tmp_path, secure_broker, monkeypatch):
    monkeypatch.setenv("AFSTREAM_MQTT_PASSWORD", PASSWORD)
    with Lab(tmp_path, secure_broker) as lab:
        address = lab.address("mqtt")
        monitor, session = lab.log(address, "--duration", 4, "--publish-trends", lab.address("mqtt"))
        lab.afstream("publish", "sim://steady?channels=II", "--duration", 30, "--to", address, "--speed", 100).finish()
        monitor.finish()
        inside = address.replace("@", f":{PASSWORD}@")
        refused = [
            lab.afstream("log", inside, "--out", tmp_path / "a"),
            lab.afstream("log", address, "--option", f"password={PASSWORD}", "--out", tmp_path / "b"),
            lab.afstream("log", "sim://steady", "--publish-trends", inside, "--out", tmp_path / "c"),
            lab.afstream("publish", inside, "--to", address),
            lab.afstream("info", inside),
        ]
        assert [child.wait(200) for child in refused] == [2] * 5
    assert len(pyxdf.load_xdf(session.folder / "raw.xdf")[0][0]["time_series"]) == 1000
    assert not [path for path in tmp_path.rglob("*") if path.is_file() and b"horse" in path.read_bytes()]


def test_trends_reach_an_mqtt_subscriber(lab):
    address = lab.address("mqtt")
    with lab.broker.subscription(topic_of(address)) as messages:
        monitor, session = lab.log("sim://steady?duration=24&channels=II", "--publish-trends", address)
        monitor.finish()
        rows = read_table(session.folder / "trends.csv")
        wait_until(lambda: len(messages) == len(rows) / 2, "every update")
    updates = {update["time_s"]: update for update in (json.loads(message.payload) for message in messages)}
    for row in rows:
        cells = updates[float(row["time_s"])]["channels"][row["channel"]]
        assert cells.pop("flags") == row["flags"].split()
        assert cells == {column: float(row[column]) if row[column] else None for column in cells}
    assert cells["hr_bpm"] if row["channel"] == "rhythm" else cells["df_hz"]


def test_trends_reach_an_lsl_inlet(lab):
    address, name = lab.address("lsl"), unique_name()
    monitor, session = lab.log(address, "--duration", 24, "--publish-trends", f"lsl://{name}")
    wait_until(lambda: "waiting for" in monitor.said, "the monitor's start")
    sender = lab.afstream("publish", "sim://steady?duration=24&channels=II", "--to", address, "--speed", 8)
    session.wait_for_more(1)
    sender.suspend()
    inlet = open_inlet(name)
    inlets = [(each, each.info(60).get_channel_labels()) for each in (inlet, open_inlet(f"{name}-Verdicts"))]
    sender.resume()
    cells = {}
    for each, labels in inlets:
        cells["time_s"] = 0
        while cells["time_s"] < 22:
            cells |= dict(zip(labels, each.pull_sample(200)[0], strict=True))
    monitor.finish()
    row = next(r for r in read_table(session.folder / "trends.csv") if (r["time_s"], r["channel"]) == ("22", "II"))
    assert [flag for bit, flag in enumerate(FLAGS) if int(cells["II/flags"]) >> bit & 1] == row["flags"].split()
    assert_allclose([cells["II/df_hz"], cells["II/sampen"]], [float(row["df_hz"]), float(row["sampen"])])
    assert VERDICTS[int(cells["II/df_hz_verdict"])] == row["df_hz_verdict"] == "doubtful"
    assert cells["II/df_hz_reasons"] == reasons_of(row["df_hz_reasons"]) != 0


def test_streams_lists_an_address_that_a_shell_takes():
    name = unique_name()
    outlet = make_outlet(f"{name} H10\x1b[2J", rate_hz=130)
    line = next(line for line in run_afstream("streams", "--wait", 1.5).stdout.splitlines() if name in line)
    assert line.split() == [f"lsl://{name}%20H10%20%5B2J", "ECG", "1", "130", "Hz", outlet.get_info().hostname()]


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (["--to", "out.edf"], "needs an address"),
        (["--to", "lsl://"], "lsl://NAME"),
        (["--to", "mqtt://127.0.0.1/ecg/#"], "name one topic"),
        (["--to", "lsl://x", "--speed", "1e6"], "out of range"),
    ],
)
def test_publish_refuses_bad_input_in_one_line(arguments, words):
    done = run_afstream("publish", "sim://steady", *arguments)
    assert (done.returncode, len(done.stderr.splitlines())) == (2, 1)
    assert words in done.stderr
