"""Where samples wait: a buffer of fixed capacity, addressed by the sample clock."""

import threading

import numpy as np
from numpy.typing import DTypeLike


class Ring:
    """Keeps the newest `capacity` rows. One thread may write while others read."""

    def __init__(self, capacity: int, width: int, dtype: DTypeLike = np.float64, fill: float = np.nan) -> None:
        self.capacity = capacity
        self.end = 0  # index of the next row, which is the number of rows ever written
        self._fill = fill
        self._rows = np.empty((capacity, width), dtype, order="F")  # most reads want one channel
        self._lock = threading.Lock()

    @property
    def start(self) -> int:
        """Index of the oldest row that is still held."""
        return max(0, self.end - self.capacity)

    def write(self, rows: np.ndarray) -> None:
        with self._lock:
            self.end += len(rows)
            rows = rows[-self.capacity :]
            at = (self.end - len(rows)) % self.capacity
            before_wrap = min(len(rows), self.capacity - at)
            self._rows[at : at + before_wrap] = rows[:before_wrap]
            self._rows[: len(rows) - before_wrap] = rows[before_wrap:]

    def skip(self, count: int) -> None:
        """Writes `count` rows of the fill value, in bounded memory."""
        held = min(count, self.capacity)
        self.write(np.broadcast_to(np.asarray(self._fill, self._rows.dtype), (count, self._rows.shape[1]))[:held])
        with self._lock:
            self.end += count - held  # every row is fill by now, so the position no longer matters

    def read(self, start: int, stop: int, columns: slice = slice(None)) -> np.ndarray:
        """A copy of rows `start` to `stop`. Those not yet written or no longer held have the fill value."""
        rows = self._rows[:, columns]
        with self._lock:
            if self.start <= start < stop <= self.end and (at := start % self.capacity) + stop - start <= self.capacity:
                return rows[at : at + stop - start].copy()
            out = np.empty((max(0, stop - start), rows.shape[1]), rows.dtype)
            first = min(max(start, self.start), start + len(out))
            count = max(0, min(stop, self.end) - first)
            at, offset = first % self.capacity, first - start
            before_wrap = min(count, self.capacity - at)
            out[offset : offset + before_wrap] = rows[at : at + before_wrap]
            out[offset + before_wrap : offset + count] = rows[: count - before_wrap]
        out[:offset] = self._fill
        out[offset + count :] = self._fill
        return out
