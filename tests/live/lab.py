"""Senders and monitors as child processes."""

import subprocess
import sys
import time
from contextlib import suppress
from pathlib import Path

import psutil

from afstream.session.description import Description, Origin
from afstream.session.event_log import EventLog
from afstream.session.recorder import Recorder
from afstream.stream import InputError, Mark
from afstream.stream.raw_xdf import RawRecording
from tests.commands import AFSTREAM, read_table
from tests.live.device import RATE_HZ
from tests.live.waiting import Received, unique_name, wait_until

TRANSPORTS = ("lsl", "mqtt")


class Child(psutil.Popen):
    def __init__(self, command, output, **options):
        self.output = output
        with output.open("wb") as file:
            super().__init__(list(map(str, command)), stdout=file, stderr=subprocess.STDOUT, **options)

    @property
    def said(self):
        return self.output.read_text(encoding="utf-8")

    def finish(self):
        assert self.wait(200) == 0, self.said
        assert "Traceback" not in self.said

    def end(self):
        with suppress(psutil.NoSuchProcess):
            self.kill()
        self.wait()


class Session:
    """A session folder, which may still be growing."""

    def __init__(self, folder):
        self.folder = folder

    @property
    def raw(self):
        try:
            return Received(RawRecording(self.folder / "raw.xdf").read())
        except (OSError, InputError):
            return Received()

    @property
    def trends(self):
        return (self.folder / "trends.csv").read_bytes()

    def events(self, kind):
        path = self.folder / "events.csv"
        return [row for row in read_table(path) if row["kind"] == kind] if path.exists() else []

    def marks(self, kind):
        return [Mark(float(row["time_s"]), row["text"], kind == "phase") for row in self.events(kind)]

    def wait_for_more(self, samples):
        target = self.raw.count + samples
        wait_until(lambda: self.raw.count >= target, f"{samples} more samples")

    def wait_for_losses(self, count):
        wait_until(lambda: sum("Source lost" in row["text"] for row in self.events("alert")) >= count, "the alert")


class Lab:
    """Ends whatever it started."""

    def __init__(self, folder, broker):
        self.folder, self.broker = folder, broker
        self.epoch_s = time.time()
        self._children = []

    def __enter__(self):
        return self

    def __exit__(self, *_):
        for child in self._children:
            child.end()

    def address(self, transport):
        return f"lsl://{unique_name()}" if transport == "lsl" else self.broker.address(unique_name())

    def afstream(self, *arguments):
        return self._start([*AFSTREAM, *arguments])

    def log(self, source, *arguments):
        """Returns once a sender may start."""
        session = Session(self.folder / unique_name())
        child = self.afstream("log", source, "--out", session.folder, *arguments)
        if str(source).startswith("mqtt"):
            self.broker.wait_for_subscriber(topic_of(source))
        return child, session

    def record(self, info, items):
        """A session folder with this signal."""
        folder = self.folder / unique_name()
        folder.mkdir()
        Description(Origin("lsl://made", live=True), info, {}).save(folder)
        recorder = Recorder(folder / "raw.xdf", info)
        for item in items:
            recorder.record(item)
        recorder.close()
        events = EventLog(folder, lambda _: "")
        for mark in Received(items).marks:
            events.add_mark(mark.time_s, mark.text, mark.phase)
        return folder

    def device(self, address, rate_hz=RATE_HZ):
        command = [sys.executable, "-m", "tests.live.device", address, self.epoch_s, rate_hz]
        return self._start(command, cwd=Path(__file__).parents[2])

    def _start(self, command, **options):
        self._children.append(Child(command, self.folder / f"output{len(self._children)}.txt", **options))
        return self._children[-1]


def topic_of(address):
    return address.partition("?")[0].rpartition("/")[2]
