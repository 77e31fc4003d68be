"""Real LSL outlets and inlets, checked to be on the tests' own configuration."""

import numpy as np

from afstream_adapters.lsl.library import pylsl

SESSION_ID = "afstream-tests"
#: A source_id under which no monitor in a test that runs alongside takes a marker stream unasked.
PRIVATE = "afstream:private"


def make_outlet(name, channels=({"label": "II", "unit": "mV"},), rate_hz=250, kind="ECG", form="float32", source_id=""):
    info = pylsl().StreamInfo(name, kind, len(channels), rate_hz, form, source_id)
    nodes = info.desc().append_child("channels")
    for fields in channels:
        node = nodes.append_child("channel")
        for key, value in fields.items():
            node.append_child_value(key, value)
    outlet = pylsl().StreamOutlet(info)
    assert outlet.get_info().session_id() == SESSION_ID
    return outlet


def make_markers(name, kind="Markers", form="string", rate_hz=0):
    return make_outlet(name, rate_hz=rate_hz, kind=kind, form=form, source_id=PRIVATE)


def push(outlet, samples, first_stamp_s, rate_hz=250):
    outlet.push_chunk(samples, (first_stamp_s + np.arange(len(samples)) / rate_hz).tolist())


def open_inlet(name):
    (found,) = pylsl().resolve_byprop("name", name, timeout=90)
    assert found.session_id() == SESSION_ID
    inlet = pylsl().StreamInlet(found, as_numpy=True)
    inlet.info(60)
    inlet.open_stream(60)
    return inlet
