"""A recording's signal, and a monitor's trends, as MQTT messages."""

import json
import math
import secrets
import time
from collections.abc import Sequence

import numpy as np

from afstream.stream import Chunk, Gap, Item, Mark, StreamInfo
from afstream.stream.outlets import Layout, Row, SignalOutlet, TrendOutlet
from afstream.stream.verdicts import verdict_columns
from afstream_adapters.mqtt import payload
from afstream_adapters.mqtt.broker import parse_address
from afstream_adapters.mqtt.publisher import Publisher

_MOST_VALUES = 2**14  # in one message: 64 KiB, which cloud brokers take too
_SIGNAL_BACKLOG = 64
_TREND_BACKLOG = 1000
_TREND_VERSION = 1
_CLOSE_S = 0.2


class MqttSignalOutlet(SignalOutlet):
    """A broker does not tell who listens, so this is ready once it is connected."""

    def __init__(self, address: str, info: StreamInfo) -> None:
        self._publisher = Publisher(parse_address(address)[0])
        self._info = info
        self._run = secrets.randbits(64)
        self._position = 0

    def wait_until_ready(self, timeout_s: float) -> bool:
        self._publisher.wait_for_answer(timeout_s)
        self._raise_refusal()
        return self._publisher.connected

    def send(self, item: Item) -> None:
        if isinstance(item, Chunk):
            rows = _MOST_VALUES // len(self._info.channels)
            for start in range(0, len(item.samples), rows):
                self._put(item.samples[start : start + rows])
        elif isinstance(item, Gap):
            self._position += item.length
        elif isinstance(item, Mark):
            self._put(np.empty(0), [item])

    def close(self, deliver: bool) -> None:
        try:
            if deliver:
                self._publisher.wait_for_room(0)
                self._raise_refusal()
        finally:
            self._publisher.close(_CLOSE_S)

    def _put(self, samples: np.ndarray, marks: Sequence[Mark] = ()) -> None:
        self._publisher.wait_for_room(_SIGNAL_BACKLOG)
        self._raise_refusal()
        self._publisher.put(payload.encode(self._info, self._run, self._position, samples, marks))
        self._position += len(samples)

    def _raise_refusal(self) -> None:
        if self._publisher.refusal:
            raise self._publisher.refusal


class MqttTrendOutlet(TrendOutlet):
    """One JSON message for each update. None is retained, so no newcomer takes an old number for a current one."""

    def __init__(self, address: str, layout: Layout) -> None:
        self._publisher = Publisher(parse_address(address)[0], _TREND_BACKLOG)
        self._layout = layout

    @property
    def trouble(self) -> str:  # type: ignore[override]
        return self._publisher.trouble

    def send(self, rows: Sequence[Row]) -> None:
        if rows:
            channels = {row["channel"]: self._cells(row) for row in rows}
            times = {"time_s": rows[0]["time_s"], "unix_time_s": round(time.time(), 3)}
            update = {"version": _TREND_VERSION, **times, "channels": channels}
            update["verdicts"] = {row["channel"]: self._verdicts(row) for row in rows}
            update["rhythm"] = rows[0].get("rhythm")
            self._publisher.put(json.dumps(update, separators=(",", ":"), default=float).encode())

    def close(self) -> None:
        self._publisher.wait_for_room(0, 2 * _CLOSE_S)
        self._publisher.close(_CLOSE_S / 2)

    def _cells(self, row: Row) -> dict[str, object]:
        values = {column: row.get(column) for column in self._layout.get(str(row["channel"]), ())}
        finite = {key: None if isinstance(v, float) and not math.isfinite(v) else v for key, v in values.items()}
        return {"flags": str(row["flags"] or "").split(), **finite}

    def _verdicts(self, row: Row) -> dict[str, object]:
        names = {column: verdict_columns(column) for column in self._layout.get(str(row["channel"]), ())}
        return {
            column: {"verdict": row.get(verdict), "reasons": str(row.get(reasons) or "").split()}
            for column, (verdict, reasons) in names.items()
        }
