"""ISHNE Holter files: a header of 522 bytes, a block of free text, and interleaved 16-bit samples."""

import binascii
import struct
from contextlib import suppress
from datetime import datetime, timedelta
from pathlib import Path

import numpy as np

from afstream.stream import InputError, Notice, Recording, SourceOptions, StreamInfo, make_channels
from afstream_adapters.files import common
from afstream_adapters.files.binary import read_bytes, size_of
from afstream_adapters.files.segments import Segment, SegmentedRecording

# The bytes that are skipped hold the patient's name, number, sex, race and date of birth, and free text.
_HEADER = struct.Struct("<8xH2i4xi112x3h6x3hh12h24x12h42xh248x")
_STANDARD_LEADS = ("I", "II", "III", "aVR", "aVL", "aVF", "V1", "V2", "V3", "V4", "V5", "V6")
_LEADS = dict(enumerate(("X", "Y", "Z", *_STANDARD_LEADS, "ES", "AS", "AI"), start=2))
_MOST_LEADS = 12
_LEAD_FAULT = -32768
_LONGEST_TEXT_BYTES = 1 << 20


def open_ishne(path: Path, options: SourceOptions) -> Recording:
    options.refuse_unknown(())
    size = size_of(path)
    if size < _HEADER.size:
        raise common.damaged(path, "it ends within its header")
    checksum, text_bytes, claimed, start, *fields = _HEADER.unpack(read_bytes(path, 0, _HEADER.size))
    date, time, leads, rate_hz = fields[0:3], fields[3:6], fields[6], fields[31]
    if not 0 < leads <= _MOST_LEADS:
        raise InputError(common.bad_field(path, "number of leads", "copy or export the file again"))
    if rate_hz <= 0 and options.rate_hz is None:
        raise common.no_rate(path, "sampling rate")
    codes, nanovolts = fields[7:][:leads], fields[19:][:leads]

    faults = []
    if not _HEADER.size <= start <= size:
        start = _HEADER.size + text_bytes
        faults.append(common.bad_field(path, "offset of the samples", "they are taken to follow the header's text"))
    if not _HEADER.size <= start <= size - 2 * leads:
        raise common.no_samples(path)
    labels = [_LEADS.get(code, f"lead {number}") for number, code in enumerate(codes, 1)]
    for label in [label for label, each in zip(labels, nanovolts, strict=True) if each <= 0]:
        faults.append(common.bad_field(path, f"resolution of {label}", "that lead is in counts, with no unit"))
    if checksum and start < _LONGEST_TEXT_BYTES and not _matches(checksum, read_bytes(path, 10, start - 10)):
        faults.append(f"the header of {path.name} does not match its checksum; check the rate and one amplitude")

    units = ["nV" if each > 0 else "" for each in nanovolts]
    channels, factors = make_channels(labels, units, options.unit, ["ecg"] * leads)
    scale = np.maximum(nanovolts, 1) * factors
    length, left_over = divmod(size - start, 2 * leads)
    info = StreamInfo(path.name, options.rate_hz or float(rate_hz), channels, length, _start(date, time))
    notices = [Notice(fault) for fault in faults]
    # Writers count the samples of one lead, those of all leads, or their bytes.
    if 0 < claimed < length:
        notices.append(common.stale_count(path, claimed / info.rate_hz, length / info.rate_hz))
    elif left_over or (claimed > 0 and claimed not in (length, length * leads, 2 * length * leads)):
        notices.append(common.cut_short(path, length / info.rate_hz))

    def load(first: int, stop: int) -> np.ndarray:
        data = read_bytes(path, start + 2 * leads * first, 2 * leads * (stop - first))
        counts = np.frombuffer(data, "<i2").reshape(-1, leads)
        return np.where(counts == _LEAD_FAULT, np.nan, counts * scale)

    return SegmentedRecording(info, [path], [Segment(length, load)], notices=notices)


def _matches(checksum: int, header: bytes) -> bool:
    """CRC-CCITT, whose two bytes are written in either order."""
    crc = binascii.crc_hqx(header, 0xFFFF)
    return checksum in (crc, crc >> 8 | (crc & 0xFF) << 8)


def _start(date: list[int], time: list[int]) -> datetime | None:
    """Unknown fields are -9."""
    if not all(0 <= part < limit for part, limit in zip(time, (24, 60, 61), strict=True)):
        return None
    since_midnight = timedelta(hours=time[0], minutes=time[1], seconds=time[2])
    with suppress(ValueError):
        if 1900 < date[2] < 2200:
            return datetime(date[2], date[1], date[0]) + since_midnight
    return common.UNKNOWN_DATE + since_midnight if since_midnight else None
