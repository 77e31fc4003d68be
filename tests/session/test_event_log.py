from concurrent.futures import ThreadPoolExecutor
from datetime import datetime

import pytest

from afstream.engine.events import Event
from afstream.session.event_log import EventLog, time_of_day_from
from afstream.session.phases import phases_of
from afstream.stream import InputError
from tests.commands import read_table


def open_log(folder):
    return EventLog(folder, time_of_day_from(datetime(2026, 1, 1, 23, 59, 30)))


def test_marks_are_saved_as_they_are_made_changed_and_withdrawn(tmp_path):
    log = open_log(tmp_path)
    first, second, third = (log.add_mark(time_s, "") for time_s in (40, 10, 20))
    assert len(read_table(tmp_path / "events.csv")) == 3
    log.change_mark(first, text="vein isolated", time_s=45.5)
    log.change_mark(second, text="ablation", phase=True)
    log.withdraw(third)
    rows = [(r["time_s"], r["kind"], r["text"], r["time_of_day"]) for r in read_table(tmp_path / "events.csv")]
    assert rows == [("10", "phase", "ablation", "23:59:40"), ("45.5", "mark", "vein isolated", "00:00:15")]
    assert open_log(tmp_path).events == log.events


@pytest.mark.parametrize("text", ["=1+1", "+x", "-5 W", "@a", "'quoted", "'=1", 'a,"b";c', "µ 日本 [/"])
def test_text_comes_back_as_typed_and_is_no_formula(tmp_path, text):
    open_log(tmp_path).add_mark(1, text)
    assert read_table(tmp_path / "events.csv")[0]["text"][0] not in "=+-@"
    assert open_log(tmp_path).events[0].text == text


def test_terminal_escapes_never_reach_the_file(tmp_path):
    open_log(tmp_path).add_mark(1, "a\x1b[2Jb\nc\x9b")
    assert read_table(tmp_path / "events.csv")[0]["text"] == "a [2Jb c"


def test_two_programs_lose_none_of_each_others_events(tmp_path):
    def work(name):
        log = open_log(tmp_path)
        for number in range(20):
            log.report([Event(number, "alert", name)])
            log.add_mark(number, name)
            log.choose_baseline(None)
        log.save(wait_s=30)

    with ThreadPoolExecutor() as pool:
        list(pool.map(work, "ab"))
    events = open_log(tmp_path).events
    assert len(events) == 80 and len({event.id for event in events if event.editable}) == 40


def test_a_mark_waits_in_memory_only_while_nothing_at_all_can_be_written(tmp_path):
    log = open_log(tmp_path)
    (tmp_path / ".events.csv.new").mkdir()
    (tmp_path / "pending-events").touch()
    log.change_mark(log.add_mark(5, ""), text="kept")
    assert log.failure and log.events[0].text == "kept"
    (tmp_path / ".events.csv.new").rmdir()
    log.save()
    assert not log.failure and open_log(tmp_path).events[0].text == "kept"


def test_a_file_that_a_spreadsheet_saved_is_read_and_a_broken_row_is_named(tmp_path):
    path = tmp_path / "events.csv"
    path.write_text("Time_s;Kind;Text\r\n12,5;Phase;lavage à 50 %\r\n", encoding="utf-16", newline="")
    log = open_log(tmp_path)
    log.add_mark(20, "next")
    assert [(e.time_s, e.text, e.id) for e in open_log(tmp_path).events] == [
        (12.5, "lavage à 50 %", 1),
        (20, "next", 2),
    ]
    path.write_text("time_s,kind,text\nsoon,mark,x\n", encoding="utf-8")
    with pytest.raises(InputError, match="soon, mark, x"):
        open_log(tmp_path)


@pytest.mark.parametrize(
    ("starts", "expected"),
    [
        ([], [("baseline", 0, True)]),
        ([(30, "before"), (90, "after")], [("before", 30, True), ("after", 90, False)]),
        (
            [(60, "ablation"), (90, "ablation")],
            [("baseline", 0, True), ("ablation", 60, False), ("ablation 2", 90, False)],
        ),
        ([(0, "ablation")], [("ablation", 0, True)]),
    ],
)
def test_the_first_phase_is_the_baseline(starts, expected):
    phases = phases_of(Event(time_s, "phase", name) for time_s, name in starts)
    assert [(phase.name, phase.start_s, phase.is_baseline) for phase in phases] == expected


def test_a_file_that_pandas_saved_keeps_its_ids_and_baseline(tmp_path):
    text = "time_s,kind,text,id,baseline\n1.0,gap,lost,,\n2.0,phase,a,7.0,0.0\n3.0,phase,b,8.0,1.0\n"
    (tmp_path / "events.csv").write_text(text, encoding="ascii")
    assert [(e.id, e.baseline) for e in open_log(tmp_path).events] == [(None, False), (7, False), (8, True)]


def test_another_baseline_can_be_chosen(tmp_path):
    log = open_log(tmp_path)
    log.add_mark(0, "before", phase=True)
    log.choose_baseline(log.add_mark(50, "washout", phase=True))
    assert [phase.is_baseline for phase in phases_of(open_log(tmp_path).events)] == [False, True]
