"""The bytes of raw.xdf. Timestamps are signal time, so a gap is a jump in them."""

import json
import struct
from datetime import datetime
from xml.etree.ElementTree import Element, SubElement, fromstring, tostring

import numpy as np

from afstream.stream.items import ROLES, Channel, Gap, Mark, StreamInfo
from afstream.stream.marks import text_of
from afstream.stream.outage import Outage
from afstream.stream.text import printable

FILE_HEADER, STREAM_HEADER, SAMPLES, CLOCK_OFFSET, BOUNDARY, STREAM_FOOTER = range(1, 7)
SIGNAL_STREAM, MARK_STREAM, GAP_STREAM = range(1, 4)
#: A samples chunk starts with its stream, its count, and the first sample's timestamp.
SAMPLES_START = struct.Struct("<IBIBd")


def _chunk(tag: int, content: bytes) -> bytes:
    return struct.pack("<BIH", 4, len(content) + 2, tag) + content


def _xml(**children: object) -> Element:
    root = Element("info")
    for name, value in children.items():
        SubElement(root, name).text = str(value)
    return root


def _stream_chunk(tag: int, stream: int, root: Element) -> bytes:
    return _chunk(tag, struct.pack("<I", stream) + tostring(root, encoding="utf-8"))


SIGNATURE = b"XDF:" + _chunk(FILE_HEADER, tostring(_xml(version="1.0", writer="afstream"), encoding="utf-8"))
#: XDF's resynchronization mark. The reader also seeks by it.
BOUNDARY_CHUNK = _chunk(BOUNDARY, bytes.fromhex("43a546dccbf5410fb30ed5467383cbe4"))


def encode_header(info: StreamInfo) -> bytes:
    count, rate = len(info.channels), repr(float(info.rate_hz))
    signal = _xml(
        name=printable(info.name), type="ECG", channel_count=count, nominal_srate=rate, channel_format="float32"
    )
    description = SubElement(signal, "desc")
    channels = SubElement(description, "channels")
    for channel in info.channels:
        SubElement(channels, "channel").extend(_xml(label=channel.label, unit=channel.unit, type=channel.role))
    started_at = info.started_at.isoformat() if info.started_at else ""
    description.extend(_xml(started_at=started_at, simulated=int(info.simulated)))
    streams = {SIGNAL_STREAM: signal}
    for stream, name in ((MARK_STREAM, "marks"), (GAP_STREAM, "gaps")):
        streams[stream] = _xml(name=name, type="Markers", channel_count=1, nominal_srate=0, channel_format="string")
    headers = [_stream_chunk(STREAM_HEADER, stream, root) for stream, root in streams.items()]
    offsets = [_chunk(CLOCK_OFFSET, struct.pack("<Idd", stream, 0, 0)) for stream in streams]
    return b"".join([SIGNATURE, *headers, *offsets])


def decode_header(content: bytes) -> StreamInfo:
    root = fromstring(content[4:])
    channels = tuple(
        Channel(
            printable(node.findtext("label", "")),
            next((role for role in ROLES if role == node.findtext("type")), "other"),
            printable(node.findtext("unit", "")),
        )
        for node in root.iterfind("desc/channels/channel")
    )
    started_at = root.findtext("desc/started_at")
    return StreamInfo(
        printable(root.findtext("name", "")),
        float(root.findtext("nominal_srate", "")),
        channels,
        started_at=datetime.fromisoformat(started_at) if started_at else None,
        simulated=root.findtext("desc/simulated") == "1",
    )


def encode_samples(time_s: float, samples: np.ndarray) -> bytes:
    """Only the first sample is stamped; a zero byte before each of the others says that it follows at the rate."""
    rows = np.zeros((len(samples), 1 + 4 * samples.shape[1]), np.uint8)
    rows[:, 1:] = np.ascontiguousarray(samples, "<f4").view(np.uint8)
    return _chunk(SAMPLES, SAMPLES_START.pack(SIGNAL_STREAM, 4, len(samples), 8, time_s) + rows.tobytes()[1:])


def decode_samples(content: bytes, width: int) -> np.ndarray:
    """As many samples as are whole, so the content may be cut short."""
    row_bytes = 1 + 4 * width
    body = np.frombuffer(content, np.uint8, offset=SAMPLES_START.size - 1)
    rows = body[: len(body) - len(body) % row_bytes].reshape(-1, row_bytes)
    with np.errstate(invalid="ignore"):
        return np.ascontiguousarray(rows[:, 1:]).view("<f4").astype(np.float64)


def encode_mark(mark: Mark) -> bytes:
    return _encode_text(MARK_STREAM, mark.time_s, text_of(mark))


def encode_gap(time_s: float, gap: Gap) -> bytes:
    record = {"samples": int(gap.length), "cause": gap.cause} | ({"outage": True} if isinstance(gap, Outage) else {})
    return _encode_text(GAP_STREAM, time_s, json.dumps(record))


def decode_gap(content: bytes) -> Gap | None:
    try:
        record = json.loads(decode_text(content))
        length, cause = int(record["samples"]), str(record["cause"])
        return Outage(length, cause) if record.get("outage") else Gap(length, cause)
    except (ValueError, KeyError, TypeError, OverflowError):
        return None


def decode_text(content: bytes) -> str:
    return content[SAMPLES_START.size + 5 :].decode("utf-8", "replace")


def encode_footer(last_time_s: float, sample_count: int | None) -> bytes:
    footer = _xml(first_timestamp=0, last_timestamp=last_time_s)
    footer.extend(() if sample_count is None else _xml(sample_count=sample_count))
    return _stream_chunk(STREAM_FOOTER, SIGNAL_STREAM, footer)


def _encode_text(stream: int, time_s: float, text: str) -> bytes:
    data = printable(text).encode()
    return _chunk(SAMPLES, SAMPLES_START.pack(stream, 4, 1, 8, time_s) + struct.pack("<BI", 4, len(data)) + data)
