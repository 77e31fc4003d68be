"""The overview, the detail view and the help; odd plans, odd sizes and a source that is gone."""

import random
import re

import numpy as np
import pytest
from rich.cells import cell_len

from afstream.engine.metrics import COLUMNS
from afstream.runs.stored_run import StoredRun
from afstream.session.stored import StoredSession
from tests.commands import read_table
from tests.live.waiting import wait_until
from tests.ui.operating import BRAILLE, start


def row_of(folder, channel, time_s):
    rows = read_table(folder / "trends.csv")
    row = next(row for row in rows if row["channel"] == channel and float(row["time_s"]) == time_s)
    return {column: float(row[column]) for column in COLUMNS if row[column]}


def analysed(*argv):
    run = start(*argv)
    wait_until(lambda: run.ended, "the analysis")
    return run


def test_the_overview_has_every_channel_and_brings_a_trend_to_the_top(replay, session):
    operator = replay("04:10")
    operator.press("a", "o")
    lead, site, pair = (row_of(session, name, 250) for name in ("II", "CS34", "CS12~CS34"))
    operator.sees(
        rf"II +{lead['df_hz']:.2f} .-\d+% +{lead['f_entropy']:.2f} .*{BRAILLE}",
        rf"CS34 +{site['df_hz']:.2f} ▼-\d+% +{site['cycle_length_ms']:.0f} ▲",
        rf"CS12~CS34 +{pair['synchronization']:.3f}",
        "Heart rate",
    )
    operator.resize(200, 24)
    assert "not AF" not in operator.sees("Flutter cycle")
    operator.resize(80, 24)
    operator.press("up", *["right"] * 40)
    operator.sees("QRS residue II", f"{lead['residue']:.2f}")
    operator.press("enter")
    assert operator.readout("QRS residue II").startswith(f"{lead['residue']:.2f}")
    assert operator.text.index("QRS residue") < operator.text.index("Dominant frequency")


def test_the_overview_scrolls_through_a_full_lab(watch, tmp_path):
    operator = watch(analysed("sim://ablation?duration=4", "--out", tmp_path / "s"))
    operator.press("o", *["pagedown"] * 4)
    assert "aVR" not in operator.sees("Pairs", "RA34~RA56", "channel 33 of 33", "Blank: the window is still filling")


def test_the_detail_view_shows_what_lies_behind_the_numbers(replay, session):
    operator = replay("01:00")
    operator.press("d")
    lead, pair = row_of(session, "V1", 60), row_of(session, "CS12~CS34", 60)
    operator.sees(
        "f-wave DFA V1 at 01:00",
        f"crossover {lead['f_crossover_ms']:.0f} ms",
        f"recurrence {lead['f_recurrence']:.1f} % repeat {lead['f_repeat_cycles']:.2f}",
    )
    operator.press("2")
    operator.sees(
        "DFA V1 at 01:00.*partial",
        f"α1 {lead['dfa_alpha1']:.2f} α2 {lead['dfa_alpha2']:.2f} crossover {lead['dfa_crossover_ms']:.0f} ms",
        "┊crossover",
        f"CS12~CS34 {pair['synchronization']:.3f} ━",
    )
    operator.press("2")
    operator.sees("DFA M2 V1", f"α1 {lead['dfa_m2_alpha1']:.2f}")
    operator.press("tab", "tab", "tab")
    lines = operator.sees(f"peak {lead['df_hz']:.2f} Hz").splitlines()
    summit = re.search(BRAILLE, next(line[20:] for line in lines if re.search(BRAILLE, line[20:]))).start() + 20
    assert (summit - 7) / 73 * 15 == pytest.approx(lead["df_hz"], abs=0.4)


def test_the_help_explains_every_metric_and_word(replay):
    operator = replay("00:10")
    operator.press("?")
    seen = operator.text
    while "not a medical device" not in seen:
        operator.press("pagedown")
        seen += operator.text
    words = [*(f"({name}" for name in COLUMNS), "STALE", "partial", "not AF", "residue", "▲", "withdraw a mark"]
    assert [word for word in words if word.lower() not in seen.lower()] == []


def test_without_its_source_file_a_session_still_shows_its_trends(watch, tmp_path):
    source = tmp_path / "ecg.csv"
    np.savetxt(source, np.sin(np.arange(5000) / 7), header="II", comments="")
    analysed(source, "--rate", 250, "--out", tmp_path / "s").close()
    source.unlink()
    operator = watch(StoredRun(StoredSession(tmp_path / "s")))
    operator.sees("No waveforms", "gone", "Dominant frequency II")


@pytest.mark.parametrize(
    ("channels", "metrics", "expected"),
    [
        ("II,V1,CS12,CS34,Resp", "", "V1 atrial signal"),
        ("CS12,CS34", "", "CS12 envelope"),
        ("CS12,CS34", "synchronization", "Synchronization CS12~CS34"),
        ("Resp", "", "Breathing rate Resp"),
        ("I,II", "af", "II ECG"),
    ],
)
def test_no_plan_key_or_size_breaks_the_screen(watch, tmp_path, channels, metrics, expected):
    chosen = ["--metrics", metrics] if metrics else []
    run = analysed(f"sim://steady?duration=24&rate=1000&channels={channels}", "--out", tmp_path / "s", *chosen)
    operator = watch(run)
    operator.press("end")
    operator.sees(expected, BRAILLE)
    chance = random.Random(1)
    keys = [*"cCtw+-2xukbz", "left", "up", "down", "right", "tab", "pagedown"]
    for size in (200, 50), (40, 12), (141, 13), (30, 8), (1, 1), (81, 25):
        operator.resize(*size)
        for view in "ode?vS":
            operator.press(view, *chance.sample(keys, 2), "escape", *chance.sample(keys, 2))
        operator.until(lambda text, size=size: {cell_len(line) for line in text.split("\n")} == {size[0]})
