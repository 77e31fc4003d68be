"""The rows of trends.csv as arrays, for the screen and the statistics."""

import math
from collections.abc import Iterable, Sequence
from pathlib import Path

import numpy as np

from afstream.engine.metrics import FLAGS
from afstream.session.tables import stream_rows
from afstream.stream import InputError
from afstream.stream.outlets import Layout, Row
from afstream.stream.text import from_cell

FLAG_BITS = {flag: 1 << position for position, flag in enumerate(FLAGS)}
KEY_COLUMNS = ("time_s", "channel", "flags")


def flag_names(bits: int) -> list[str]:
    return [flag for flag, bit in FLAG_BITS.items() if bits & bit]


class _ChannelTrends:
    """Rows of time, flag bits and values. It grows by doubling, and `rows` is always a finished view."""

    def __init__(self, columns: Sequence[str]) -> None:
        self.columns = list(columns)
        self._store = np.empty((64, 2 + len(columns)), order="F")
        self.rows = self._store[:0]

    def append(self, time_s: float, flags: str, values: Sequence[float]) -> None:
        count = len(self.rows)
        if count == len(self._store):
            self._store = np.asfortranarray(np.concatenate([self._store, np.empty_like(self._store)]))
        self._store[count] = time_s, sum(FLAG_BITS.get(flag, 0) for flag in flags.split()), *values
        self.rows = self._store[: count + 1]


class TrendTable:
    """One thread may add rows while others read."""

    def __init__(self, layout: Layout) -> None:
        self._channels = {name: _ChannelTrends(columns) for name, columns in layout.items()}
        self.end_s = 0.0  # of the newest update that is complete

    def add(self, rows: Iterable[Row]) -> None:
        time_s = self.end_s
        for row in rows:
            channel, time_s = self._channels[str(row["channel"])], float(row["time_s"] or 0)
            values = [math.nan if (value := row[name]) is None else float(value) for name in channel.columns]
            channel.append(time_s, str(row["flags"]), values)
        self.end_s = time_s

    def load(self, path: Path) -> "TrendTable":
        """Adds the rows of a trends.csv. A column that the file does not have stays blank."""
        rows = stream_rows(path)
        header = next(rows, [*KEY_COLUMNS])
        places = {
            name: [header.index(column) if column in header else None for column in channel.columns]
            for name, channel in self._channels.items()
        }
        time_s = self.end_s
        for line, cells in enumerate(rows, start=2):
            try:
                name, previous_s, time_s = from_cell(cells[1]), time_s, _number(cells[0])
                self.end_s = previous_s if time_s > previous_s else self.end_s
                if name in places:
                    values = [math.nan if place is None else _number(cells[place]) for place in places[name]]
                    self._channels[name].append(time_s, cells[2], values)
            except (ValueError, IndexError):
                raise InputError(
                    f"line {line} of {path} is damaged; afstream log SESSION --out NEW makes the file again"
                ) from None
        self.end_s = time_s
        return self

    def trend(self, channel: str, column: str) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Times, values (NaN where blank) and FLAG_BITS, of equal length. Do not write to them."""
        trends = self._channels[channel]
        rows = trends.rows
        return rows[:, 0], rows[:, 2 + trends.columns.index(column)], rows[:, 1].astype(np.uint8)

    def row_at(self, channel: str, time_s: float) -> tuple[float, list[str], dict[str, float]] | None:
        """Time, flags and values of the last row that is not after `time_s`."""
        trends = self._channels[channel]
        rows = trends.rows
        index = int(np.searchsorted(rows[:, 0], time_s, side="right"))
        if index == 0:
            return None
        row_s, bits, *values = rows[index - 1].tolist()
        return row_s, flag_names(int(bits)), dict(zip(trends.columns, values, strict=True))


def _number(cell: str) -> float:
    return float(cell.replace(",", ".")) if cell else math.nan
