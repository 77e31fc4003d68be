import signal

import numpy as np

from tests.live.device import RATE_HZ
from tests.live.lab import Session
from tests.live.waiting import wait_until


def test_two_devices_make_one_session_which_resumes_while_the_second_is_dead(lab):
    first, second, session = lab.address("lsl"), lab.address("lsl"), Session(lab.folder / "session")
    command = ("log", first, second, "--out", session.folder)
    lab.device(first)
    belt, child = lab.device(second, 100), lab.afstream(*command, "--metrics", "hr_bpm")
    session.wait_for_more(3 * RATE_HZ)
    child.end()
    belt.end()
    child = lab.afstream(*command, "--resume")
    session.wait_for_more(2 * RATE_HZ)
    assert np.isnan(session.raw.samples[-RATE_HZ:, 2:]).all()
    lab.device(second, 100)
    wait_until(lambda: np.isfinite(session.raw.samples[-1]).all(), lambda: child.said)
    child.send_signal(signal.SIGTERM)
    child.finish()
    samples = session.raw.samples
    # These devices number their samples by the time of day, which is coarser than their stamps.
    assert np.nanmax(np.abs(samples[:, 1] / RATE_HZ - samples[:, 3] / 100)) < 0.1
