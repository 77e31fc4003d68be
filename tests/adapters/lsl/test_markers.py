import numpy as np
import pytest
from numpy.testing import assert_allclose

from afstream.stream import Mark
from afstream_adapters.lsl.library import pylsl
from tests.live.outlets import make_markers, make_outlet, push
from tests.live.waiting import ramp


def started(listener, signal, *markers):
    listener.until(lambda: listener.infos and all(outlet.have_consumers() for outlet in (signal, *markers)))
    push(signal, ramp(0, 500), 1000)
    listener.until_count(500)
    return listener


def test_markers_named_after_no_device_are_recorded_and_another_devices_are_not(listen, name):
    signal, _device = make_outlet(name), make_outlet(f"{name}-eeg")
    ours, theirs = (make_markers(f"{name}-{n}-Markers") for n in ("task", "eeg"))
    listener = started(listen(f"lsl://{name}"), signal, ours)
    theirs.push_sample(["blink"], 1000.5)
    ours.push_sample(["tilt"], 1001)
    listener.until(lambda: listener.marks and len(listener.notices) == 2)
    assert listener.marks == [Mark(1, "tilt")]
    assert any(f"{name}-eeg-Markers belongs to the device {name}-eeg" in text for text in listener.notices)


@pytest.mark.parametrize("form", ["int32", "float32", "string"])
def test_a_sampled_marker_stream_marks_only_where_a_code_starts(listen, name, form):
    signal, markers = make_outlet(name), make_markers(f"{name}-Markers", form=form, rate_hz=250)
    listener = started(listen(f"lsl://{name}"), signal, markers)
    codes = np.zeros(5000, int)
    codes[50:3000], codes[3000], codes[4500] = 7, 3, 3
    markers.push_chunk(
        [[str(c) if form == "string" else c] for c in codes.tolist()], (1000 + np.arange(5000) / 250).tolist()
    )
    markers.push_sample(["3" if form == "string" else 3], 1030)
    listener.until(lambda: len(listener.marks) >= 4)
    assert [(mark.time_s, float(mark.text)) for mark in listener.marks] == [(0.2, 7), (12, 3), (18, 3), (30, 3)]


def test_a_mark_from_another_computer_waits_for_its_clock_but_the_signal_does_not(hosts, listen, name, monkeypatch):
    hosts[f"{name}-notes"] = "elsewhere"
    measure, timeouts_s, answering = pylsl().StreamInlet.time_correction, [], []

    def time_correction(inlet, timeout):
        timeouts_s.append(timeout)
        if not answering:
            raise RuntimeError("timed out")
        return measure(inlet, timeout)

    monkeypatch.setattr(pylsl().StreamInlet, "time_correction", time_correction)
    signal, markers = make_outlet(name), make_markers(f"{name}-notes", kind="Events")
    listener = started(listen(f"lsl://{name}?markers={name}-notes"), signal, markers)
    markers.push_sample(["adenosine"], 1001)
    push(signal, ramp(500, 750), 1002)
    listener.until_count(750)
    assert not listener.marks
    answering.append(True)
    listener.until(lambda: listener.marks)
    assert_allclose(listener.marks[0].time_s, 1, atol=0.02)
    assert set(timeouts_s) == {0}
