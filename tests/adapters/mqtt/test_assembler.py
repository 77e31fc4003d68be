import base64
import json
import struct

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

from afstream.stream import Channel, Gap, InputError, Mark, SourceOptions, StreamInfo
from afstream_adapters.clocks.timeline import DISCONNECTED, LOST, RESTARTED, SILENT
from afstream_adapters.live.threaded_source import SLEPT
from afstream_adapters.mqtt.assembler import Assembler
from afstream_adapters.mqtt.broker import parse_address
from afstream_adapters.mqtt.foreign import ForeignFormat
from afstream_adapters.mqtt.payload import encode
from tests.live.waiting import Received, ramp

INFO = StreamInfo("sender", 100, (Channel("II", "ecg", "mV"),))


def assemble(messages, rate_hz=None, unit=None, **options):
    """Each message is its payload, or its time, payload and perhaps topic. Untimed ones come 0.01 s apart.

    A method of Assembler in place of the payload is called.
    """
    broker, _ = parse_address("mqtt://127.0.0.1/ecg")
    assembler, received = Assembler(broker, ForeignFormat(options), SourceOptions(rate_hz, unit)), Received()
    now_s = 0
    for message in messages:
        at_s, payload, *topic = message if isinstance(message, tuple) else (now_s + 0.01, message)
        for tick_s in np.arange(now_s, at_s, 0.05):
            received.items += assembler.due(tick_s)
        if callable(payload):
            payload(assembler)
            now_s = at_s
            continue
        payload = json.dumps(payload) if isinstance(payload, list | dict) else payload
        assembler.take(
            topic[0] if topic else "ecg", payload.encode() if isinstance(payload, str) else payload, False, at_s
        )
        now_s = at_s
    for later_s in (0, 1, 100):
        received.items += assembler.due(now_s + later_s)
    return received


def own(numbers, run=1, start_s=0, info=INFO):
    """Messages of 0.1 s, sent on time."""
    return [(start_s + (n + 1) / 10, encode(info, run, 10 * n, ramp(10 * n, 10 * n + 10))) for n in numbers]


def by_hand(description, values=b"", version=1):
    text = description if isinstance(description, bytes) else json.dumps(description).encode()
    return struct.pack("<4sBQQI", b"AFST", version, 1, 0, len(text)) + text + values


def test_the_documented_layout():
    description = {"rate_hz": 250, "labels": ["II", "Belt"], "units": ["uV", "V"], "roles": ["ecg", "resp"], "new": 1}
    received = assemble([by_hand(description, struct.pack("<4f", 500, 1, -250, 2))])
    assert received.items[0].channels == (Channel("II", "ecg", "mV"), Channel("Belt", "resp", "mV"))
    assert_array_equal(received.samples, [[0.5, 1000], [-0.25, 2000]])
    written = b'{"rate_hz":100.0,"labels":["II"],"units":["mV"],"roles":["ecg"]}'
    assert encode(INFO, 1, 0, np.array([[1.5]])) == by_hand(written, struct.pack("<f", 1.5))


@pytest.mark.parametrize(
    ("payload", "options", "rows"),
    [
        ("512\r\n", {"scale": "0.5"}, [[256]]),
        ("1, 2,3,", {}, [[1], [2], [3]]),
        ("1,2,3,4", {"labels": "I,II"}, [[1, 2], [3, 4]]),
        ("1,2\n3,4\n", {}, [[1, 2], [3, 4]]),
        ("12:00:01,77,1,2,3,ok", {"path": "3-5"}, [[1, 2, 3]]),
        ('\ufeff[1, null, "3", 1e999]', {}, [[1], [np.nan], [3], [np.nan]]),
        ([[1, 2, 3], [4, 5, 6]], {"order": "channels"}, [[1, 4], [2, 5], [3, 6]]),
        ([1, 2, 3, 4], {"order": "channels", "labels": "I,II"}, [[1, 3], [2, 4]]),
        ({"value": 7}, {"path": "value"}, [[7]]),
        ({"d": {"packet": 3, "ecg": {"data": [1, 2]}}}, {"path": "d.ecg.data", "counter": "d.packet"}, [[1], [2]]),
        ({"leads": [{"v": [1]}, {"v": [2]}]}, {"path": "leads.1.v"}, [[2]]),
        ([{"a": 1, "b": 2, "t": 9}, {"a": 3, "b": 4, "t": 9.01}], {"path": "a,b", "time_s": "t"}, [[1, 2], [3, 4]]),
        (
            {"raw": base64.b64encode(struct.pack("<2d", 1, 2)).decode()},
            {"path": "raw", "binary": "float64"},
            [[1], [2]],
        ),
        (struct.pack("<3h", 9, -1, 2), {"binary": "int16", "overlap": "1"}, [[-1], [2]]),
        (struct.pack(">B2H", 9, 1, 65535), {"binary": "uint16be", "header": "1"}, [[1], [65535]]),
    ],
)
def test_other_senders_payloads(payload, options, rows):
    received = assemble([payload], 100, "uV", **options)
    factors = [0.001 if channel.unit == "mV" else 1 for channel in received.items[0].channels]
    assert_allclose(received.samples, np.array(rows) * factors)
    assert set(factors) == {0.001}


@pytest.mark.parametrize(
    "options",
    [
        {"binary": "int12"},
        {"order": "rows"},
        {"overlap": "-1"},
        {"scale": "nan"},
        {"header": "2"},
        {"counter": "n"},
        {"path": "5-3"},
        {"path": "1-9999"},
        {"path": "a,b", "labels": "I"},
        {"path": "a", "counter": "n", "time_s": "t"},
    ],
)
def test_options_that_cannot_work_are_refused(options):
    with pytest.raises(InputError):
        ForeignFormat(options)


@pytest.mark.parametrize(
    ("payload", "kind"),
    [
        (b"", "empty"),
        ("[]", "empty"),
        ("online", "malformed"),
        (b"\xff\xfe", "malformed"),
        ("[1, 2", "malformed"),
        ("[true]", "malformed"),
        ("[[1], [2, 3]]", "malformed"),
        ('{"hr": 70}', "malformed"),
        ('["' + "[" * 99 + '"]', "malformed"),
        ("[" * 100_000 + "]" * 100_000, "deeply nested"),
        ("1," * 2**19 + "1", "oversized"),
        ("[[1, 2]]", "stray"),
        (b"AFST\x01", "malformed"),
        (by_hand({}, version=2), "unreadable"),
        (by_hand(b"[" * 5000), "deeply nested"),
        (by_hand({"rate_hz": 0, "labels": ["I"]}), "malformed"),
        (by_hand({"rate_hz": 100, "labels": []}), "malformed"),
        (by_hand({"rate_hz": 100, "labels": ["I"]}, b"123"), "malformed"),
        (by_hand({"rate_hz": 100, "labels": ["I"], "roles": ["eeg"]}), "malformed"),
        (by_hand({"rate_hz": 100, "labels": ["I"], "marks": [{"text": 1}]}), "malformed"),
    ],
    ids=lambda value: repr(value[:24]),
)
def test_a_bad_message_is_counted_and_skipped(payload, kind):
    received = assemble(["[1]", payload, payload, "[2]"], 100)
    assert_array_equal(received.samples, [[1], [2]])
    assert received.notices[-1].startswith(f"skipped 2 {kind} messages")


JSON = st.recursive(
    st.none() | st.booleans() | st.floats() | st.integers() | st.text(max_size=4),
    lambda inner: st.lists(inner, max_size=3) | st.dictionaries(st.sampled_from(["a", "n", "0"]), inner),
    max_leaves=8,
)
FORMATS = [{}, {"binary": "float32"}, {"path": "a,n.0"}, {"path": "a", "binary": "int16"}, {"labels": "I,II"}]
FORMATS += [{"path": "a", clock: "n"} for clock in ("counter", "sample_counter", "time_s")]


@settings(max_examples=100)
@given(
    st.lists(st.binary() | (JSON | st.fixed_dictionaries({"a": JSON, "n": JSON})).map(json.dumps), max_size=5),
    st.sampled_from(FORMATS),
)
def test_no_message_raises_or_makes_an_endless_gap(payloads, options):
    assert sum(gap.length for gap in assemble(payloads, 100, **options).gaps) < 10**7


def test_a_sender_without_a_rate_is_refused_but_a_stray_number_is_not():
    with pytest.raises(InputError, match="give --rate and --unit"):
        assemble([(second, "[1, 2]") for second in range(4)])
    assert assemble(["1", "2", "3", *own(range(50))]).count == 500


def test_a_restart_is_a_gap_as_long_as_the_silence():
    mark = (4.1, encode(INFO, 2, 0, np.empty(0), [Mark(0.05, "again")]))
    received = assemble([*own(range(10)), mark, mark, *own(range(10), run=2, start_s=4)])
    assert (received.gaps, received.count, len(received.of(StreamInfo))) == ([Gap(300, RESTARTED)], 200, 1)
    assert received.marks == [Mark(4.05, "again")]


@pytest.mark.parametrize("changed", [StreamInfo("", 200, INFO.channels), StreamInfo("", 100, (Channel("I", "ecg"),))])
@pytest.mark.parametrize("run", [1, 2])
def test_a_changed_sender_is_a_new_stream_from_its_first_sample(changed, run):
    received = assemble(own(range(10)) + own(range(10, 30), run, info=changed))
    assert [(info.rate_hz, info.channels) for info in received.of(StreamInfo)[1:]] == [
        (changed.rate_hz, changed.channels)
    ]
    assert_array_equal(received.samples, ramp(0, 300))


def test_a_mark_from_before_we_listened_is_reported():
    received = assemble([*own(range(50, 60)), encode(INFO, 1, 600, np.empty(0), [Mark(1, "adenosine")])])
    assert not received.marks and received.notices[0].endswith("left out: adenosine")


def test_two_senders_on_one_topic_are_never_mixed():
    received = assemble(sorted(own(range(20)) + own(range(100, 140), run=2, start_s=-9.95)))
    second = received.items.index(received.of(StreamInfo)[1], 1)
    assert_array_equal(Received(received.items[:second]).samples, ramp(0, 200))
    assert "second sender" in received.notices[0]


def test_a_wildcard_follows_the_first_topic_with_samples():
    messages = [(0, "online", "ecg/status"), (1, "[1]", "ecg/raw"), *((2 + n, "72", "ecg/hr") for n in range(5))]
    received = assemble(messages, 100)
    assert ([info.name for info in received.of(StreamInfo)], received.count) == (["mqtt://127.0.0.1:1883/ecg/raw"], 1)


def counted(numbers, start_s=0):
    return [
        (start_s + n / 10, {"n": n, "ms": 1.8e12 + 100 * n, "first": 10 * n, "v": [n + start_s] * 10}) for n in numbers
    ]


@pytest.mark.parametrize(
    ("clock", "cause"),
    [({"counter": "n"}, LOST), ({"sample_counter": "first"}, LOST), ({"time_ms": "ms"}, SILENT), ({}, SILENT)],
)
def test_a_gap_comes_from_a_counter_else_timestamps_else_a_silence(clock, cause):
    messages = counted([*range(20), *range(35, 60)])
    received = assemble(messages[:5] + messages[4 if clock else 5 :], 100, path="v", **clock)
    assert (received.gaps, received.count) == ([Gap(150, cause)], 450)


def test_a_device_whose_counter_starts_again_loses_no_message():
    received = assemble(counted(range(50)) + counted(range(20), start_s=8), 100, path="v", counter="n")
    assert (received.gaps, received.count) == ([Gap(300, RESTARTED)], 700)


def test_a_garbled_message_without_a_counter_leaves_a_gap():
    messages = [(0.4 * n, "[1,#" if n == 5 else [n] * 40) for n in range(10)]
    assert [gap.length for gap in assemble(messages, 100).gaps] == [40]


def after_a_break(away, queued, event=Assembler.disconnected, step_s=0.1, total=400):
    """Message 50 is the first that does not come on time. The broker keeps `queued` of those that we are `away` for."""

    def message(n):
        return {"n": n % 64, "ms": 1.8e12 + 1000 * step_s * n, "v": ramp(size * n, size * (n + 1)).ravel().tolist()}

    size, back_s = round(100 * step_s), (49.5 + away) * step_s
    messages = [(n * step_s, message(n)) for n in range(50)] + [(49.5 * step_s, event)]
    later = [*range(50, 50 + min(queued, away)), *range(50 + away, total)]
    return messages + [(max(n * step_s, back_s + 0.002 * k), message(n)) for k, n in enumerate(later)]


@pytest.mark.parametrize("clock", [{}, {"time_ms": "ms"}, {"counter": "n"}])
@pytest.mark.parametrize(("away", "queued"), [(90, 30), (300, 100), (90, 0), (90, 1000), (4, 1000)])
def test_a_loss_after_a_break_lies_after_the_brokers_backlog(clock, away, queued):
    received = assemble(after_a_break(away, queued), 100, path="v", **clock)
    samples = received.samples[:, 0]
    assert_allclose(samples[np.isfinite(samples)], np.flatnonzero(np.isfinite(samples)), atol=1)
    lost = 10 * max(0, away - queued)
    assert [gap.cause for gap in received.gaps] == [DISCONNECTED] * (lost > 0)
    assert 4000 - lost - (20 if lost and queued else 0) <= received.count <= 4000 - lost


@pytest.mark.parametrize("event", [Assembler.disconnected, lambda _: None], ids=["a break", "a stall"])
@pytest.mark.parametrize("again_s", [0.3, 5])
def test_a_break_in_the_middle_of_a_backlog(event, again_s):
    messages = after_a_break(90, 30, event)
    rest = after_a_break(90 + round(10 * again_s), 30)[61:]
    samples = assemble([*messages[:61], (messages[60][0], Assembler.disconnected), *rest], 100, path="v").samples[:, 0]
    assert_allclose(samples[np.isfinite(samples)], np.flatnonzero(np.isfinite(samples)), atol=1)
    assert np.isfinite(samples[:780]).all()


def test_a_queue_that_overflows_on_an_unbroken_connection_is_placed_likewise():
    samples = assemble(after_a_break(1500, 1000, lambda _: None, 0.01, 2200), 100, path="v").samples[:, 0]
    assert_allclose(samples[np.isfinite(samples)], np.flatnonzero(np.isfinite(samples)), atol=1)
    assert np.isfinite(samples[:1000]).all()


@pytest.mark.parametrize("clock", [None, {}, {"time_ms": "ms"}, {"counter": "n"}])
@pytest.mark.parametrize("sender_slept", [True, False])
def test_a_sleep_is_a_gap_of_its_true_length(clock, sender_slept):
    numbers = [*range(20), *(range(20, 50) if sender_slept else range(620, 650))]
    messages = own(numbers) if clock is None else counted(numbers)
    late = [(at_s + 60 * sender_slept, payload) for at_s, payload in messages[20:]]
    options = {} if clock is None else {"path": "v", **clock}
    received = assemble([*messages[:20], (61.9, Assembler.slept), *late], 100, **options)
    assert (received.gaps, received.count) == ([Gap(6000, SLEPT)], 500)
    assert np.isnan(received.samples[200:6200]).all()
