"""Which values make the baseline, and what the screen says against it."""

import csv
import math

from afstream.engine.configure import make_settings
from afstream.engine.plan import Plan
from afstream.session.baseline import Baseline, baseline_of
from afstream.session.format_1 import with_verdicts
from afstream.session.phases import Phase
from afstream.session.trends import TrendTable
from afstream.stream import Channel, StreamInfo
from tests.commands import read_table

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


def test_a_lead_with_high_residue_is_marked_wherever_its_values_show(session, replay):
    rows = read_table(session / "trends.csv")
    with (session / "trends.csv").open("w", encoding="utf-8", newline="") as file:
        writer = csv.DictWriter(file, rows[0])
        writer.writeheader()
        doubted = {
            f"{c}_{part}": word
            for c in ("df_hz", "f_entropy")
            for part, word in (("verdict", "doubtful"), ("reasons", "residue"))
        }
        writer.writerows(row | doubted if row["channel"] == "V1" else row for row in rows)
    operator = replay("04:10")
    assert "residue" in operator.readout("f-wave entropy V1")
    assert "residue" not in operator.readout("Cycle length CS12")
    operator.press("o")
    operator.sees("\nV1 .* residue")
