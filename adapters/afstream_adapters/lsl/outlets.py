"""A recording's signal, and a monitor's trends, as LSL streams."""

import math
import time
from collections.abc import Mapping, Sequence
from typing import Any
from urllib.parse import unquote

import numpy as np

from afstream.stream import Chunk, Gap, InputError, Item, Mark, StreamInfo
from afstream.stream.marks import text_of
from afstream.stream.outlets import FIRST_COLUMNS, Layout, Row, SignalOutlet, TrendOutlet
from afstream.stream.text import printable
from afstream.stream.verdicts import FLAGS, NO_REASON, VERDICTS, codes_of, reasons_of, verdict_columns
from afstream_adapters.live.options import check_options, split_address
from afstream_adapters.lsl.library import pylsl
from afstream_adapters.lsl.markers import COMPANION_SUFFIX
from afstream_adapters.lsl.metadata import describe

# LSL has no acknowledgement, and a receiver discards what it has not read once the outlet goes.
_SIGNAL_LINGER_S = 2.0
_TREND_LINGER_S = 0.3
_VERDICTS_SUFFIX = "-Verdicts"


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
    """One sample for each update: `time_s`, then `CHANNEL/flags` and `CHANNEL/COLUMN` for each channel.

    A second stream, NAME-Verdicts, has `time_s`, then `CHANNEL/COLUMN_verdict` and `CHANNEL/COLUMN_reasons`.
    """

    def __init__(self, address: str, layout: Layout) -> None:
        name, _ = _name(address), pylsl()
        values = [(channel, column) for channel, columns in layout.items() for column in ("flags", *columns)]
        values.sort(key=lambda cell: cell[1] not in ("flags", *FIRST_COLUMNS))  # these keep their positions
        verdicts = [
            (channel, each) for channel, column in values if column != "flags" for each in verdict_columns(column)
        ]
        keys = {"verdicts": " ".join(VERDICTS), "reason_bits": codes_of(~NO_REASON)}
        streams = (
            (name, "Trends", values, {"flag_bits": " ".join(FLAGS)}),
            (name + _VERDICTS_SUFFIX, "Verdicts", verdicts, keys),
        )
        self._outlets = [(_open_cells(*stream), stream[2]) for stream in streams if layout]

    def send(self, rows: Sequence[Row]) -> None:
        by_channel = {row["channel"]: row for row in rows}
        for outlet, cells in self._outlets if rows else ():
            values = [_number(column, by_channel.get(channel, {}).get(column)) for channel, column in cells]
            outlet.push_sample([rows[0]["time_s"], *values])

    def close(self) -> None:
        if any(outlet.have_consumers() for outlet, _ in self._outlets):
            time.sleep(_TREND_LINGER_S)
        self._outlets = []


def _open_cells(name: str, kind: str, cells: Sequence[tuple[str, str]], keys: Mapping[str, str]) -> Any:
    lsl = pylsl()
    handle = lsl.StreamInfo(name, kind, 1 + len(cells), 0, "double64", f"afstream:{name}")
    handle.set_channel_labels(["time_s", *map("/".join, cells)])
    for key, words in keys.items():
        handle.desc().append_child_value(key, words)
    return lsl.StreamOutlet(handle)


def _number(column: str, cell: float | str | None) -> float:
    if not isinstance(cell, str):
        return math.nan if cell is None else cell
    if column == "flags":
        return sum(1 << bit for bit, flag in enumerate(FLAGS) if flag in cell.split())
    return VERDICTS.index(cell) if cell in VERDICTS else int(reasons_of(cell))


def _name(address: str) -> str:
    place, options = split_address(address)
    check_options(options, ())
    if name := printable(unquote(place)):
        return name
    raise InputError("lsl:// gives the stream no name; write lsl://NAME")
