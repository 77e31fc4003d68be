"""Marks and phases, from the key to events.csv."""

import pytest
from rich.cells import cell_len
from textual import events

from afstream.ui import prompt
from tests.commands import read_table
from tests.live.waiting import wait_until


def marks(folder):
    rows = read_table(folder / "events.csv")
    return {float(row["time_s"]): (row["kind"], row["text"]) for row in rows if row["id"]}


def test_a_mark_is_saved_before_any_typing_and_its_text_follows(replay, session):
    operator = replay("00:50")
    operator.press("m")
    assert marks(session)[50] == ("mark", "")
    operator.press(*"quick pose", "backspace", "left", "left", "delete", *"au", "end", "e", "enter")
    assert marks(session)[50] == ("mark", "quick pause")
    operator.sees("▾quick pause")


def test_a_phase_takes_a_usual_name_by_its_digit(replay, session):
    operator = replay("04:00")
    operator.press("p")
    operator.sees("1 baseline  2 isoproterenol  3 ablation  4 cardioversion  5 washout")
    operator.press("4")
    operator.sees("Phase cardioversion 00:00")
    assert marks(session)[240] == ("phase", "cardioversion")


def test_a_forgotten_prompt_keeps_its_text_and_lets_m_mark_again(replay, session, monkeypatch):
    operator = replay("00:50")
    operator.press("m", *"hep")
    monkeypatch.setattr(prompt, "PATIENCE_S", 1.0)
    operator.sees("m new mark")
    assert marks(session)[50] == ("mark", "hep")
    operator.press("q")  # a late letter is still text
    operator.sees("hepq.*\n m new mark")
    operator.press("m", "x", "ctrl+c")
    wait_until(lambda: operator.gone, "the app to end")
    texts = [row["text"] for row in read_table(session / "events.csv") if float(row["time_s"]) == 50]
    assert texts == ["hepq", "x"]


def test_the_list_renames_moves_withdraws_and_restores(replay, session):
    operator = replay("02:18")
    operator.press("e", "r", "ctrl+u", *"LSPV", "enter")
    assert marks(session)[138] == ("mark", "LSPV")
    operator.enter("t", "9:00")
    operator.sees("outside the session, which runs from 00:00 to 05:00")
    operator.enter("ctrl+u", "soon")
    operator.sees("That is no time")
    operator.enter("ctrl+u", "-20")
    operator.sees("01:58 +mark +LSPV")
    operator.press("x")
    assert not {118, 138} & marks(session).keys()
    operator.press("u", "k")
    assert marks(session)[118] == ("phase", "LSPV")
    operator.press("t", "1", "ctrl+c")  # a half-typed time moves nothing
    wait_until(lambda: operator.gone, "the app to end")
    assert marks(session)[118] == ("phase", "LSPV")


def test_choosing_another_baseline_turns_the_change_round(replay):
    operator = replay("03:20")
    operator.press("p", *"late", "enter")
    operator.pause_at("04:10")
    assert "▼" in operator.readout("Dominant frequency V1")
    operator.press("b", "b", "e", "b")
    operator.sees("late +the baseline")
    operator.press("escape")
    operator.pause_at("01:40")
    assert not {*"▲▼≈"} & {*operator.readout("Dominant frequency V1")}  # that baseline is still to come
    operator.pause_at("04:10")
    operator.sees("late 00:50, the baseline")
    assert not operator.readout("Dominant frequency V1").count("▼-2")


def test_the_time_before_the_first_phase_can_be_made_the_baseline(replay, session):
    operator = replay("00:00")
    operator.press("e", "x", "down", "r", "ctrl+u", *"PVI", "enter")
    operator.sees("00:00 +start .* the baseline", "01:45 +phase +PVI")
    operator.press("b")
    operator.sees("PVI +the baseline")
    operator.press("pageup", "b")
    operator.sees("00:00 +phase +baseline +the baseline")
    assert marks(session)[0] == ("phase", "baseline")


@pytest.mark.parametrize(
    ("typed", "shown"),
    [
        ("[/] [bold]x[/b] $x", "[/] [bold]x[/b] $x"),
        ("a\x1b[2Jb\x07\r\nc\u202ed", "a [2Jb c d"),
        ("左房 e\u0301 👩\u200d⚕\ufe0f" * 12, "左房 e\u0301"),
    ],
)
def test_a_marks_text_stays_text(replay, typed, shown):
    operator = replay("01:00")
    operator.press("p")
    operator.app.post_message(events.Paste(typed))
    for keys in (), ("enter",), ("e",), ("x",), ("u", "r"):
        operator.press(*keys)
        lines = operator.until(lambda text: shown in text, shown).splitlines()
        assert {cell_len(line) for line in lines} == {80}
        assert all(line.replace("\xa0", " ").isprintable() for line in lines)
