"""clock.csv: when the signal of a live source arrived. A sender's clock drifts from the wall's by seconds an hour."""

import contextlib
import itertools
import math
import time
from pathlib import Path

from afstream.session.appending import AppendFile, lines_backwards
from afstream.session.description import Description

WALL_CLOCK = "clock.csv"
_HEADER = b"time_s,unix_time_s\n"
_EVERY_S = 1.0
_COMPARED_ROWS = 5


class WallClockLog:
    def __init__(self, folder: Path, resumed: bool) -> None:
        path = folder / WALL_CLOCK
        self.file = AppendFile(path, _HEADER, next(lines_backwards(path), (0,))[0] if resumed else None)
        self._last = -math.inf, -math.inf

    def note(self, received_s: float) -> None:
        """The signal has just got this far."""
        now_s = time.time()
        if received_s - self._last[0] >= _EVERY_S or abs(now_s - self._last[1]) >= _EVERY_S:
            self._last = received_s, now_s
            self.file.append(b"%.4f,%.3f\n" % self._last)


def wall_offset_s(folder: Path, description: Description) -> float:
    """Unix time less signal time, where the recording ends. Of the last arrivals, the least delayed one counts."""
    rows = []
    for _, line in itertools.islice(lines_backwards(folder / WALL_CLOCK), _COMPARED_ROWS):
        with contextlib.suppress(ValueError):
            received_s, unix_s = map(float, line.split(b","))
            rows.append((received_s, unix_s))
    recent_s = [unix_s - received_s for received_s, unix_s in rows if abs(rows[0][1] - unix_s) < 2 * _COMPARED_ROWS]
    started_at = description.info.started_at
    return min(recent_s, default=started_at.timestamp() if started_at else time.time())
