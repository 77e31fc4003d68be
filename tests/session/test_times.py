import shutil
from pathlib import Path

import pytest

from afstream.session.times import parse_time
from afstream.stream import InputError
from tests.commands import command, read_table


def parse(text, command_line, time_of_day="14:10:00"):
    """Ten minutes into a session of two hours."""
    return parse_time(text, 600, time_of_day, 7200, command_line)


@pytest.mark.parametrize("command_line", [False, True])
@pytest.mark.parametrize(
    ("text", "time_s"),
    [
        *(("150", 150), (" 1,5 ", 1.5), (".5", 0.5), ("1e2", 100), ("2:30", 150), ("1:02:30", 3750)),
        *(("-20", 580), ("-1:00", 540), ("@14:05", 300), ("@14:05:30", 330), ("14:05:30", 330)),
    ],
)
def test_the_screen_and_the_command_line_take_the_same_forms(text, time_s, command_line):
    assert parse(text, command_line) == time_s


def test_where_they_differed_each_keeps_its_meaning():
    assert [parse("+20", command_line) for command_line in (False, True)] == [620, 20]
    assert [parse("00:30:00", command_line, "00:20:00") for command_line in (False, True)] == [1800, 1200]


def test_a_time_of_day_runs_on_past_midnight():
    assert parse("@00:05", False, "23:55:00") == parse("00:05:00", True, "23:55:00") == 1200


@pytest.mark.parametrize("text", ["", "soon", "nan", "1:2:3:4", "@5", "--3"])
def test_anything_else_is_refused(text):
    with pytest.raises(InputError):
        parse(text, False)


def test_mark_at_takes_minutes_and_moves_a_mark_back(tmp_path):
    folder = shutil.copytree(Path(__file__).with_name("format_1"), tmp_path / "s")
    assert command("mark", folder, "here", "--at", "0:20") == 0
    (row,) = (row for row in read_table(folder / "events.csv") if row["text"] == "here")
    assert command("mark", folder, "--edit", row["id"], "--at", -5) == 0
    assert (row["time_s"], [r["time_s"] for r in read_table(folder / "events.csv") if r["id"] == row["id"]]) == (
        "20",
        ["15"],
    )
