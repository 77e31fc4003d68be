"""The stack of leads and electrograms."""

import re

import numpy as np
import pytest

from afstream.session.times import clock
from tests.commands import read_table
from tests.ui.operating import BRAILLE, signs_s, stack_of


def labels(text):
    return re.findall(r"^(II|V1|CS\d\d|Resp) ", text, re.MULTILINE)


def test_the_channels_share_one_time_axis_with_their_beats_and_activations(replay, session):
    operator = replay("01:40")
    operator.press("v")
    text = operator.sees("Beats ─+.*N", f"CS34 .*{BRAILLE}", "┴01:38.*3 s across")
    assert labels(text) == ["II", "V1", "CS12", "CS34"]
    beats_s = [float(row["time_s"]) for row in read_table(session / "beats.csv")]
    assert signs_s(text, "Beats", "N", 97) == pytest.approx([s for s in beats_s if 97 < s < 99.98], abs=0.06)
    (row,) = (row for row in read_table(session / "trends.csv") if (row["channel"], row["time_s"]) == ("CS12", "100"))
    assert 1000 * np.diff(signs_s(text, "CS12", "▾", 97)).mean() == pytest.approx(
        float(row["cycle_length_ms"]), rel=0.1
    )

    operator.press("x")
    swapped = operator.sees(r"\n\d+ µV", "atrial signals", "x ECG")
    assert swapped.count("µV") == 2


def test_channels_are_chosen_by_name_and_those_that_do_not_fit_scroll(replay):
    operator = replay("01:40")
    operator.press("v", "l")
    operator.sees("Channels +II, V1, CS12, CS34")
    operator.enter("ctrl+u", "V7")
    operator.sees("No channel is v7; there are II, V1, CS12, CS34, Resp")
    operator.enter("ctrl+u", "cs*, resp v1")
    operator.until(lambda text: labels(text) == ["CS12", "CS34", "Resp", "V1"])
    operator.resize(80, 12)
    operator.sees("1–2 of 4")
    operator.press("pagedown")
    assert labels(operator.sees("2–4 of 4")) == ["CS34", "Resp", "V1"]


def test_it_freezes_and_steps_back_while_the_replay_plays_on(replay):
    operator = replay("01:40")
    operator.press("v", "z", " ")
    frozen = stack_of(operator.sees("FROZEN", "Beats ─+.*N", "► replay"))
    assert stack_of(operator.until(lambda text: "01:40/" not in text)) == frozen
    operator.press("left", "left")
    operator.sees("FROZEN.*┴01:35", "Beats ─+.*N")
    operator.press("right", "right")
    assert stack_of(operator.sees("FROZEN.*┴01:38", "Beats ─+.*N"))[:80] == frozen[:80]
    operator.press("z")
    operator.until(lambda text: "FROZEN" not in text and "z freeze" in text)


def test_two_keys_go_from_the_alert_to_the_moment_that_af_ended(replay, session):
    events = read_table(session / "events.csv")
    onset_s = next(float(row["time_s"]) for row in events if row["text"] == "AF termination")
    alert_s = next(float(row["time_s"]) for row in events if row["text"].startswith("AF ended"))
    operator = replay(clock(alert_s + 1))
    operator.sees("ALERT.*AF ended")
    operator.press("e", "enter")
    text = operator.sees("FROZEN", "┌AF ended", f"┴{clock(onset_s // 2 * 2)}", "8 s across", "▾")
    assert next(line for line in text.splitlines() if line.startswith("Beats")).index("┌AF ended") in (43, 44, 45)
    operator.press("-")
    row = operator.sees("12 s across", "▾").partition("\nCS12")[0].rpartition("\n")[2]
    assert row[:40].count("▾") > 2 * row[49:].count("▾") > 0
