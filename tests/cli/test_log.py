"""log, info and mark on files, as a user runs them."""

import json
import shutil
import subprocess
import sys
from pathlib import Path
from statistics import median

import pytest

import afstream
from afstream.engine.metrics import COLUMNS, METRICS
from afstream.session.folder import SessionLock
from tests.commands import command, read_table, run_afstream
from tests.signals import simulated

ROOT = Path(__file__).parents[2]


def log(source, folder, *options):
    assert command("log", source, "--out", folder, *options) == 0
    return read_table(folder / "trends.csv")


def columns_of(*scopes):
    """Those that have a value in AF."""
    names = {column.name for metric in METRICS if metric.scope in scopes for column in metric.columns}
    return names - {"flutter_cycle_ms"}


def filled(rows):
    return {name for row in rows for name, cell in row.items() if cell} & COLUMNS.keys()


def middle(rows, column):
    return median(float(row[column]) for row in rows if row[column])


@pytest.fixture
def recording(tmp_path):
    samples = simulated(duration=30, channels="II,V1")[0]
    path = tmp_path / "patient.csv"
    path.write_text("II,V1\n" + "".join(f"{a:.4f},{b:.4f}\n" for a, b in samples), encoding="utf-8")
    return path


def test_a_real_patient_from_end_to_end(data_dir, tmp_path):
    rows = log(data_dir / "iafdb/iaf1_afw.hea", tmp_path)
    assert filled(rows) == columns_of("ecg", "egm", "pair", "rhythm")
    assert middle(rows, "dfa_alpha1") == pytest.approx(1.29, abs=0.13)  # the DFA study's mean and SD
    assert middle(rows, "dfa_alpha2") == pytest.approx(0.55, abs=0.10)
    assert 170 < middle(rows, "dfa_crossover_ms") < 300
    assert 0.15 < middle(rows, "rqa_rec") < 0.45 and middle(rows, "rqa_det") > 99.5
    assert 0.8 < middle(rows, "residue") < 1.25 and middle(rows, "af") == 1
    assert 140 < len(read_table(tmp_path / "beats.csv")) < 200


def test_an_average_beat_lands_where_it_is_known_to_on_that_database(data_dir, tmp_path):
    options = "--canceller", "asvc", "--metrics", "dfa_alpha1,dfa_alpha2", "--update", 10
    rows = log(data_dir / "iafdb/iaf1_afw.hea", tmp_path, *options)
    assert 1.4 < middle(rows, "dfa_alpha1") < 1.75 and 0.3 < middle(rows, "dfa_alpha2") < 0.65


def test_a_short_real_recording_is_partial(data_dir, tmp_path):
    rows = log(data_dir / "cpsc2018/A0017.hea", tmp_path)
    assert filled(rows) >= columns_of("ecg", "rhythm") - {"rr_alpha2"}  # which needs about 100 beats
    assert all("partial" in row["flags"] for row in rows)


@pytest.mark.parametrize(
    ("name", "scopes"), [("isoproterenol", ("ecg", "rhythm")), ("ablation", ("ecg", "egm", "pair", "rhythm", "resp"))]
)
def test_the_shipped_recordings_fill_every_column_that_applies(tmp_path, name, scopes):
    assert filled(log(ROOT / f"replay_data/{name}.edf", tmp_path)) == columns_of(*scopes)
    assert json.loads((tmp_path / "session.json").read_text(encoding="utf-8"))["source"]["simulated"]


def test_the_file_holds_the_librarys_rows(recording, tmp_path):
    rows = log(recording, tmp_path / "s", "--rate", 250, "--unit", "mV")
    signal = afstream.read(recording, rate=250)
    expected = afstream.analyze(signal.samples, signal.rate, signal.labels)
    texts = {key for row in expected for key, cell in row.items() if isinstance(cell, str)}
    expected = [row | {key: row[key] or "" for key in texts} for row in expected]
    assert [{k: v if k in texts else float(v) if v else None for k, v in row.items()} for row in rows] == expected


def test_counts_are_analysed_with_only_the_amplitudes_withheld(recording, tmp_path, capsys):
    withheld = columns_of("ecg") - filled(log(recording, tmp_path / "s", "--rate", 250))
    assert withheld == {"f_amplitude_uv", "muscle_uv", "wander_uv"}
    assert "--unit" in capsys.readouterr().err


def test_a_session_replays_with_its_own_options_after_both_were_moved(recording, tmp_path):
    options = ["--rate", "250", "--channels", "2", "--duration", "21.5", "--update", "3", "--preset", "rqa"]
    rows = log(recording, tmp_path / "first", *options)
    assert {row["channel"] for row in rows} == {"V1", "rhythm"} and rows[-1]["time_s"] == "21"
    command("mark", tmp_path / "first", "kept", "--at", 5)
    (moved := tmp_path / "moved").mkdir()
    for path in (recording, tmp_path / "first"):
        shutil.move(path, moved)
    log(moved / "first", tmp_path / "second")
    for name in ("trends.csv", "beats.csv", "events.csv"):
        assert (tmp_path / "second" / name).read_bytes() == (moved / "first" / name).read_bytes()
    stored = json.loads((tmp_path / "second/session.json").read_text(encoding="utf-8"))
    assert (stored["format_version"], stored["settings"]["canceller"]["method"]) == (2, "asvc")


def test_a_session_notices_that_its_file_has_changed(recording, tmp_path, capsys):
    log(recording, tmp_path / "first", "--rate", 250, "--metrics", "hr_bpm")
    recording.write_bytes(recording.read_bytes().replace(b"1", b"2"))
    assert command("log", tmp_path / "first", "--out", tmp_path / "second") == 2
    assert "has changed since" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ("missing.edf", "missing.edf"),
        ("empty.csv", "empty"),
        ("patient.csv", "--rate"),
        ("patient.csv --rate 250 --channels II:other", "--channels"),
        ("patient.csv --rate 250 --channels V7", "'V7' is not in patient.csv; choose from II, V1"),
        ("patient.csv --rate 250 --channels II:ekg", "'ekg' is no role"),
        ("patient.csv --rate 250 --duration 1", "too short"),
        ("patient.csv --rate 25", "too low"),
        ("patient.csv --rate 250 --unit mW", "'mW' is no unit"),
        ("patient.csv --rate 250 --metrics sampn", "did you mean 'sampen'"),
        ("patient.csv --rate 250 --config patient.csv", "not valid TOML"),
        ("patient.csv --rate 250 --publish-trends ftp://x", "ftp://"),
        ("lls://x", "did you mean 'lsl://'"),
    ],
)
def test_bad_input_gets_one_line_and_leaves_nothing_behind(recording, monkeypatch, capsys, arguments, words):
    monkeypatch.chdir(recording.parent)
    Path("empty.csv").touch()
    assert command("log", *arguments.split(), "--out", "out") == 2
    (line,) = capsys.readouterr().err.splitlines()
    assert words in line and ";" in line and not Path("out").exists()


def test_a_folder_that_is_in_use_or_holds_a_session_is_left_alone(recording, tmp_path):
    arguments = "log", recording, "--rate", 250, "--metrics", "hr_bpm", "--out", tmp_path / "s"
    claim = SessionLock(tmp_path / "s")
    refused = run_afstream(*arguments)
    assert refused.returncode == 2 and "in use" in refused.stderr and refused.stderr.count("\n") == 1
    claim.release()
    assert command(*arguments) == 0
    before = {path: path.read_bytes() for path in (tmp_path / "s").iterdir()}
    assert command(*arguments) == 2
    assert {path: path.read_bytes() for path in (tmp_path / "s").iterdir()} == before


def test_info_lists_channels_roles_rate_and_length(recording, capsys):
    assert command("info", recording, "--rate", 250, "--unit", "uV", "--channels", "V1:egm", "--json") == 0
    info = json.loads(capsys.readouterr().out)
    assert (info["rate_hz"], info["duration_s"]) == (250, 30)
    assert info["channels"] == [{"label": "V1", "role": "egm", "unit": "mV"}]


def test_marks_in_a_finished_session(tmp_path, capsys):
    log("sim://steady?channels=II", tmp_path, "--duration", 20, "--metrics", "hr_bpm")
    assert command("mark", tmp_path, "when?") == command("mark", tmp_path, "late", "--at", 21) == 2
    assert command("mark", tmp_path, "--withdraw", 99) == 2
    capsys.readouterr()
    assert command("mark", tmp_path, "=iso", "--at", 5) == 0
    mark_id = capsys.readouterr().out.split()[0]
    assert command("mark", tmp_path, "--edit", mark_id, "--at", 7.5, "--baseline") == 0
    row = next(row for row in read_table(tmp_path / "events.csv") if row["id"] == mark_id)
    assert (row["time_s"], row["kind"], row["text"], row["baseline"]) == ("7.5", "phase", "'=iso", "1")
    assert command("mark", tmp_path, "--withdraw", mark_id) == 0
    assert all(row["id"] != mark_id for row in read_table(tmp_path / "events.csv"))


@pytest.mark.parametrize(
    ("arguments", "unwanted"),
    [
        (["--help"], {"numpy"}),
        (["log", "sim://steady?channels=II&duration=10", "--out", "s"], {"textual", "pylsl", "matplotlib", "pandas"}),
    ],
)
def test_a_command_loads_only_what_it_needs(tmp_path, arguments, unwanted):
    done = subprocess.run(
        [sys.executable, "-X", "importtime", "-m", "afstream", *arguments], capture_output=True, text=True, cwd=tmp_path
    )
    loaded = {line.rpartition("|")[2].strip() for line in done.stderr.splitlines()}
    assert done.returncode == 0 and "argparse" in loaded and not loaded & unwanted
