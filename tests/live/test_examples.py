"""The scripts in examples/ that bring a device's signal to afstream."""

import os
import runpy
import sys
from pathlib import Path

import pytest

from afstream.stream import Channel, Chunk, SourceOptions
from afstream.stream.raw_xdf import RawRecording
from tests.live.brokers import HOST
from tests.live.lab import topic_of
from tests.live.waiting import Received

EXAMPLES = Path(__file__).parents[2] / "examples"


def check(signal, info):
    assert (info.rate_hz, info.channels) == (500, (Channel("II", "ecg", "mV"), Channel("V1", "ecg", "mV")))
    assert max(chunk.samples.max() for chunk in signal.of(Chunk)) == pytest.approx(1, abs=0.06)


@pytest.mark.parametrize("transport", ["lsl", "mqtt"])
def test_a_sender(lab, listen, transport):
    address = lab.address(transport)
    arguments = [topic_of(address)] if transport == "lsl" else [HOST, lab.broker.port, topic_of(address)]
    lab._start([sys.executable, EXAMPLES / f"send_{transport}.py", *arguments])
    listener = listen(address)
    listener.until_count(1000)
    check(listener, listener.source.info)


def test_the_adapter_is_found_by_its_entry_point(lab, tmp_path, monkeypatch):
    package = tmp_path / "my_lab-1.0.dist-info"
    package.mkdir()
    (package / "METADATA").write_text("Name: my-lab\nVersion: 1.0\n", encoding="utf-8")
    (package / "entry_points.txt").write_text("[afstream.sources]\namp = adapter:Amplifier\n", encoding="utf-8")
    monkeypatch.setenv("PYTHONPATH", f"{tmp_path}{os.pathsep}{EXAMPLES}", prepend=os.pathsep)
    child, session = lab.log("amp://COM3", "--duration", 3, "--metrics", "hr_bpm")
    child.finish()
    check(session.raw, RawRecording(session.folder / "raw.xdf").info)


def test_the_adapter_reports_what_its_device_dropped():
    source = runpy.run_path(str(EXAMPLES / "adapter.py"))["Amplifier"]("amp://COM3", SourceOptions())
    received = Received(source.poll(0.01))
    source._device.started_s -= 10
    received.items += source.poll(0.01)
    assert len(received.gaps) == 1 and len(received.samples) == source._device.count
