"""The recorder and the threads, under a source that outruns analysis. The transports' faults are in tests/live."""

import threading
import time
from dataclasses import asdict

import numpy as np
from numpy.testing import assert_array_equal

import afstream
from afstream.engine.configure import make_settings
from afstream.runs.inbox import Inbox
from afstream.runs.live_run import LiveRun
from afstream.runs.request import RunRequest
from afstream.session.folder import SessionLock
from afstream.session.recorder import Recorder
from afstream.stream import Chunk, Gap, LiveSource, Notice
from afstream.stream.selection import samples_of
from tests.commands import read_table, run_afstream
from tests.signals import simulated


class Flood(LiveSource):
    """A third-party adapter, as the architecture page describes one."""

    def __init__(self, info, items):
        self.info, self._items, self.empty = info, list(items), threading.Event()

    def poll(self, timeout_s):
        if not self._items:
            self.empty.set()
            time.sleep(timeout_s)
        batch, self._items = self._items[:50], self._items[50:]
        return batch

    def close(self):
        pass


def test_analysis_catches_up_from_the_recording_and_a_replay_gives_the_same_bytes(tmp_path):
    samples, info = simulated(duration=400, channels="II,V1")
    items = [*map(Chunk, np.array_split(samples[:50_000], 333)), Gap(1234, "lost"), Chunk(samples[51_234:])]
    settings = make_settings({"metrics": "df_hz,sampen,hr_bpm"})
    request = RunRequest("flood://", settings_layers=(asdict(settings),), duration_s=399.0)
    source = Flood(info, items)
    run = LiveRun(source, request, SessionLock(tmp_path / "live"))
    lags_s = []
    while not run.ended:
        lags_s += [run.feed.status().lag_s] if run.feed else []
        time.sleep(0.002)
    outcome = run.close()
    assert max(lags_s) > 60  # more than the inbox holds
    assert (outcome.error, outcome.unsaved, outcome.unanalysed) == (None, "", "")
    samples[50_000:51_234] = np.nan
    assert_array_equal(afstream.read(tmp_path / "live").samples, samples[: 399 * 250].astype(np.float32))
    gap = next(row for row in read_table(tmp_path / "live/events.csv") if row["kind"] == "gap")
    assert (gap["time_s"], gap["duration_s"]) == ("200", "4.936")
    assert run_afstream("log", tmp_path / "live", "--out", tmp_path / "again").returncode == 0
    for name in ("trends.csv", "beats.csv"):
        assert (tmp_path / "again" / name).read_bytes() == (tmp_path / "live" / name).read_bytes()


def test_signal_that_is_neither_in_memory_nor_on_disk_is_a_gap_and_keeps_its_time(tmp_path):
    samples, info = simulated(duration=100, channels="II")
    recorder = Recorder(tmp_path / "raw.xdf", info)
    inbox = Inbox(info, recorder.reread)
    recorder.record(Chunk(samples[:2500]))
    recorder.file.close()
    inbox.put(Chunk(samples))
    inbox.close()
    items = list(inbox.follow())
    followed = np.concatenate(list(samples_of(items, 1)))
    assert sum(isinstance(item, Notice) for item in items) == 1
    samples[2500 : 41 * 250] = np.nan
    assert_array_equal(followed, samples.astype(np.float32))
