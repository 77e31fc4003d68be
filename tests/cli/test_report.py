import shutil

import pytest

from afstream.session.folder import SessionLock
from tests.commands import command, read_table
from tests.report.pages import HOSTILE, Page

COLUMNS = ["channel", "metric", "phase", "reference", "blocks", "mean", "sd", "difference", "ci_low", "ci_high"]


def report(folder):
    assert command("report", folder) == 0
    rows = read_table(folder / "phases.csv")
    assert list(rows[0])[: len(COLUMNS)] == COLUMNS
    return {(row["channel"], row["metric"], row["phase"]): row for row in rows}, Page(folder / "report.html")


def log(source, folder, *options):
    assert command("log", source, "--out", folder, *options) == 0
    return folder


@pytest.fixture(scope="module")
def hostile_session(tmp_path_factory):
    """A minute from a file in a folder with a patient's name, whose one lead has a hostile label."""
    folder = tmp_path_factory.mktemp("Jane Roe")
    path = folder / "signal.csv"
    assert command("export", "sim://steady?duration=60&channels=V1", "--out", path) == 0
    path.write_text(path.read_text(encoding="utf-8").replace("V1", "<b>$_$", 1), encoding="utf-8")
    return log(path, folder / "session", "--update", 10)


@pytest.fixture
def session(hostile_session, tmp_path):
    return shutil.copytree(hostile_session, tmp_path / "session")


def test_a_fall_of_a_tenth_in_frequency_is_found_and_no_change_is_not(tmp_path, capsys):
    source = "sim://steady?duration=540&step_at=360&channels=V1"
    folder = log(source, tmp_path / "s", "--metrics", "df_hz,hr_bpm,af", "--update", 10)
    for name, time_s in (("before", 0), ("sham", 180), ("drug", 360)):
        assert command("mark", folder, name, "--at", time_s, "--phase") == 0
    rows, page = report(folder)
    sham, drug = (rows["V1", "df_hz", phase] for phase in ("sham", "drug"))
    assert (drug["reference"], drug["blocks"], float(drug["mean"])) == ("before", "6", pytest.approx(5.4, abs=0.15))
    assert float(drug["ci_low"]) < -0.6 < float(drug["ci_high"]) < 0
    assert float(sham["ci_low"]) < 0 < float(sham["ci_high"])
    assert "sham: No clear change.\ndrug: Dominant frequency fell.\n" in capsys.readouterr().out
    assert page.text.index("Dominant frequency fell.") < page.text.index("Timeline")
    assert "SIMULATED" in page.text
    assert sum("crossover" in figure and "Recurrence plot" in figure for figure in page.figures) == 3


def test_surface_metrics_are_not_compared_once_af_has_ended(tmp_path):
    source = "sim://ablation?duration=480&rate=250&channels=V1"
    rows, page = report(log(source, tmp_path / "s", "--metrics", "df_hz,hr_bpm,af", "--update", 10))
    assert float(rows["V1", "df_hz", "ablation"]["ci_high"]) < 0
    assert [rows["V1", "df_hz", "sinus rhythm"][key] for key in ("blocks", "mean", "note")] == ["0", "", "not in AF"]
    assert rows["rhythm", "hr_bpm", "sinus rhythm"]["difference"]
    assert "Less AF" in page.text
    assert "left veins isolated" in page.text


def test_labels_and_marks_stay_text(session):
    command("mark", session, "_rest 漢\uffff", "--at", 0, "--phase")
    command("mark", session, HOSTILE, "--at", 20, "--phase")
    command("mark", session, "</td><img src=x>{{ 7*7 }}\x1b[2J", "--at", 40)
    rows, page = report(session)
    assert ("<b>$_$", "df_hz", "'" + HOSTILE) in rows
    assert "script" not in page.tags
    assert HOSTILE in page.text
    assert "</td><img src=x>{{ 7*7 }}" in page.text
    assert "\x1b" not in page.text
    assert HOSTILE in page.figures[0]
    assert "<b>$_$" in page.figures[-1]


def test_with_no_phases_it_gives_the_values_and_says_how_to_compare(session):
    rows, page = report(session)
    assert rows["<b>$_$", "dfa_alpha1", "baseline"]["note"] == "partial; too short"
    assert not any(row["difference"] for row in rows.values())
    assert "nothing to compare" in page.text
    assert "afstream mark" in page.text


def test_without_the_recording_there_are_no_strips_and_no_path_is_shown(session, capsys):
    description = session / "session.json"
    description.write_text(description.read_text("utf-8").replace("signal.csv", "moved.csv"), "utf-8")
    rows, page = report(session)
    assert rows["<b>$_$", "df_hz", "baseline"]["blocks"] == "2"
    assert "There are no strips" in page.text
    assert "Jane" not in page.text
    assert "moved.csv, which is gone" in capsys.readouterr().err


@pytest.mark.parametrize("kept_bytes", [0, 900])
def test_a_session_that_was_cut_short_says_so(session, kept_bytes):
    description, trends = session / "session.json", session / "trends.csv"
    description.write_text(description.read_text("utf-8").replace('"samples": 15000', '"samples": null'), "utf-8")
    trends.write_bytes(trends.read_bytes()[:kept_bytes])
    command("mark", session, "baseline", "--at", 0, "--phase")
    command("mark", session, "ablation", "--at", 55, "--phase")
    _, page = report(session)
    assert "Cut short" in page.text
    assert "Cannot tell: too short." in page.text
    assert "with no analysed signal" in page.text


def test_a_running_session_says_so(hostile_session, tmp_path):
    claim = SessionLock(tmp_path / "running")
    try:
        for name in ("session.json", "trends.csv"):
            shutil.copy(hostile_session / name, claim.folder)
        claim.tell_time(60, running=True)
        assert "Still running" in report(claim.folder)[1].text
    finally:
        claim.release()


@pytest.mark.parametrize("channels", ["CS12,CS34", "Resp"])
def test_with_no_ecg_the_other_channels_are_shown(tmp_path, channels):
    _, page = report(log(f"sim://steady?duration=30&rate=1000&channels={channels}", tmp_path / "s", "--update", 10))
    assert channels[:4] in page.figures[-1]
    assert "atrial" not in page.figures[-1]


def test_a_table_that_cannot_be_written_does_not_cost_the_page(session, capsys):
    (session / "phases.csv").mkdir()
    assert command("report", session) == 3
    assert (session / "report.html").is_file()
    assert "cannot write" in capsys.readouterr().err


def test_a_folder_that_is_no_session_is_refused(tmp_path, capsys):
    assert command("report", tmp_path) == 2
    assert "is no session folder" in capsys.readouterr().err
