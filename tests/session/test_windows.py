"""Each file of a session, while another program holds it as Windows lets it."""

import pytest

from afstream.engine.events import Event
from afstream.session.event_log import EventLog
from afstream.session.stored import StoredSession
from afstream.session.writing import replace_text
from afstream.stream import Chunk, Mark
from tests.commands import command, read_table
from tests.live.waiting import wait_until
from tests.runs.senders import analysed, finish, record
from tests.session.windows import WindowsLocks
from tests.signals import simulated


@pytest.fixture
def windows(monkeypatch):
    return WindowsLocks(monkeypatch)


@pytest.fixture
def signal():
    return simulated(duration=20, channels="II")


def open_log(folder):
    return EventLog(folder, lambda _: "")


def marks(folder):
    return [row["text"] for row in read_table(folder / "events.csv") if row["id"]]


@pytest.mark.parametrize("refusing", ["wa+x", "rwa+x"])
def test_every_change_is_on_disk_at_once_while_a_spreadsheet_holds_the_events(tmp_path, windows, refusing):
    log, other = open_log(tmp_path), open_log(tmp_path)
    first, second = log.add_mark(1, "one"), log.add_mark(2, "two")
    with windows.held(tmp_path / "events.csv", refusing=refusing):
        log.choose_baseline(third := log.add_mark(3, "", phase=True))
        log.report([Event(3.5, "alert", "Lead off")])
        log.withdraw(first)
        other.change_mark(third, text="rest")
        other.change_mark(second, time_s=9)
        assert "another program" in log.warning and "disk" not in log.warning and not log.failure
    after_a_kill = open_log(tmp_path)
    expected = [(3, "rest", True), (3.5, "Lead off", False), (9, "two", False)]
    assert [(e.time_s, e.text, e.baseline) for e in after_a_kill.events] == expected
    for each in (after_a_kill, log, other):
        each.save()
        assert each.events == after_a_kill.events and not each.warning
    assert marks(tmp_path) == ["rest", "two"] and not (tmp_path / "pending-events").exists()


def test_a_batch_that_cannot_be_deleted_is_not_taken_in_twice(tmp_path, windows):
    log = open_log(tmp_path)
    log.add_mark(1, "one")
    with windows.held(tmp_path / "events.csv"):
        log.report([Event(1 / 3, "alert", "Lead off")])
        log.change_mark(log.add_mark(2, ""), text="two")
        log.withdraw(log.add_mark(3, "withdrawn"))
    with windows.held(min((tmp_path / "pending-events").iterdir())):
        log.save()
        open_log(tmp_path).save()
    log.save()
    assert [row["text"] for row in read_table(tmp_path / "events.csv")] == ["Lead off", "one", "two"]


@pytest.mark.parametrize(
    ("broken", "remedy"),
    [
        ("time_s,kind,text\nsoon,mark,x\n", "correct or delete that row"),
        ("Case 1,,\ntime_s,kind,text\n1,mark,x\n", "make this its first line: time_s,kind,text"),
    ],
)
def test_marks_outlast_a_row_that_the_user_has_broken(tmp_path, broken, remedy):
    log = open_log(tmp_path)
    (tmp_path / "events.csv").write_text(broken, encoding="utf-8")
    log.add_mark(5, "kept")
    assert remedy in log.warning
    (tmp_path / "events.csv").write_text("time_s,kind,text\n", encoding="utf-8")
    assert [event.text for event in open_log(tmp_path).events] == ["kept"]


def test_a_quit_loses_no_mark_and_says_where_they_are(tmp_path, windows, signal, monkeypatch, capsys):
    run, source = record(monkeypatch, tmp_path, signal[1])
    source.send(Chunk(signal[0]))
    with windows.held(tmp_path / "events.csv"):
        run.feed.events.add_mark(1, "from the screen")
        assert command("mark", tmp_path, "from a terminal", "--at", 2) == 0
        assert "another program" in capsys.readouterr().err
        source.send(Mark(3, "from the sender"))
        status = run.feed.status()
        assert not status.disk_warning and "events.csv: it is open in another program" in status.warnings[0]
        outcome = finish(run)
        assert not outcome.unsaved and "pending-events" in outcome.warning
        assert sum(event.editable for event in StoredSession(tmp_path).events.events) == 3
    assert command("mark", tmp_path) == 0
    assert marks(tmp_path) == ["from the screen", "from a terminal", "from the sender"]


def test_a_resume_records_while_the_other_files_are_held_and_fills_them_afterwards(
    tmp_path, windows, signal, monkeypatch
):
    folder = tmp_path / "s"
    run, source = record(monkeypatch, folder, signal[1])
    source.send(Chunk(signal[0]))
    finish(run)
    names = ("trends.csv", "beats.csv", "clock.csv", "spectra.txt", "session.json", "events.csv", ".mark-id")
    with windows.held(*(folder / name for name in names)):
        size = (folder / "raw.xdf").stat().st_size
        run, source = record(monkeypatch, folder, signal[1], resume=True)
        source.send(Chunk(signal[0]))
        analysed(run)
        run.feed.events.add_mark(25, "kept")
        assert (folder / "raw.xdf").stat().st_size > 1.5 * size
        assert "trends.csv" in (warning := run.feed.status().disk_warning) and "another program" in warning
    wait_until(lambda: not run.feed.status().disk_warning, "the files")
    assert not finish(run).unsaved and marks(folder) == ["kept"]
    assert command("log", folder, "--out", tmp_path / "again") == 0
    assert (tmp_path / "again/trends.csv").read_bytes() == (folder / "trends.csv").read_bytes()


def test_a_report_writes_what_it_can_and_names_the_table_that_is_open(tmp_path, windows, capsys):
    assert command("log", "sim://steady?channels=II", "--duration", 4, "--metrics", "af", "--out", tmp_path) == 0
    (tmp_path / "phases.csv").write_text("old", encoding="ascii")
    with windows.held(tmp_path / "phases.csv"):
        assert command("report", tmp_path) == 3
    assert "phases.csv: it is open in another program" in capsys.readouterr().err
    assert (tmp_path / "report.html").exists() and not list(tmp_path.glob(".*.new"))


def test_a_reader_that_soon_lets_go_does_not_fail_a_replacement(tmp_path, windows, monkeypatch):
    (tmp_path / "file").write_text("old", encoding="ascii")
    with (tmp_path / "file").open() as reader:
        monkeypatch.setattr("afstream.session.writing.time.sleep", lambda _: reader.close())
        replace_text(tmp_path / "file", "new")
    assert (tmp_path / "file").read_text(encoding="ascii") == "new"
