import socket
import subprocess
from dataclasses import replace

import psutil
import pytest
from scipy import stats

from afstream.report.cohort import workers
from afstream.report.cohort.jobs import Job
from afstream.report.cohort.measuring import measure
from afstream.stream import SourceOptions
from tests.commands import AFSTREAM, command, read_table
from tests.report.cluster import local_cluster
from tests.report.pages import HOSTILE, Page

QUICK = ("--metrics", "df_hz,hr_bpm", "--update", 10)


def manifest(folder, *rows):
    path = folder / "study.csv"
    path.write_text("\n".join(["patient,recording,phase,group,start_s,end_s", *rows]), encoding="utf-8")
    return path


def stepping(seed):
    return f"sim://steady?duration=80&step_at=40&channels=V1&seed={seed}&frequency={5 + seed}"


def job(address, phase="", start_s=None, stop_s=None, layers=()):
    return Job(str(address), phase, start_s, stop_s, None, None, SourceOptions(), layers)


def test_a_study_from_manifest_to_report_and_again(tmp_path, capsys):
    command("export", stepping(3), "--out", tmp_path / "data" / "p3.edf")
    recordings = {"p1": stepping(1), "p2": stepping(2), "p3": "data/p3.edf"}
    rows = [f"{p},{r},{phase}" for p, r in recordings.items() for phase in ("rest,,0,40", f"{HOSTILE},,40,")]
    path, out = manifest(tmp_path, *rows, "p4,data/none.edf,rest"), tmp_path / "out"

    assert command("cohort", path, "--out", out, *QUICK) == 0
    values = read_table(out / "values.csv")
    hertz = [float(row["df_hz"]) for row in values]
    assert hertz == pytest.approx([6, 5.4, 7, 6.3, 8, 7.2], abs=0.3)
    assert values[1]["phase"] == "'" + HOSTILE
    (test,) = (row for row in read_table(out / "tests.csv") if row["metric_a"] == "df_hz")
    assert float(test["p"]) == pytest.approx(stats.ttest_rel(hertz[::2], hertz[1::2]).pvalue, rel=1e-5)
    assert [(row["patient"], "does not exist" in row["reason"]) for row in read_table(out / "failures.csv")] == [
        ("p4", True)
    ]
    page = Page(out / "report.html")
    assert all(text in page.text for text in ("SIMULATED", HOSTILE, "none.edf does not exist"))
    assert str(tmp_path) not in page.text
    assert "script" not in page.tags
    assert HOSTILE[:10] in page.figures[0]
    assert "7/7" in capsys.readouterr().err

    (tmp_path / "data" / "p3.edf").unlink()
    command("export", stepping(0), "--out", tmp_path / "data" / "p3.edf")
    assert command("cohort", path, "--out", out, "--jobs", 1, *QUICK) == 0
    assert capsys.readouterr().err.count("kept from the last run") == 4
    again = read_table(out / "values.csv")
    assert (again[:4], float(again[4]["df_hz"])) == (values[:4], pytest.approx(5, abs=0.3))


def test_a_result_is_kept_only_under_the_same_settings_and_range():
    variants = job("a"), job("b"), job("a", stop_s=60), job("a", layers=[{"update_s": 4}]), job("a", "rest")
    assert len({variant.key for variant in variants}) == len(variants)


def test_a_worker_of_another_version_does_not_mix_its_results_in():
    assert "install version 0.0" in measure(replace(job(stepping(1)), version="0.0"), None).reason


def test_a_kill_leaves_no_worker_behind_and_the_next_run_goes_on(tmp_path, capsys):
    path = manifest(tmp_path, f"a,{stepping(1)}", f"b,{stepping(2)}", "c,sim://steady?duration=900000&channels=V1")
    arguments = ["cohort", path, "--out", tmp_path / "out", "--jobs", 1, *QUICK]
    with subprocess.Popen([*AFSTREAM, *map(str, arguments)], stderr=subprocess.PIPE, encoding="utf-8") as process:
        try:
            assert ["1/3" in process.stderr.readline(), "2/3" in process.stderr.readline()] == [True, True]
            assert command(*arguments) == 2
            assert "in use" in capsys.readouterr().err
            children = psutil.Process(process.pid).children()
        finally:
            process.kill()
        assert children
        process.communicate(timeout=60)  # the pipe stays open for as long as any worker lives
    next((tmp_path / "out" / "measured").glob("*.json")).write_bytes(b'{"stretches": [[')
    manifest(tmp_path, f"a,{stepping(1)}", f"b,{stepping(2)}")
    assert command(*arguments) == 0
    assert capsys.readouterr().err.count("kept from the last run") == 1
    assert len(read_table(tmp_path / "out" / "values.csv")) == 2


@pytest.fixture(scope="module")
def session(tmp_path_factory):
    folder = tmp_path_factory.mktemp("cohort") / "session"
    source = "sim://steady?duration=160&step_at=100&channels=V1"
    assert command("log", source, "--out", folder, "--metrics", "df_hz,dfa_alpha1,af", "--update", 10) == 0
    command("mark", folder, "ablation", "--at", 100, "--phase")
    return folder


def values_of(measured, column):
    return {s.phase: value for s in measured.stretches for value in s.values if value.column == column}


@pytest.mark.parametrize("layers", [(), [{"metrics": "df_hz,dfa_alpha1"}]], ids=["stored", "analysed again"])
def test_a_session_gives_its_own_phases(session, layers):
    measured = measure(job(session, layers=layers), None)
    hertz = {phase: value.mean for phase, value in values_of(measured, "df_hz").items()}
    assert hertz == pytest.approx({"baseline": 6, "ablation": 5.4}, abs=0.2)
    assert [value.partial for value in values_of(measured, "dfa_alpha1").values()] == [False, True]


def test_a_phase_is_found_by_its_name(session):
    assert list(values_of(measure(job(session, "Baseline"), None), "df_hz")) == ["baseline"]
    assert "did you mean 'ablation'?" in measure(job(session, "ablaton"), None).reason


def test_a_range_that_gives_nothing_is_a_failure(session):
    assert "ends before 500 s" in measure(job(session, start_s=500), None).reason
    assert "no value" in measure(job(stepping(1), stop_s=1), None).reason


def test_a_dask_cluster_gives_what_this_machine_gives(tmp_path):
    path = manifest(tmp_path, f"a,{stepping(1)}", f"b,{stepping(2)}", "c,none.edf")
    with local_cluster(processes=False) as dask:
        assert command("cohort", path, "--out", tmp_path / "far", "--scheduler", dask.scheduler_address, *QUICK) == 0
        assert dask.scheduler.n_tasks == 3
    assert command("cohort", path, "--out", tmp_path / "near", "--jobs", 1, *QUICK) == 0
    for name in ("values.csv", "failures.csv"):
        assert read_table(tmp_path / "far" / name) == read_table(tmp_path / "near" / name) != []


def test_a_scheduler_that_does_not_answer_is_one_line(tmp_path, capsys, monkeypatch):
    monkeypatch.setattr(workers, "_CONNECT_S", 0.5)
    with socket.socket() as deaf:
        deaf.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{deaf.getsockname()[1]}"
        assert command("cohort", manifest(tmp_path, "a,a.edf"), "--out", tmp_path / "o", "--scheduler", address) == 2
    assert "no Dask scheduler answers" in capsys.readouterr().err


def test_a_session_is_not_written_into(session, tmp_path, capsys):
    before = set(session.iterdir())
    assert command("cohort", manifest(tmp_path, f"a,{session}"), "--out", session) == 2
    assert "not a cohort's" in capsys.readouterr().err
    assert set(session.iterdir()) == before


def test_af_that_is_about_to_end_is_slower(data_dir, tmp_path):
    records = (f"{group}{number:02}" for group in "nt" for number in range(1, 11))
    path = manifest(tmp_path, *(f"{name},{data_dir / 'aftdb' / name},,{name[0]}" for name in records))
    assert command("cohort", path, "--out", tmp_path / "out", "--metrics", "df_hz", "--update", 10) == 0
    (test,) = (row for row in read_table(tmp_path / "out" / "tests.csv") if row["metric_a"] == "df_hz")
    assert (test["group_a"], test["group_b"]) == ("n", "t")
    assert float(test["difference"]) < -0.8
    assert float(test["p_holm"]) < 0.05
