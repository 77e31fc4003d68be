"""The text files of OpenSignals (BITalino, biosignalsplux)."""

import json
import math
import re
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, replace
from datetime import datetime
from pathlib import Path
from typing import Any

import numpy as np

from afstream.stream import Item, Recording, Role, SourceOptions, StreamInfo, make_channels
from afstream.stream.decoding import sniff_separator
from afstream.stream.labels import guess_role
from afstream_adapters.clocks.recorded import RecordedClock
from afstream_adapters.files.clocked_rows import ClockedParser
from afstream_adapters.files.common import refusing_failures
from afstream_adapters.files.ep_systems import columns_of
from afstream_adapters.files.text_file import Piece, TextFile, TextRecording
from afstream_adapters.files.text_rows import Columns, Dialect, parse_rows

#: Supply voltage over gain: the span of the ECG sensor in mV. BITalino R-IoT is a board of another kind.
_ECG_SPAN_MV = {r"bitalino(_rev\w*)?": 3.3 / 1.1, r"(biosignals|channel(l?er)?|ri?p)\w*": 3.0 / 1.019}


@dataclass(frozen=True)
class Sensor:
    column: int
    label: str
    role: Role | None
    unit: str = ""
    per_count: float = 1.0
    offset: float = 0.0


def open_opensignals(path: Path, options: SourceOptions) -> Recording:
    options.refuse_unknown(["clock", "encoding"])
    file = TextFile(path, options)
    with refusing_failures(path, "its OpenSignals header is not valid"):
        data_line = next(index + 1 for index, line in enumerate(file.head.lines) if "endofheader" in line.lower())
        header = next(line for line in file.head.lines[:data_line] if "{" in line)
        devices = sorted(
            json.loads(header[header.index("{") : header.rindex("}") + 1]).values(),
            key=lambda device: device.get("position", 0),
        )
        sensors: list[Sensor] = []
        width = 0
        for device in devices:
            sensors += [replace(sensor, column=width + sensor.column) for sensor in sensors_of(device)]
            width += len(device["column"])
        first = devices[0]
        rate_hz = options.rate_hz or float(first["sampling rate"])
        counter_bits = int(first["resolution"][0]) if len(first["resolution"]) == len(first["column"]) else 16
        has_counter = first["column"][0] == "nSeq"

    labels, units = [sensor.label for sensor in sensors], [sensor.unit for sensor in sensors]
    channels, factors = make_channels(labels, units, options.unit, [sensor.role for sensor in sensors])
    info = StreamInfo(path.name, rate_hz, channels, started_at=start_of(first))
    rows = file.head.lines[data_line:]
    separator = sniff_separator(rows[:50])
    columns = columns_of(path, rows, Dialect(separator, "." if separator == "," else ","), width)
    columns = replace(columns, numbers=(*(sensor.column for sensor in sensors), 0))
    counts = parse_rows(rows[:200], columns).values[:, -1] if has_counter else None
    modulus = 2 ** min(max(counter_bits, 1), 16)
    clock = RecordedClock(path.name, options, rate_hz, counts=counts, modulus=modulus, cause="samples lost")
    scales = np.array([(sensor.per_count, sensor.offset) for sensor in sensors]).T * factors
    return TextRecording(file, info, _Parser(path, clock, data_line, columns, scales))


def sensors_of(device: dict[str, Any]) -> list[Sensor]:
    """The analogue columns, which are the last ones."""
    count = len(device["label"])
    span_mv = next((span for name, span in _ECG_SPAN_MV.items() if re.fullmatch(name, device["device"].lower())), None)
    columns = range(len(device["column"]))[-count:]
    sensors = []
    for column, label, kind, bits in zip(
        columns, device["label"], device["sensor"], device["resolution"][-count:], strict=True
    ):
        is_raw = kind.upper().startswith(("RAW", "CUSTOM"))
        role = "resp" if kind.upper().startswith(("PZT", "RIP")) else guess_role(kind)
        sensor = Sensor(column, str(label), role or (None if is_raw else "other"))
        if role == "ecg" and device.get("convertedValues"):
            sensor = replace(sensor, unit="mV")
        elif role == "ecg" and span_mv:
            sensor = replace(sensor, unit="mV", per_count=math.ldexp(span_mv, -int(bits)), offset=-span_mv / 2)
        sensors.append(sensor)
    return sensors


def start_of(device: dict[str, Any]) -> datetime | None:
    with suppress(ValueError):
        whole_seconds = str(device.get("time")).partition(".")[0]  # the milliseconds lack their leading zeros
        return datetime.strptime(f"{device.get('date')} {whole_seconds}", "%Y-%m-%d %H:%M:%S")
    return None


class _Parser(ClockedParser):
    def __init__(
        self, path: Path, clock: RecordedClock, first_data_line: int, columns: Columns, scales: np.ndarray
    ) -> None:
        super().__init__(path, clock.rate_hz, first_data_line, clock)
        self._columns, self._scales = columns, scales

    def feed(self, piece: Piece) -> Iterator[Item]:
        rows, notices = self._rows(piece, self._columns)
        yield from notices
        yield from self._place(rows.values[:, :-1] * self._scales[0] + self._scales[1], rows, None, rows.values[:, -1])
