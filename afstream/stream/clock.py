"""A steady clock that runs on while the computer sleeps. `time.monotonic` does so only on Windows."""

import sys
import time

_LEAST_SLEEP_S = 0.5


def elapsed_s() -> float:
    """Seconds since some fixed moment, sleep included. Setting the time of day does not move it."""
    if sys.platform == "linux":
        return time.clock_gettime(time.CLOCK_BOOTTIME)
    if sys.platform == "darwin":
        return time.clock_gettime(time.CLOCK_MONOTONIC)
    return time.monotonic()


class SleepDetector:
    """Tells of a sleep that stopped `time.monotonic`, and so may have stopped a sender's clock too."""

    def __init__(self) -> None:
        self._asleep_s = _asleep_s()

    def woke(self) -> bool:
        """Whether the computer has slept since the last call."""
        before_s, self._asleep_s = self._asleep_s, _asleep_s()
        return self._asleep_s - before_s > _LEAST_SLEEP_S


def _asleep_s() -> float:
    while True:  # a stall between two readings must not pass for sleep
        before_s, total_s, after_s = time.monotonic(), elapsed_s(), time.monotonic()
        if after_s - before_s < _LEAST_SLEEP_S / 10:
            return total_s - after_s
