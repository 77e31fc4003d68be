"""A watcher and a recorder in one process. tests/live has them apart, with a screen and a real kill."""

import os
import time
from dataclasses import replace

import numpy as np
import pytest
import wakepy
from numpy.testing import assert_array_equal

from afstream.runs.start import start_watching
from afstream.stream import Chunk, InputError
from tests.commands import read_table
from tests.live.waiting import wait_until
from tests.runs.senders import analysed, ended_ago, finish, record
from tests.signals import simulated


@pytest.fixture
def signal():
    return simulated(duration=60, channels="II,V1")


@pytest.fixture
def watch():
    runs = []
    yield lambda folder: runs.append(start_watching(folder)) or runs[-1]
    for run in runs:
        assert run.close().error is None


def shows_what_the_recorder_has(watcher, run):
    analysed(run)
    wait_until(lambda: not run.feed.history.warning)
    theirs = run.feed.trends.trend("V1", "df_hz")
    wait_until(
        lambda: watcher.feed and np.array_equal(watcher.feed.trends.trend("V1", "df_hz").times_s, theirs.times_s)
    )
    for mine, expected in zip(watcher.feed.trends.trend("V1", "df_hz"), theirs, strict=True):
        assert_array_equal(mine, expected)


def test_a_watcher_that_joins_late_has_the_trends_waveforms_and_marks(tmp_path, monkeypatch, signal, watch):
    samples, info = signal
    run, source = record(monkeypatch, tmp_path, info, screen=True)
    source.send(Chunk(samples[:8000]))
    analysed(run)
    watcher = watch(tmp_path)
    feed = wait_until(lambda: watcher.feed)
    source.send(Chunk(samples[8000:]))
    shows_what_the_recorder_has(watcher, run)
    wait_until(lambda: feed.status().analysed_s == 57)
    mine, theirs = feed.waveforms(50, 56), run.feed.waveforms(50, 56)
    assert_array_equal(mine.raw(1, 50, 56), samples[12_500:14_000, 1].astype(np.float32))
    assert_array_equal(*(np.concatenate(each.signals.atrial.window(1, 50, 56).runs) for each in (mine, theirs)))
    wait_until(lambda: abs(feed.now_s() - run.feed.now_s()) < 0.1, "the recorder's time")
    feed.events.add_mark(50, "from the wall")
    run.feed.events.add_mark(51, "from the desk")
    wait_until(lambda: all(sum(e.editable for e in each.events.events) == 2 for each in (feed, run.feed)))
    assert not feed.status().recorder_gone
    finish(run)
    wait_until(lambda: "HAS GONE" in feed.status().recorder_gone)
    assert feed.status().lost and not watcher.ended


def test_rows_that_a_resume_takes_back_leave_the_screen(tmp_path, monkeypatch, signal, watch):
    samples, info = signal
    run, source = record(monkeypatch, tmp_path, info)
    source.send(Chunk(samples[:7500]))
    finish(run)
    watcher = watch(tmp_path)
    wait_until(lambda: watcher.feed and watcher.feed.trends.end_s == 30)
    os.truncate(tmp_path / "raw.xdf", (tmp_path / "raw.xdf").stat().st_size // 2)  # as if the disk had been full
    ended_ago(tmp_path, 15, 20)
    run, source = record(monkeypatch, tmp_path, info, resume=True, screen=True)
    source.send(Chunk(samples[7500:]))
    shows_what_the_recorder_has(watcher, run)
    wait_until(lambda: watcher.feed.status().received_s == run.feed.status().received_s)
    finish(run)


def test_it_waits_for_the_first_sample_and_follows_a_changed_sender(tmp_path, monkeypatch, signal, watch):
    samples, info = signal
    with pytest.raises(InputError, match="no session folder"):
        start_watching(tmp_path / "s", patience_s=0)
    run, source = record(monkeypatch, tmp_path / "s", info)
    watcher = watch(tmp_path / "s")
    wait_until(lambda: "waiting for its source" in watcher.waiting_for)
    source.send(Chunk(samples[:500]))
    wait_until(lambda: watcher.feed)
    source.info = replace(info, channels=info.channels[:1])
    source.send(Chunk(samples[:500, :1]))
    wait_until(lambda: watcher.feed.folder.name == "s-2")
    assert not watcher.feed.status().recorder_gone
    finish(run)


@pytest.mark.parametrize("possible", [True, False])
def test_a_recorder_keeps_the_computer_awake_or_says_once_that_it_cannot(tmp_path, monkeypatch, signal, possible):
    before = wakepy.modecount()
    if not possible:
        monkeypatch.setenv("WAKEPY_FORCE_FAILURE", "1")
    run, source = record(monkeypatch, tmp_path, signal[1])
    source.send(Chunk(signal[0][:500]))
    if possible:
        wait_until(lambda: wakepy.modecount() > before)
    else:
        wait_until(lambda: any("awake" in event.text for event in run.feed.events.events))
        time.sleep(0.3)
    finish(run)
    wait_until(lambda: wakepy.modecount() == before)
    assert sum("awake" in row["text"] for row in read_table(tmp_path / "events.csv")) == (not possible)
