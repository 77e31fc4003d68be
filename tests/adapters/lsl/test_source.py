import os
import subprocess
import sys

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from afstream.stream import Channel, Chunk, InputError, Mark, StreamInfo
from afstream.stream.registry import open_signal_outlet
from afstream_adapters.lsl.library import pylsl, quiet_configuration
from tests.live.outlets import SESSION_ID, make_markers, make_outlet, push
from tests.live.waiting import ramp


def connect(listener, outlet):
    listener.until(lambda: listener.infos and outlet.have_consumers())
    return listener.source.info


def test_the_labs_configuration_holds_with_the_log_silenced():
    code = (
        "from afstream_adapters.lsl.library import pylsl; lsl = pylsl();"
        "print(lsl.StreamOutlet(lsl.StreamInfo('configuration', source_id='')).get_info().session_id())"
    )
    done = subprocess.run([sys.executable, "-c", code], capture_output=True, encoding="utf-8")
    assert (done.stdout.strip(), done.stderr) == (SESSION_ID, "")


def test_a_configuration_that_cannot_be_read_is_refused(monkeypatch):
    monkeypatch.setenv("LSLAPICFG", os.environ["LSLAPICFG"] + ".missing")
    with pytest.raises(InputError, match="check LSLAPICFG"):
        quiet_configuration()


def test_waits_for_a_stream_and_reads_its_labels_and_units(listen, name):
    listener = listen(f"lsl://{name} it's%3F")
    listener.until_trouble("no LSL stream has the name")
    channels = [
        {"label": "V1", "unit": "microvolts"},
        {"name": "CS 1-2", "unit": "V"},
        {"label": "Resp", "unit": "Ohm"},
    ]
    outlet = make_outlet(f"{name} it's?", channels, kind="EEG")
    info = connect(listener, outlet)
    assert info.channels == (Channel("V1", "ecg", "mV"), Channel("CS 1-2", "egm", "mV"), Channel("Resp", "resp", "Ohm"))
    outlet.push_chunk([[1000, 0.5, 3], [np.inf, np.nan, 4]])
    listener.until_count(2)
    assert_array_equal(listener.samples, [[1, 500, 3], [np.nan, np.nan, 4]])
    assert (info.rate_hz, listener.source.trouble) == (250, "")


@pytest.mark.parametrize(
    ("form", "fields", "unit", "millivolts"),
    [
        ("int16", {"unit": "INT_16", "scalingfactor": "0.5"}, None, -16.384),
        ("float32", {"unit": "microvolts", "scalingfactor": "0.5"}, None, -32.768),
        ("int32", {"unit": "V"}, "uV", -32.768),
    ],
)
def test_integer_and_scaled_streams_chosen_by_type(listen, name, form, fields, unit, millivolts):
    outlet = make_outlet(f"{name}-amplifier", [fields], kind=name, form=form)
    listener = listen(f"lsl://?type={name}", unit=unit)
    assert connect(listener, outlet).channels == (Channel("ECG", "ecg", "mV"),)
    outlet.push_sample([-32768])
    listener.until_count(1)
    assert_allclose(listener.samples, [[millivolts]])


@pytest.mark.parametrize(("outlet", "words"), [({"rate_hz": 0}, "--rate"), ({"form": "string"}, "carries text")])
def test_a_stream_that_is_no_regular_signal_is_refused(listen, name, outlet, words):
    outlet = make_outlet(name, **outlet)
    with pytest.raises(InputError, match=words):
        listen(f"lsl://{name}").until_count(1)


@pytest.mark.parametrize(("address", "words"), [("lsl://", "names no stream"), ("lsl://x?typ=ECG", "mean 'type'")])
def test_a_bad_address_is_refused(listen, address, words):
    with pytest.raises(InputError, match=words):
        listen(address)


def test_namesakes_must_be_told_apart(listen, name):
    outlets = [make_outlet(name, source_id=source_id) for source_id in ("left", "right")]
    with pytest.raises(InputError, match=rf"lsl://{name}\?source_id=left, lsl://{name}\?source_id=right"):
        listen(f"lsl://{name}").until_count(1)
    connect(listen(f"lsl://{name}?source_id=right"), outlets[1])
    assert not outlets[0].have_consumers()


def test_a_device_that_was_there_all_along_does_not_take_over(listen, name):
    first, listener = make_outlet(name, source_id="ours"), listen(f"lsl://{name}")
    connect(listener, first)
    other = make_outlet(name, source_id="theirs")
    listener.until(lambda: first.push_sample([0]) or any("second sender" in text for text in listener.notices))
    first = None
    listener.until_trouble("gone")
    back = make_outlet(name, source_id="ours")
    connect(listener, back)
    assert (other.have_consumers(), len(listener.infos)) == (False, 1)


@pytest.mark.parametrize("option", [{}, {"markers": "NAME-events"}])
def test_markers_become_marks_on_the_sample_clock(listen, name, option):
    outlet, listener = (
        make_outlet(name),
        listen(f"lsl://{name}", **{k: v.replace("NAME", name) for k, v in option.items()}),
    )
    connect(listener, outlet)
    markers = make_markers(f"{name}-events" if option else f"{name}-Markers", kind="Events")
    connect(listener, markers)
    push(outlet, ramp(0, 500), 1000)
    for text, stamp_s in [("adenosine\x1b", 1000.5), (b"\xb5g", 1001), ("phase: washout", 1001.5)]:
        markers.push_sample([text], stamp_s)
    listener.until(lambda: len(listener.marks) == 3)
    assert listener.marks == [Mark(0.5, "adenosine"), Mark(1, "\ufffdg"), Mark(1.5, "washout", phase=True)]


def test_a_marker_stream_on_the_senders_computer_is_recorded_unasked(listen, name):
    outlet, markers = make_outlet(name), make_markers(f"{name}-notes", form="int32")
    listener = listen(f"lsl://{name}")
    listener.until(lambda: f"recording the markers of lsl://{name}-notes as marks" in listener.notices)
    listener.until(lambda: outlet.have_consumers() and markers.have_consumers())


def test_each_restart_of_the_sender_is_a_gap_of_its_true_length(listen, name):
    listener, stamps_s = listen(f"lsl://{name}"), []
    for turn in range(1, 4):
        outlet = make_outlet(name, source_id=f"random{turn}")
        connect(listener, outlet)
        stamps_s.append(pylsl().local_clock())
        push(outlet, ramp(0, 5), stamps_s[-1])
        listener.until_count(5 * turn)
        del outlet
        listener.until_trouble("gone")
    assert_allclose([gap.length + 5 for gap in listener.gaps], np.diff(stamps_s) * 250, atol=1)
    assert len(listener.infos) == 1


def test_a_new_outlet_replaces_one_that_hangs(listen, name):
    hung, listener = make_outlet(name), listen(f"lsl://{name}")
    connect(listener, hung)
    hung.push_sample([1])
    listener.until_count(1)
    fresh = make_outlet(name)
    connect(listener, fresh)
    fresh.push_sample([2])
    listener.until_count(2)
    assert (len(listener.gaps), len(listener.infos)) == (1, 1)
    connect(listener, hung)  # after a silence it is listened to again, which must not cost the new one's samples
    fresh.push_sample([3])
    listener.until_count(3)
    assert (listener.samples[-1], len(listener.infos)) == ([3], 1)


@pytest.mark.parametrize("change", [{"rate_hz": 500}, {"channels": [{"label": "V1", "unit": "mV"}]}])
def test_a_changed_sender_is_a_new_stream_even_under_its_old_source_id(listen, name, change):
    outlet, listener = make_outlet(name, source_id=name), listen(f"lsl://{name}", rate_hz=250)
    connect(listener, outlet)
    outlet.push_sample([1])
    listener.until_count(1)
    del outlet
    outlet = make_outlet(name, source_id=name, **change)
    connect(listener, outlet)
    outlet.push_sample([2])
    listener.until(lambda: len(listener.infos) == 2 and listener.count)
    assert_array_equal(listener.samples, [[2]])


def test_a_restarted_publishers_first_mark_lies_at_its_first_sample(listen, name):
    address, info = f"lsl://{name}'s", StreamInfo("sender", 250, (Channel("II", "ecg", "mV"),))
    listener = listen(address)
    for turn in (1, 2):
        outlet = open_signal_outlet(address, info)
        assert outlet.wait_until_ready(90)
        outlet.send(Mark(0, "start"))
        outlet.send(Chunk(ramp(0, 10)))
        listener.until(lambda turn=turn: len(listener.marks) == turn)
        outlet.close(deliver=False)
    assert_allclose([mark.time_s for mark in listener.marks], [0, (10 + listener.gaps[0].length) / 250])


@pytest.mark.parametrize("sender_slept", [True, False])
def test_a_sleep_of_the_computer_is_a_gap_of_its_true_length(listen, name, sleep_for, sender_slept):
    outlet, listener = make_outlet(name), listen(f"lsl://{name}")
    connect(listener, outlet)
    outlet.push_sample([0], before_s := pylsl().local_clock())
    listener.until_count(1)
    sleep_for(600)

    def awake():
        now_s = pylsl().local_clock()
        outlet.push_sample([now_s - before_s + 600], now_s + (0 if sender_slept else 600))
        return listener.gaps and listener.count > 1

    listener.until(awake)
    gap = listener.gaps[0]
    assert gap.cause == "the computer slept"
    assert_allclose(gap.length / 250, listener.samples[gap.length + 1], atol=0.3)


def test_an_address_may_give_the_rate_and_the_unit(listen, name):
    outlet = make_outlet(name, [{"label": "II"}], rate_hz=0)
    info = connect(listen(f"lsl://{name}?rate=130&unit=uV"), outlet)
    assert (info.rate_hz, info.channels[0].unit) == (130, "mV")
