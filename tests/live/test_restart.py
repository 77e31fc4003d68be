"""A recorder is killed and resumed under a watching screen, while a real outlet goes on sending."""

import numpy as np
import pytest

from afstream.runs.start import start_watching
from tests.commands import read_table, run_afstream
from tests.live.device import RATE_HZ
from tests.live.waiting import wait_until
from tests.ui.operating import Operator


def test_a_killed_run_is_resumed_under_a_watching_screen_and_replays_to_the_same_trends(lab):
    address = lab.address("lsl")
    recorder, session = lab.log(address, "--metrics", "hr_bpm,df_hz", "--update", 0.5)
    lab.device(address)

    def heart_rates_after(time_s):
        rows = read_table(session.folder / "trends.csv") if session.raw.count else []
        return [float(row["time_s"]) for row in rows if row["hr_bpm"] and float(row["time_s"]) > time_s]

    wait_until(lambda: heart_rates_after(0), "the first value", limit_s=200)
    screen = Operator(start_watching(session.folder))
    try:
        screen.sees(r"\b75\b")
        screen.enter("m", "before")
        recorder.end()
        screen.sees("RECORDER HAS GONE")
        screen.enter("m", "meanwhile")
        trends = session.trends
        refused = run_afstream("log", address, "--out", session.folder)
        assert refused.returncode == 2 and "--resume" in refused.stderr

        recorder = lab.afstream("log", address, "--out", session.folder, "--resume")
        (gap,) = wait_until(lambda: [row for row in session.events("gap") if "not running" in row["text"]], "the gap")
        gone_s, back_s = float(gap["time_s"]), float(gap["time_s"]) + float(gap["duration_s"])
        assert wait_until(lambda: heart_rates_after(back_s), "values again")[0] < back_s + 25
        screen.until(lambda text: "RECORDER" not in text and screen.run.feed.trends.end_s > back_s + 5)
        screen.sees(r"\b75\b")
    finally:
        screen.close()
    session.wait_for_more(RATE_HZ)  # closing the screen has stopped nothing
    recorder.terminate()
    recorder.finish()

    before, meanwhile = session.marks("mark")
    assert before.time_s < gone_s + 0.5 and gone_s < meanwhile.time_s < back_s
    numbers = session.raw.samples[:, 1]  # the device numbers its samples, which gives the outage's true length
    last, first = round(gone_s * RATE_HZ) - 1, round(back_s * RATE_HZ)
    assert np.isnan(numbers[last + 1 : first]).all()
    assert numbers[first] - numbers[last] == pytest.approx(first - last, abs=0.5 * RATE_HZ)
    assert session.trends.startswith(trends)
    replay, again = lab.log(session.folder)
    replay.finish()
    assert again.trends == session.trends
