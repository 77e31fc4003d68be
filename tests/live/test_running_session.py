"""A full disk, and marks from another terminal, while a real outlet is being recorded."""

import numpy as np
import psutil
import pytest

from tests.commands import read_table, run_afstream
from tests.live.device import RATE_HZ
from tests.live.waiting import wait_until


@pytest.fixture
def running(lab):
    address = lab.address("lsl")
    monitor, session = lab.log(address, "--metrics", "hr_bpm", "--update", 0.5)
    lab.device(address)
    session.wait_for_more(RATE_HZ)
    wait_until(lambda: read_table(session.folder / "trends.csv"), "the first update", limit_s=200)
    return monitor, session


@pytest.mark.skipif(not hasattr(psutil, "RLIMIT_FSIZE"), reason="fills the disk by limiting another process's files")
@pytest.mark.parametrize("freed", [False, True])
def test_on_a_full_disk_monitoring_goes_on_and_the_exit_status_says_if_anything_was_lost(running, freed):
    monitor, session = running
    monitor.rlimit(psutil.RLIMIT_FSIZE, ((session.folder / "raw.xdf").stat().st_size + 777, psutil.RLIM_INFINITY))
    wait_until(lambda: "NOT BEING SAVED" in monitor.said, "the warning")
    saved_s = session.raw.count / RATE_HZ
    wait_until(lambda: float(read_table(session.folder / "trends.csv")[-1]["time_s"]) > saved_s, "later trends")
    if freed:
        monitor.rlimit(psutil.RLIMIT_FSIZE, (psutil.RLIM_INFINITY, psutil.RLIM_INFINITY))
        session.wait_for_more(RATE_HZ)
    monitor.terminate()
    assert monitor.wait(100) == (0 if freed else 3), monitor.said
    assert any("Not recording" in alert["text"] for alert in session.events("alert"))
    assert (session.raw.count / RATE_HZ > saved_s + 3) == freed
    assert np.all(np.diff(session.raw.samples[:, 1]) == 1)  # the device numbers its samples


def test_a_mark_from_another_terminal_lands_at_the_present(running):
    monitor, session = running
    before_s = session.raw.count / RATE_HZ
    assert run_afstream("mark", session.folder, "ablation", "--phase").returncode == 0
    after_s = session.raw.count / RATE_HZ
    monitor.terminate()
    monitor.finish()
    (phase,) = session.events("phase")
    assert phase["text"] == "ablation" and phase["time_of_day"]
    assert before_s - 0.5 < float(phase["time_s"]) < after_s + 1
