"""Procedures whose right answer is known."""

import math

import pytest

from afstream.engine.events import Event
from afstream.session.phases import phases_of
from tests.commands import command, read_table
from tests.report.test_sampling import compare


def test_an_ablation_that_works_keeps_its_finding_when_nobody_marks_the_end_of_af(tmp_path, capsys):
    folder, source = tmp_path / "s", "sim://ablation?channels=II,CS12"
    assert command("log", source, "--out", folder, "--metrics", "cycle_length_ms,regularity", "--update", 10) == 0

    def results(name):
        (tmp_path / "study.csv").write_text("patient,session\np,s\n", encoding="utf-8")
        assert command("report", folder) == command("cohort", tmp_path / "study.csv", "--out", tmp_path / name) == 0
        rows = [row for row in read_table(folder / "phases.csv") if row["phase"] == "ablation"]
        (patient,) = (row for row in read_table(tmp_path / name / "values.csv") if row["phase"] == "ablation")
        return {row["metric"]: (float(row["mean"]), float(patient[row["metric"]])) for row in rows}

    marked = results("marked")
    (sinus,) = (row["id"] for row in read_table(folder / "events.csv") if row["text"] == "sinus rhythm" and row["id"])
    assert command("mark", folder, "--withdraw", sinus) == 0
    capsys.readouterr()
    unmarked = results("unmarked")
    assert unmarked["cycle_length_ms"] == pytest.approx((176, 176), abs=4)
    assert unmarked["regularity"] == pytest.approx(marked["regularity"], abs=0.01)
    assert "Cycle length rose" in capsys.readouterr().out


@pytest.mark.parametrize(
    ("starts", "by_name", "names", "baseline"),
    [
        ([(600, "PVI")], False, ["baseline", "PVI"], 0),
        ([(60, "rate control"), (90, "wait")], False, ["baseline", "rate control", "wait"], 0),
        ([(59, "ablation"), (90, "wait")], False, ["ablation", "wait"], 0),
        *(([(90, name), (300, "PVI")], False, [name, "PVI"], 0) for name in ("Baseline", "rest", "control 1")),
        ([(90, "chosen"), (300, "PVI")], False, ["chosen", "PVI"], 0),
        ([(90, "induction"), (300, "chosen")], False, ["before", "induction", "chosen"], 2),
        ([(90, "pre"), (300, "post")], True, ["pre", "post"], 0),
        ([(12, "ablation")], True, ["baseline", "ablation"], 0),
        ([(600, "PVI")], True, ["baseline", "PVI"], 0),
    ],
)
def test_a_minute_before_the_first_phase_is_the_baseline(starts, by_name, names, baseline):
    phases = phases_of([Event(at_s, "phase", name, baseline=name == "chosen") for at_s, name in starts], by_name)
    assert [(phase.name, phase.is_baseline) for phase in phases] == [(n, n == names[baseline]) for n in names]


@pytest.mark.parametrize(
    ("moved", "unclear", "direction", "words"),
    [
        ([0.25] * 3 + [-1.5] * 3, [-0.1] * 6, 0, "fell in 3 of 12 leads, but rose in 3: the leads disagree"),
        ([0.25] * 3, [-0.4] * 9, 0, "rose in 3 of 12 leads, but the others lean the other way: the leads disagree"),
        ([0.25] + [-1.5] * 9, [0] * 2, -1, "fell in 9 of 12 leads, and rose in 1"),
        ([-1.5] * 3, [-0.1] * 9, -1, "fell in 3 of 12 leads"),
    ],
)
def test_channels_that_disagree_are_said_to(moved, unclear, direction, words):
    leads = ["I", "II", "III", "aVR", "aVL", "aVF", *(f"V{n}" for n in range(1, 7))]
    steps = dict(zip(leads, [*((step, 0.01) for step in moved), *((step, 1.5) for step in unclear)], strict=True))

    def value(channel, time_s):
        step, scatter = steps[channel]
        return 6 + step * (time_s > 300) + scatter * math.cos(math.pi * time_s / 30)

    _, answer = compare(value, (0, "before"), (300, "after"), labels=leads)
    assert answer.sentence.startswith(f"Dominant frequency {words}.")
    assert answer.headlines[0].direction == direction
