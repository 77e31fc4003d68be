"""Measures what the screen costs on top of the headless full lab, and how soon a key is answered, in every view.

python benchmarks/screen.py [--seconds 15]

The app is the real one, down to the escape sequences; only the terminal that would paint them is left out.
On a busy computer read the last column, which counts only the time for which the screen's thread ran.
"""

import argparse
import itertools
import sys
import tempfile
import threading
import time
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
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
from afstream.session.spectrogram import SPECTRA
from afstream.session.trends import TrendTable
from afstream.session.trends_file import read_rows
from afstream.stream import Chunk, Item, LiveSource
from afstream.ui.app import MonitorApp
from afstream_adapters.simulator import open_scenario

SIZES = (80, 24), (200, 50)
MOST_SHARE_PERCENT, MOST_LATENCY_MS = 15, 100
HEAD_START_S = 100  # sent at once, so that every atrial window is full
LONG_S, MARKS = 8 * 3600, 500
# The key that opens each view, then its own; marks are made, named, changed and withdrawn. Each changes the screen.
KEYS = {
    "monitor": "escape c C down up + - m a b enter p 3",
    "stack": "v x x - + z left right z l escape",
    "spectrogram": "S c C + -",
    "overview": "o down right left up",
    "detail": "d tab tab tab tab tab 2",
    "events": "e up k k x u pageup pagedown",
    "help": "? down pagedown",
}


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
        header, *lines = (short.folder / SPECTRA).read_bytes().splitlines(keepends=True)
        levels = itertools.cycle(line.split()[1] for line in lines[5:])
        (folder / SPECTRA).write_bytes(header + b"".join(b"%d %s\n" % (s, next(levels)) for s in range(8, LONG_S, 4)))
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
            self._app.key_handled, self._app.repainted_at = False, (time.perf_counter(), time.thread_time())
            self._app.repainted.set()


class TimedApp(MonitorApp):
    def __init__(self, run: Run, stop: threading.Event) -> None:
        super().__init__(run, 1.0, stop)
        self.driver_class = Terminal
        self.key_handled = False
        self.repainted, self.repainted_at = threading.Event(), (0.0, 0.0)
        self.repainted.set()

    async def on_event(self, event: events.Event) -> None:
        await super().on_event(event)
        self.key_handled |= isinstance(event, events.Key) and not self.repainted.is_set()

    def time_key_ms(self, key: str) -> tuple[float, float]:
        """From the driver's thread, as a terminal's key comes, to the write of the frame that answers it.

        By the clock, and in the CPU time of the screen's thread.
        """
        cpu_s = self.call_from_thread(lambda: time.thread_time())
        self.repainted.clear()
        started = time.perf_counter()
        self.repainted_at = started + 5, cpu_s + 5
        self._driver.send_message(events.Key(key, key if len(key) == 1 else None))
        self.repainted.wait(5)
        return 1000 * (self.repainted_at[0] - started), 1000 * (self.repainted_at[1] - cpu_s)


def core_percent(seconds: float) -> float:
    cpu_s, started = time.process_time(), time.perf_counter()
    time.sleep(seconds)
    return 100 * (time.process_time() - cpu_s) / (time.perf_counter() - started)


def wait_until(condition: Callable[[], object]) -> None:
    while not condition():
        time.sleep(0.1)


def measure(run: Run, size: tuple[int, int], seconds: float) -> dict[str, tuple[float, np.ndarray]]:
    """For each view, the process's share of a core while it is up, and the two times that each key took."""
    stop, found = threading.Event(), {}
    app = TimedApp(run, stop)

    def press(*keys: str) -> list[tuple[float, float]]:
        return [(app.time_key_ms(key), time.sleep(0.25))[0] for key in keys]

    def operate() -> None:
        try:
            wait_until(lambda: app.controller.model)
            if playback := app.controller.model.playback:
                playback.seek(LONG_S - 900)
            time.sleep(5)
            for view, keys in KEYS.items():
                opening, *own = keys.split()
                times_ms = press(opening) if view != "monitor" else []
                wait_until(lambda: not any("Computing" in line for line in app.picture.canvas.lines()))
                found[view] = core_percent(seconds), np.array(times_ms + press(*own, *own))
        finally:
            stop.set()

    with ThreadPoolExecutor() as pool:
        operating = pool.submit(operate)
        app.run(size=size)
        operating.result()
    return found


def report(work: str, run: Run, headless_percent: float, seconds: float) -> bool:
    met = True
    for size in SIZES:
        for view, (percent, times_ms) in measure(run, size, seconds).items():
            share, (slowest_ms, most_cpu_ms) = percent - headless_percent, times_ms.max(axis=0)
            sound = share <= MOST_SHARE_PERCENT and slowest_ms <= MOST_LATENCY_MS
            print(
                f"| {work} | {size[0]}x{size[1]} | {view} | {share:.1f} % | {np.median(times_ms[:, 0]):.0f} ms | "
                f"{slowest_ms:.0f} ms | {most_cpu_ms:.0f} ms{'' if sound else ' SHORT'} |",
                flush=True,
            )
            met &= sound
    return met


def main(argv: Sequence[str] | None = None) -> int:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--seconds", type=float, default=15, help="over which each share of a core is taken")
    seconds = parser.parse_args(argv).seconds
    with tempfile.TemporaryDirectory() as scratch:
        request = RunRequest("lab", screen=True)
        run = LiveRun(Lab(), request, SessionLock(Path(scratch) / "live"))
        wait_until(lambda: run.feed and run.feed.trends.end_s > HEAD_START_S + 4 and run.feed.status().lag_s < 0.5)
        headless_percent = core_percent(seconds)
        print(f"Headless, the live full lab takes {headless_percent:.1f} % of a core.\n")
        print(f"| Work | Size | View | Screen's share of a core (at most {MOST_SHARE_PERCENT} %) ", end="")
        print(f"| Key to repaint, median | Slowest (at most {MOST_LATENCY_MS} ms) | Most CPU |\n{'|---' * 7}|")
        met = report("Live full lab", run, headless_percent, seconds)
        run.close()
        met &= report(f"Replay, 8 hours and {MARKS} marks", LongRun(LongFeed(run.feed, Path(scratch))), 0, seconds)
    return 0 if met else 1


if __name__ == "__main__":
    sys.exit(main())
