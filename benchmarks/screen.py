"""Measures what the screen costs on top of the headless full lab, and how soon a key is answered.

python benchmarks/screen.py [--seconds 30]

The app is the real one, down to the escape sequences; only the terminal that would paint them is left out.
"""

import argparse
import itertools
import statistics
import sys
import tempfile
import threading
import time
from collections.abc import Callable, Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np
from textual import events
from textual.drivers.headless_driver import HeadlessDriver

from afstream.engine.events import Event
from afstream.engine.plan import Plan
from afstream.engine.waveforms import Recomputation, Waveforms
from afstream.runs.feed import Feed, Outcome, Run, Status
from afstream.runs.live_run import LiveRun
from afstream.runs.request import RunRequest
from afstream.session.event_log import EventLog, time_of_day_from
from afstream.session.folder import TRENDS, SessionLock
from afstream.session.trends import TrendTable
from afstream.session.trends_file import read_rows
from afstream.stream import Chunk, Item, LiveSource
from afstream.ui.app import MonitorApp
from afstream_adapters.simulator import open_scenario

SIZES = (80, 24), (200, 50)
MOST_SHARE_PERCENT, MOST_LATENCY_MS = 15, 100
HEAD_START_S = 100  # sent at once, so that every atrial window is full
LONG_S, MARKS = 8 * 3600, 500
# Every view, and marks made, named, changed and withdrawn. Each of these keys changes the screen.
KEYS = "c C down up + - m a b enter p 3 o down right left d escape e up k k x u escape ? down escape".split()  # noqa: SIM905


class Lab(LiveSource):
    """The simulated full lab, in real time. Its signal is made beforehand, so that it costs nothing."""

    def __init__(self) -> None:
        scenario = open_scenario("sim://steady?channels=all&rate=1000&duration=200")
        self.info, self._samples = replace(scenario.info, length=None), scenario.samples()
        self._sent, self._started = 0, time.monotonic()

    def poll(self, timeout_s: float) -> list[Item]:
        time.sleep(min(timeout_s, 0.05))
        due = round((HEAD_START_S + time.monotonic() - self._started) * 1000)
        first, self._sent = self._sent, due
        return [Chunk(self._samples.take(np.arange(first, due), axis=0, mode="wrap"))]

    def close(self) -> None:
        pass


class LongFeed(Feed):
    """Eight hours to replay: the rows of a short run over and over, with a mark or phase every minute or so."""

    live = False

    def __init__(self, short: Feed, folder: Path) -> None:
        recording = open_scenario(f"sim://steady?channels=all&rate=1000&duration={LONG_S}")
        self.folder, self.plan = folder, Plan(recording.info, short.plan.settings)
        self._recomputation = Recomputation(recording, self.plan)
        self.trends, self.events = TrendTable(self.plan.layout), EventLog(folder, time_of_day_from(None))
        rows = (row for row in read_rows(short.folder / TRENDS, self.plan.layout) if row["time_s"] >= HEAD_START_S)
        updates = [list(update) for _, update in itertools.groupby(rows, lambda row: row["time_s"])]
        for number, time_s in enumerate(range(2, LONG_S + 1, 2)):
            self.trends.add({**row, "time_s": time_s} for row in updates[number % len(updates)])
        times_s = np.linspace(0, LONG_S - 1200, MARKS).tolist()
        kinds = ["mark" if number % 100 else "phase" for number in range(MARKS)]
        self.events.report(Event(at, kind, f"lesion {at:.0f}") for at, kind in zip(times_s, kinds, strict=True))
        self.events.save()

    def status(self) -> Status:
        return Status(LONG_S, LONG_S, LONG_S, finished=True)

    def waveforms(self, start_s: float, stop_s: float) -> Waveforms:
        return self._recomputation.cover(start_s, stop_s)


class LongRun(Run):
    name, ended = "eight hours", True

    def __init__(self, feed: Feed) -> None:
        self.feed = feed

    def close(self, hurry: threading.Event | None = None) -> Outcome:
        return Outcome(())


class Terminal(HeadlessDriver):
    is_headless = False  # so that Textual renders

    def write(self, data: str) -> None:
        if self._app.key_handled and len(data) > 20:
            self._app.repainted.set()


class TimedApp(MonitorApp):
    def __init__(self, run: Run, stop: threading.Event) -> None:
        super().__init__(run, 1.0, stop)
        self.driver_class = Terminal
        self.key_handled = False
        self.repainted = threading.Event()

    def on_key(self, event: events.Key) -> None:
        super().on_key(event)
        self.key_handled = True

    def time_key_ms(self, key: str) -> float:
        """From the driver's thread, as a terminal's key comes, to the write of the frame that answers it."""
        self.key_handled = False
        self.repainted.clear()
        started = time.perf_counter()
        self._driver.send_message(events.Key(key, key if len(key) == 1 else None))
        self.repainted.wait(5)
        return 1000 * (time.perf_counter() - started)


def core_percent(seconds: float) -> float:
    cpu_s, started = time.process_time(), time.perf_counter()
    time.sleep(seconds)
    return 100 * (time.process_time() - cpu_s) / (time.perf_counter() - started)


def wait_until(condition: Callable[[], object]) -> None:
    while not condition():
        time.sleep(0.1)


def measure(run: Run, size: tuple[int, int], seconds: float) -> tuple[float, list[float]]:
    """The process's share of a core with the monitor view up, then the time that each key took."""
    stop, shares, latencies_ms = threading.Event(), [], []
    app = TimedApp(run, stop)

    def operate() -> None:
        try:
            wait_until(lambda: app.controller.model)
            if playback := app.controller.model.playback:
                playback.seek(LONG_S - 600)
            time.sleep(1)
            wait_until(lambda: not any("Computing" in line for line in app.picture.canvas.lines()))
            shares.append(core_percent(seconds))
            for key in KEYS * 2:
                latencies_ms.append(app.time_key_ms(key))
                time.sleep(0.17)
        finally:
            stop.set()

    threading.Thread(target=operate, daemon=True).start()
    app.run(size=size)
    return shares[0], latencies_ms


def report(work: str, run: Run, headless_percent: float, seconds: float) -> bool:
    met = True
    for size in SIZES:
        percent, latencies_ms = measure(run, size, seconds)
        sound = percent - headless_percent <= MOST_SHARE_PERCENT and max(latencies_ms) <= MOST_LATENCY_MS
        print(
            f"| {work} | {size[0]}x{size[1]} | {percent - headless_percent:.1f} % | "
            f"{statistics.median(latencies_ms):.0f} ms | {max(latencies_ms):.0f} ms{'' if sound else ' SHORT'} |",
            flush=True,
        )
        met &= sound
    return met


def main(argv: Sequence[str] | None = None) -> int:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--seconds", type=float, default=30, help="over which each share of a core is taken")
    seconds = parser.parse_args(argv).seconds
    with tempfile.TemporaryDirectory() as scratch:
        request = RunRequest("lab", screen=True)
        run = LiveRun(Lab(), request, SessionLock(Path(scratch) / "live"))
        wait_until(lambda: run.feed and run.feed.trends.end_s > HEAD_START_S + 4 and run.feed.status().lag_s < 0.5)
        headless_percent = core_percent(seconds)
        print(f"Headless, the live full lab takes {headless_percent:.1f} % of a core.\n")
        print(f"| Work | Size | Screen's share of a core (at most {MOST_SHARE_PERCENT} %) ", end="")
        print(f"| Key to repaint, median | Slowest (at most {MOST_LATENCY_MS} ms) |\n|---|---|---|---|---|")
        met = report("Live full lab", run, headless_percent, seconds)
        run.close()
        met &= report(f"Replay, 8 hours and {MARKS} marks", LongRun(LongFeed(run.feed, Path(scratch))), 0, seconds)
    return 0 if met else 1


if __name__ == "__main__":
    sys.exit(main())
