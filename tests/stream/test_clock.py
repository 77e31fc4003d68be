import ctypes
from types import SimpleNamespace

import pytest

from afstream.stream import clock


@pytest.mark.parametrize("platform", ["linux", "darwin", "win32"])
def test_a_sleep_is_counted_and_told_once(platform, monkeypatch):
    """Each system is imitated by which of its clocks count sleep."""
    now = SimpleNamespace(awake_s=100, total_s=100)

    def unbiased_interrupt_time(reference):
        reference._obj.value = now.awake_s * 10**7

    counts_sleep = {"linux": "boottime", "darwin": "monotonic"}.get(platform)
    system_time = SimpleNamespace(
        CLOCK_BOOTTIME="boottime",
        CLOCK_MONOTONIC="monotonic",
        clock_gettime=lambda which: now.total_s if which == counts_sleep else now.awake_s,
        monotonic=lambda: now.total_s if platform == "win32" else now.awake_s,
    )
    windll = SimpleNamespace(kernel32=SimpleNamespace(QueryUnbiasedInterruptTime=unbiased_interrupt_time))
    monkeypatch.setattr(clock, "sys", SimpleNamespace(platform=platform))
    monkeypatch.setattr(clock, "time", system_time)
    monkeypatch.setattr(ctypes, "windll", windll, raising=False)
    detector = clock.SleepDetector()
    now.awake_s = now.total_s = 200
    assert not detector.woke()
    now.total_s += 600
    assert (detector.woke(), detector.woke(), clock.elapsed_s()) == (True, False, 800)
