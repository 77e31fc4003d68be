"""A stretch of signal that can be added to anywhere, addressed by the sample clock."""

import numpy as np
from numpy.typing import DTypeLike

_SPARE_ROWS = 500  # so that it is not copied for every block


class OverlapAddBuffer:
    """Rows that were never written, or have been dropped, are 0."""

    def __init__(self, width: int, dtype: DTypeLike = np.float64) -> None:
        self._rows = np.zeros((0, width), dtype)
        self._start = 0

    def at(self, start: int, stop: int) -> np.ndarray:
        """A view to read or change, which is good until the next call."""
        early, late = self._start - start, stop - self._start - len(self._rows)
        if early > 0 or late > 0:
            early, late = max(early, 0), late + _SPARE_ROWS if late > 0 else 0
            rows = np.zeros((early + len(self._rows) + late, self._rows.shape[1]), self._rows.dtype)
            rows[early : early + len(self._rows)] = self._rows
            self._rows, self._start = rows, self._start - early
        return self._rows[start - self._start : stop - self._start]

    def add(self, start: int, rows: np.ndarray) -> None:
        self.at(start, start + len(rows))[:] += rows

    def drop_before(self, index: int) -> None:
        if index > self._start:
            self._rows, self._start = self._rows[index - self._start :], index
