"""Live sources that a test drives, behind the address `scripted://`."""

import queue
import time
from contextlib import suppress

from afstream.runs.request import RunRequest
from afstream.runs.start import start_run
from afstream.stream import LiveSource
from tests.live.waiting import wait_until

ADDRESS = "scripted://sender"
SETTINGS = ({"metrics": "df_hz,sampen,hr_bpm,af"},)


class Scripted(LiveSource):
    def __init__(self, info):
        self.info, self._batches = info, queue.Queue()

    def send(self, *items):
        """Each in a poll of its own. Returns when all have been taken."""
        for item in items:
            self._batches.put([item])
        self._batches.put([])
        wait_until(self._batches.empty, "the recorder")

    def poll(self, timeout_s):
        with suppress(queue.Empty):
            return self._batches.get(timeout=timeout_s)
        return []

    def close(self):
        pass


def record(monkeypatch, folder, info, settings=SETTINGS, **request):
    source = Scripted(info)
    with monkeypatch.context() as patch:
        patch.setattr("afstream.runs.start.open_any", lambda *_: source)
        return start_run(RunRequest(ADDRESS, folder, settings_layers=settings, **request)), source


def analysed(run):
    wait_until(lambda: run.feed and run.feed.analysis.position == run.feed.recorder.position, "analysis")


def finish(run):
    analysed(run)
    wait_until(lambda: not run.feed.history.warning, "the earlier trends")
    run._stopping.set()
    wait_until(lambda: run.ended, "the flush")
    outcome = run.close()
    assert (outcome.error, outcome.unanalysed) == (None, "")
    return outcome


def ended_ago(folder, end_s, seconds):
    (folder / "clock.csv").write_text(f"time_s,unix_time_s\n{end_s},{time.time() - seconds}\n", encoding="ascii")
