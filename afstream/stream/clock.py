"""A steady clock that runs on while the computer sleeps. `time.monotonic` does so only on Windows."""

import ctypes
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
    """Tells of a sleep, which a sender on this computer may count or stamp across as if nothing had happened."""

    def __init__(self) -> None:
        self._asleep_s = _asleep_s()

    def woke(self) -> bool:
        """Whether the computer has slept since the last call."""
        before_s, self._asleep_s = self._asleep_s, _asleep_s()
        return self._asleep_s - before_s > _LEAST_SLEEP_S


def _awake_s() -> float:
    if sys.platform == "win32":
        ticks = ctypes.c_ulonglong()  # of 100 ns
        ctypes.windll.kernel32.QueryUnbiasedInterruptTime(ctypes.byref(ticks))
        return ticks.value / 1e7
    return time.monotonic()


def _asleep_s() -> float:
    while True:  # a stall between two readings must not pass for sleep
        before_s, total_s, after_s = _awake_s(), elapsed_s(), _awake_s()
        if after_s - before_s < _LEAST_SLEEP_S / 10:
            return total_s - after_s
