"""How soon values are back when a long session is resumed: python benchmarks/resume.py [HOURS]

The session has 23 simulated channels at 1000 Hz. Its trends.csv is one analysed minute, repeated to the full length;
its raw.xdf has a gap and then that minute, as only the end of that file is read. The sender runs in real time.
"""

import math
import sys
import tempfile
import time
from dataclasses import asdict, replace
from datetime import datetime, timedelta
from pathlib import Path
from unittest import mock

from afstream.cli import run_command
from afstream.runs.request import RunRequest
from afstream.runs.start import start_run
from afstream.session.description import Description, Origin
from afstream.session.recorder import Recorder
from afstream.session.stored import StoredSession
from afstream.stream import Chunk, Gap, LiveSource
from afstream.stream.registry import open_source

SIMULATION, MINUTE_S, OUTAGE_S = "sim://steady?duration=60", 60, 600


class Sender(LiveSource):
    def __init__(self, info, samples):
        self.info, self._samples, self._sent, self._started_s = info, samples, 0, None

    def poll(self, timeout_s):
        self._started_s = self._started_s or time.monotonic()
        time.sleep(0.04)
        start, self._sent = self._sent, round((time.monotonic() - self._started_s) * self.info.rate_hz)
        return [Chunk(self._samples.take(range(start, self._sent), axis=0, mode="wrap"))]

    def close(self):
        pass


def make_session(folder, info, samples, minutes):
    minute = folder.with_name("minute")
    run_command(["log", SIMULATION, "--out", str(minute)])
    folder.mkdir()
    header, *lines = (minute / "trends.csv").read_text(encoding="utf-8").splitlines(keepends=True)
    with (folder / "trends.csv").open("w", encoding="utf-8", newline="") as file:
        file.write(header)
        for start_s in range(0, minutes * MINUTE_S, MINUTE_S):
            file.writelines(f"{start_s + int(time_s)},{rest}" for time_s, rest in (x.split(",", 1) for x in lines))
    started_at = datetime.now().astimezone() - timedelta(seconds=minutes * MINUTE_S + OUTAGE_S)
    stored = replace(info, length=None, started_at=started_at)
    Description(Origin("lsl://long", live=True), stored, asdict(StoredSession(minute).plan.settings)).save(folder)
    recorder = Recorder(folder / "raw.xdf", stored)
    for item in (Gap((minutes - 1) * len(samples), ""), Chunk(samples)):
        recorder.record(item)
    recorder.file.close()


def measure(folder, sender, end_s):
    waited_for = {
        "recording": lambda feed: True,
        "heart rate": lambda feed: is_back(feed, "rhythm", "hr_bpm"),
        "dominant frequency": lambda feed: is_back(feed, "V1", "df_hz"),
        "DFA": lambda feed: is_back(feed, "V1", "dfa_alpha1"),
        "earlier trends": lambda feed: not feed.history.warning,
    }

    def is_back(feed, channel, column):
        value = feed.trends.value_at(channel, column, math.inf)
        return value.time_s > end_s and math.isfinite(value.number)

    started_s, started_cpu_s = time.monotonic(), time.process_time()
    with mock.patch("afstream.runs.start.open_any", return_value=sender):
        run = start_run(RunRequest(str(folder), screen=True, resume=True))
    while waited_for and not run.failed:
        time.sleep(0.05)
        for name in [name for name, done in waited_for.items() if run.feed and done(run.feed)]:
            del waited_for[name]
            print(
                f"{name:20}{time.monotonic() - started_s:6.1f} s  ({time.process_time() - started_cpu_s:.1f} s of CPU)"
            )
    if error := run.close().error:
        raise error


if __name__ == "__main__":
    minutes = round(60 * float(sys.argv[1] if sys.argv[1:] else 4))
    simulation = open_source(SIMULATION)
    samples = simulation.samples()
    with tempfile.TemporaryDirectory() as scratch:
        make_session(Path(scratch) / "long", simulation.info, samples, minutes)
        measure(Path(scratch) / "long", Sender(simulation.info, samples), minutes * MINUTE_S)
