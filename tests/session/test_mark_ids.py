from filelock import FileLock

from afstream.engine.events import Event
from afstream.session import event_log
from afstream.session.event_log import EventLog, time_of_day_from


def open_log(folder):
    return EventLog(folder, time_of_day_from(None))


def texts(folder):
    return [(event.time_s, event.text) for event in open_log(folder).events]


def test_a_mark_made_while_the_file_is_locked_keeps_its_id_and_its_text(tmp_path):
    screen, terminal = open_log(tmp_path), open_log(tmp_path)
    with FileLock(tmp_path / ".events.lock"):
        mine = screen.add_mark(10, "")
    theirs = terminal.add_mark(20, "heparin")
    screen.change_mark(mine, text="vein isolated")
    assert (mine, theirs) == (1, 2)
    assert texts(tmp_path) == [(10, "vein isolated"), (20, "heparin")]


def test_the_id_of_a_withdrawn_mark_is_not_given_again(tmp_path):
    screen, terminal = open_log(tmp_path), open_log(tmp_path)
    mine = screen.add_mark(10, "")
    terminal.save()
    terminal.withdraw(mine)
    terminal.add_mark(20, "heparin")
    screen.change_mark(mine, text="vein isolated")
    assert texts(tmp_path) == [(20, "heparin")]


def test_reporting_a_gap_sorts_nothing(tmp_path, monkeypatch):
    log = open_log(tmp_path)
    with monkeypatch.context() as patch:
        patch.setattr(event_log, "_in_order", None)
        for time_s in (3, 1, 2):
            log.report([Event(time_s, "gap", "lost", 0.1)])
    assert [event.time_s for event in log.events] == [1, 2, 3]
