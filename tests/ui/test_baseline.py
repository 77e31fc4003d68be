"""Which values make the baseline, and what the screen says against it."""

import csv
import math
import re

import numpy as np

from afstream.engine.configure import make_settings
from afstream.engine.plan import Plan
from afstream.session.baseline import Baseline, baseline_of
from afstream.session.format_1 import with_verdicts
from afstream.session.phases import Phase
from afstream.session.trends import TrendTable
from afstream.stream import Channel, StreamInfo
from afstream_adapters.simulator import open_scenario
from tests.commands import read_table
from tests.live.waiting import wait_until
from tests.ui.operating import start

PLAN = Plan(StreamInfo("one lead", 250, (Channel("II", "ecg", "mV"),)), make_settings({"metrics": ["df_hz"]}))


def baseline(start_s, stop_s, known_s=math.inf, flags=lambda time_s: ""):
    """Of a trend whose value is its time, with a window of 30 s."""
    trends = TrendTable(PLAN.layout)
    rows = ({"time_s": at, "channel": "II", "flags": flags(at), "df_hz": float(at)} for at in range(2, 400, 2))
    trends.add(with_verdicts(rows, PLAN, []))
    return baseline_of(PLAN, trends, Phase("baseline", start_s, stop_s, True, 1), "II", "df_hz", known_s)


def test_only_windows_within_the_phase_count():
    assert baseline(70, 300) == Baseline(110, 200, 290, "af")


def test_values_after_the_cursor_or_outside_af_do_not_count():
    assert baseline(70, math.inf, known_s=140) == Baseline(102, 120, 138, "af")
    assert baseline(70, 300, flags=lambda time_s: "not_af" * (time_s > 140)) == Baseline(102, 120, 138, "af")


def test_a_phase_hardly_longer_than_the_window_has_no_baseline():
    assert baseline(70, 104) is None


def rewrite_trends(session, change):
    rows = read_table(session / "trends.csv")
    with (session / "trends.csv").open("w", encoding="utf-8", newline="") as file:
        writer = csv.DictWriter(file, rows[0])
        writer.writeheader()
        writer.writerows(row | change(row) for row in rows)


def test_a_change_that_noise_explains_is_not_shown_as_one(watch, tmp_path):
    samples = open_scenario("sim://steady?duration=130&rate=250&channels=II,V1").samples().copy()
    samples[80 * 250 :, 0] += np.random.default_rng(1).normal(0, 0.035, 50 * 250)
    np.savetxt(tmp_path / "ecg.csv", samples, delimiter=",", header="II (mV),V1 (mV)", comments="")
    options = "--rate", 250, "--metrics", "sampen", "--update", 4, "--cores", 1
    run = start(tmp_path / "ecg.csv", "--out", tmp_path / "s", *options)
    wait_until(lambda: run.ended, "the analysis")
    run.feed.events.add_mark(75, "ablation", phase=True)
    operator = watch(run)
    operator.pause_at("02:08")
    assert "noise" not in operator.readout("Sample entropy V1")
    operator.press("c")
    assert re.match(r"[\d.]+ noise changed", operator.readout("Sample entropy II"))
    operator.press("o")
    operator.sees(r"\nII .*\d noise ")


def test_flutter_is_named_with_its_cycle_length_and_an_unknown_rhythm_as_such(session, replay):
    def change(row):
        time_s = float(row["time_s"])
        if 150 <= time_s < 220:
            cycle = {"flutter_cycle_ms": 240, "flutter_cycle_ms_verdict": "usable", "flutter_cycle_ms_reasons": ""}
            return {"rhythm": "flutter", "rhythm_onset_s": 140} | (cycle if row["channel"] == "rhythm" else {})
        return {"rhythm": "unknown", "rhythm_onset_s": 220} if time_s >= 220 else {}

    rewrite_trends(session, change)
    operator = replay("03:00")
    operator.sees("Rhythm flutter 240 ms │")
    operator.pause_at("04:50")
    operator.sees("Rhythm cannot tell │", r"AF≈+flutter\^+unknown·+")


def test_a_lead_with_high_residue_is_marked_wherever_its_values_show(session, replay):
    doubted = {f"{c}_verdict": "doubtful" for c in ("df_hz", "f_entropy")}
    doubted |= {f"{c}_reasons": "residue" for c in ("df_hz", "f_entropy")}
    rewrite_trends(session, lambda row: doubted if row["channel"] == "V1" and float(row["time_s"]) > 60 else {})
    operator = replay("04:10")
    assert "residue" in operator.readout("f-wave entropy V1")
    assert "residue" not in operator.readout("Cycle length CS12")
    operator.press("o")
    operator.sees("\nV1 .* residue")
