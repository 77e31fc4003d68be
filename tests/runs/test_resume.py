"""Sessions that are carried on. A copy of a running one is what a kill leaves; tests/live has a real kill."""

import os
import shutil
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
import pyxdf
from numpy.testing import assert_array_equal

from afstream.runs.request import RunRequest
from afstream.runs.start import start_run
from afstream.session.stored import StoredSession
from afstream.stream import Chunk, InputError, Mark, SourceOptions
from afstream.stream.raw_xdf import RawRecording
from afstream.stream.raw_xdf.encoding import encode_mark
from tests.commands import command, read_table
from tests.live.waiting import Received, wait_until
from tests.runs.senders import ADDRESS, analysed, ended_ago, finish, record
from tests.signals import simulated

RATE_HZ = 250
FIRST_S = 41.1


@pytest.fixture(scope="module")
def signal():
    return simulated(duration=80, channels="II,V1")


def chunks(signal, start_s, stop_s):
    samples = signal[0][round(start_s * RATE_HZ) : round(stop_s * RATE_HZ)]
    return [Chunk(samples[start : start + 25]) for start in range(0, len(samples), 25)]


@pytest.fixture(scope="module")
def left(signal, tmp_path_factory):
    """One session, as a kill and as a quit leave it."""
    folder = tmp_path_factory.mktemp("left")
    with pytest.MonkeyPatch.context() as patch:
        run, source = record(patch, folder / "quit", signal[1])
    source.send(*chunks(signal, 0, FIRST_S))
    analysed(run)
    run.feed.events.choose_baseline(run.feed.events.add_mark(5, "rest", phase=True))
    shutil.copytree(folder / "quit", folder / "killed", ignore=shutil.ignore_patterns(".*"))
    finish(run)
    return folder


@pytest.fixture
def killed(left, tmp_path):
    return shutil.copytree(left / "killed", tmp_path / "session")


def cut(path, count, zeros=0):
    size = max(0, path.stat().st_size - count)
    os.truncate(path, size)
    os.truncate(path, size + zeros)


def assert_replay_is_the_same(folder, name="again", cores=1):
    again = folder.with_name(name)
    assert command("log", folder, "--out", again, "--cores", cores) == 0
    for name in ("trends.csv", "beats.csv", "spectra.txt"):
        assert (again / name).read_bytes() == (folder / name).read_bytes(), name
    return again


@pytest.mark.parametrize(
    ("ending", "outage_s", "cuts"),
    [
        ("quit", 1.5, {}),
        ("killed", 3, {}),
        ("killed", 40 * 86_400, {}),
        ("killed", 70, {"raw.xdf": (100,), "trends.csv": (30,)}),  # in mid-write
        ("killed", 10, {"raw.xdf": (20_000, 4096), "trends.csv": (0, 300)}),  # a power cut: rows outlive their signal
        ("killed", 10, {"trends.csv": (10**6,)}),  # analysis had not begun
    ],
)
def test_a_resumed_session_goes_on_after_one_gap_and_replays_to_the_same_bytes(
    left, signal, tmp_path, monkeypatch, ending, outage_s, cuts
):
    folder = shutil.copytree(left / ending, tmp_path / "session")
    for name, damage in cuts.items():
        cut(folder / name, *damage)
    before, trends = Received(RawRecording(folder / "raw.xdf").read()), (folder / "trends.csv").read_bytes()
    end_s = before.count / RATE_HZ
    ended_ago(folder, end_s, outage_s)
    run, source = record(monkeypatch, folder, signal[1], settings=(), resume=True, screen=True)
    source.send(Mark(1.0, "from the sender"), *chunks(signal, 50, 80))
    assert finish(run).unsaved == ""

    after = Received(RawRecording(folder / "raw.xdf").read())
    (gap,) = after.gaps
    assert gap.length / RATE_HZ == pytest.approx(outage_s, abs=1) and not after.notices
    expected = np.concatenate([before.samples, signal[0][50 * RATE_HZ :].astype(np.float32)])
    assert_array_equal(np.concatenate([chunk.samples for chunk in after.of(Chunk)]), expected)
    back_s = end_s + gap.length / RATE_HZ
    events = StoredSession(folder).events
    assert [(e.time_s, e.duration_s) for e in events.events if e.kind == "gap"] == [(end_s, gap.length / RATE_HZ)]
    assert [(e.time_s, e.baseline) for e in events.events if e.editable] == [
        (5, True),
        (pytest.approx(back_s + 1), False),
    ]
    assert cuts or (folder / "trends.csv").read_bytes().startswith(trends)
    shown, stored = (table.trend("V1", "df_hz") for table in (run.feed.trends, StoredSession(folder).read_trends()))
    assert_array_equal(shown.values, stored.values)
    assert np.isfinite(stored.values[(stored.times_s > back_s) & (stored.times_s < back_s + 25)]).any()
    assert_replay_is_the_same(folder)


def test_a_session_survives_kill_after_kill_and_other_programs_read_it(killed, signal, tmp_path, monkeypatch):
    folder, count = killed, round(FIRST_S * RATE_HZ)
    for number, (start_s, stop_s) in enumerate([(50, 50.2), (51, 65)]):
        ended_ago(folder, RawRecording(folder / "raw.xdf").info.length / RATE_HZ, 5)
        run, source = record(monkeypatch, folder, signal[1], resume=True)
        source.send(*chunks(signal, start_s, stop_s))
        analysed(run)
        count += round((stop_s - start_s) * RATE_HZ)
        if number == 0:
            folder = shutil.copytree(folder, tmp_path / "second", ignore=shutil.ignore_patterns(".*"))
        finish(run)
    assert_replay_is_the_same(assert_replay_is_the_same(folder), "and again", cores=2)
    stream = pyxdf.load_xdf(folder / "raw.xdf", dejitter_timestamps=False)[0][0]
    assert len(stream["time_series"]) == count
    assert np.count_nonzero(np.diff(stream["time_stamps"]) > 1.5 / RATE_HZ) == 2


def test_a_mark_of_the_sender_and_a_cut_row_of_events_do_not_stop_a_resume(killed, signal, monkeypatch):
    with (killed / "raw.xdf").open("ab") as raw, (killed / "events.csv").open("ab") as events:
        raw.write(encode_mark(Mark(41.0, "shock")))
        events.write(b"41,ma")
    run, source = record(monkeypatch, killed, signal[1], resume=True)
    source.send(*chunks(signal, 50, 51))
    finish(run)
    rows = read_table(killed / "events.csv")
    assert [row["text"] for row in rows if row["kind"] not in ("gap", "notice", "alert")] == ["rest", "shock"]


def test_alerts_remember_the_time_before_the_outage(tmp_path, monkeypatch):
    samples, info = simulated("cardioversion", duration=100, sinus_at=50, channels="II,V1")
    run, source = record(monkeypatch, tmp_path / "s", info)
    source.send(Chunk(samples[: 38 * RATE_HZ]))
    finish(run)
    run, source = record(monkeypatch, tmp_path / "s", info, resume=True, screen=True)
    source.send(Chunk(samples[58 * RATE_HZ : 59 * RATE_HZ]))
    wait_until(lambda: run.feed and not run.feed.history.warning)
    source.send(Chunk(samples[59 * RATE_HZ :]))
    finish(run)
    assert any(row["text"].startswith("AF ended") for row in read_table(tmp_path / "s/events.csv"))


def contents(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir() if not path.name.startswith(".")}


@pytest.mark.parametrize(
    ("asked", "words"),
    [
        ({"address": "lsl://another"}, "is a recording of scripted://sender"),
        ({"options": SourceOptions(unit="uV")}, "another --rate, --unit"),
        ({"settings_layers": ({"update_s": 1},)}, "update_s = 2.0, not 1.0"),
        ({"settings_layers": ({"preset": "dfa"},)}, "leave the settings out"),
        ({"duration_s": 30}, "counts from the session's start"),
        ({"folder": None}, "add --out"),
    ],
)
def test_a_request_that_does_not_fit_the_session_is_refused(killed, asked, words):
    before = contents(killed)
    with pytest.raises(InputError, match=words):
        start_run(replace(RunRequest(ADDRESS, killed, resume=True), **asked))
    assert contents(killed) == before


@pytest.mark.parametrize(
    ("change", "channels", "words"),
    [({"rate_hz": 500}, None, "now has a rate of 500 Hz, but .* 250 Hz"), ({}, "V1", "other --channels")],
)
def test_another_sender_is_refused_and_the_session_stays_as_it_was(
    killed, signal, monkeypatch, change, channels, words
):
    before = contents(killed)
    run, source = record(monkeypatch, killed, replace(signal[1], **change), resume=True, channels=channels)
    source._batches.put(chunks(signal, 0, 1))
    wait_until(lambda: run.failed)
    with pytest.raises(InputError, match=words):
        raise run.close().error
    assert contents(killed) == before


def test_what_cannot_be_carried_on_says_why(killed, tmp_path, capsys):
    old = shutil.copytree(Path(__file__).parents[1] / "session/format_1", tmp_path / "old")
    assert (
        command("log", "sim://steady?channels=II", "--duration", 4, "--metrics", "af", "--out", tmp_path / "sim") == 0
    )
    (killed / "trends.csv").write_text("time_s;channel\n", encoding="ascii")
    reasons = {old: "earlier afstream", tmp_path / "sim": "only a live session", killed: "saved by another program"}
    for folder, words in reasons.items():
        assert command("log", folder, "--resume") == 2
        assert words in capsys.readouterr().err
    assert command("log", "lsl://x", "--resume", "--out", tmp_path / "typo") == 2
    assert "does not exist" in capsys.readouterr().err and not (tmp_path / "typo").exists()


def test_one_writer_only_and_the_refusal_to_overwrite_mentions_resume(killed, signal, monkeypatch, capsys):
    with pytest.raises(InputError, match=r"never overwritten.*--resume"):
        record(monkeypatch, killed, signal[1])
    assert command("log", "sim://steady", "--out", killed) == 2
    assert "--resume" not in capsys.readouterr().err
    ended_ago(killed, FIRST_S, 100)
    run, _ = record(monkeypatch, killed, signal[1], resume=True)
    with pytest.raises(InputError, match="in use"):
        record(monkeypatch, killed, signal[1], resume=True)
    wait_until((killed / ".clock").exists)
    assert command("mark", killed, "while it waits for the sender") == 0
    run.close()
    assert StoredSession(killed).events.events[-1].time_s == pytest.approx(FIRST_S + 100, abs=5)
