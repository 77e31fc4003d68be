"""A recording's signal, and a monitor's trends, as LSL streams."""

import math
import time
from collections.abc import Sequence
from urllib.parse import unquote

import numpy as np

from afstream.stream import Chunk, Gap, InputError, Item, Mark, StreamInfo
from afstream.stream.marks import text_of
from afstream.stream.outlets import Layout, Row, SignalOutlet, TrendOutlet
from afstream.stream.text import printable
from afstream_adapters.live.options import check_options, split_address
from afstream_adapters.lsl.library import pylsl
from afstream_adapters.lsl.markers import COMPANION_SUFFIX
from afstream_adapters.lsl.metadata import describe

# LSL has no acknowledgement, and a receiver discards what it has not read once the outlet goes.
_SIGNAL_LINGER_S = 2.0
_TREND_LINGER_S = 0.3
#: Bit 0 and up of a `flags` channel. New flags go at the end.
FLAG_BITS = ("partial", "not_af", "gap", "flat", "clipped", "noisy")


class LslSignalOutlet(SignalOutlet):
    """Stamps are in signal time from the first sample on, so a gap is a jump in them."""

    def __init__(self, address: str, info: StreamInfo) -> None:
        name, lsl = _name(address), pylsl()
        markers = name + COMPANION_SUFFIX
        self._markers = lsl.StreamOutlet(lsl.StreamInfo(markers, "Markers", 1, 0, "string", f"afstream:{markers}"))
        self._signal = lsl.StreamOutlet(describe(name, info), transport_flags=lsl.transp_sync_blocking)
        self._rate_hz = info.rate_hz
        self._position = 0
        self._origin_s = lsl.local_clock()

    def wait_until_ready(self, timeout_s: float) -> bool:
        ready = self._signal.wait_for_consumers(timeout_s)
        if not self._position:
            self._origin_s = pylsl().local_clock()
        return ready

    def send(self, item: Item) -> None:
        if isinstance(item, Chunk):
            stamps_s = self._origin_s + (self._position + np.arange(len(item.samples))) / self._rate_hz
            self._signal.push_chunk(item.samples, stamps_s.tolist())
            self._position += len(item.samples)
        elif isinstance(item, Gap):
            self._position += item.length
        elif isinstance(item, Mark):
            self._markers.push_sample([text_of(item)], self._origin_s + item.time_s)

    def close(self, deliver: bool) -> None:
        if deliver and self._signal.have_consumers():
            time.sleep(_SIGNAL_LINGER_S)
        self._signal = self._markers = None


class LslTrendOutlet(TrendOutlet):
    """One sample for each update: `time_s`, then `CHANNEL/flags` and `CHANNEL/COLUMN` for each channel."""

    def __init__(self, address: str, layout: Layout) -> None:
        name, lsl = _name(address), pylsl()
        self._cells = [(channel, column) for channel, columns in layout.items() for column in ("flags", *columns)]
        handle = lsl.StreamInfo(name, "Trends", 1 + len(self._cells), 0, "double64", f"afstream:{name}")
        handle.set_channel_labels(["time_s", *map("/".join, self._cells)])
        handle.desc().append_child_value("flag_bits", " ".join(FLAG_BITS))
        self._outlet = lsl.StreamOutlet(handle) if layout else None

    def send(self, rows: Sequence[Row]) -> None:
        if rows and self._outlet:
            by_channel = {row["channel"]: row for row in rows}
            values = [_number(by_channel.get(channel, {}).get(column)) for channel, column in self._cells]
            self._outlet.push_sample([rows[0]["time_s"], *values])

    def close(self) -> None:
        if self._outlet and self._outlet.have_consumers():
            time.sleep(_TREND_LINGER_S)
        self._outlet = None


def _number(cell: float | str | None) -> float:
    if isinstance(cell, str):
        return sum(1 << bit for bit, flag in enumerate(FLAG_BITS) if flag in cell.split())
    return math.nan if cell is None else cell


def _name(address: str) -> str:
    place, options = split_address(address)
    check_options(options, ())
    if name := printable(unquote(place)):
        return name
    raise InputError("lsl:// gives the stream no name; write lsl://NAME")
