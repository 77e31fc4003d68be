import multiprocessing
from dataclasses import replace

import pytest

from afstream.engine.configure import make_settings
from afstream.engine.plan import Plan
from afstream.runs.analysis_thread import AnalysisThread
from afstream.runs.worker_processes import WorkerProcesses, start_workers
from afstream.stream import Chunk, Gap, InputError, Mark
from tests.commands import run_afstream
from tests.signals import simulated


def analysed(plan, items, workers):
    results = []
    thread = AnalysisThread(plan, items, results.append, live=False, workers=workers)
    thread.run()
    found = [[x for each in results for x in getattr(each, name)] for name in ("rows", "events", "beats")]
    return found, [(s.time_s, s.levels.tolist()) for each in results for s in each.spectra], thread


def test_any_number_of_workers_gives_the_results_of_one_process_through_gaps_and_up_to_a_fault():
    samples, info = simulated(duration=100, channels="II,V1,CS12,CS34,Resp", rate=1000)
    plan = Plan(info, make_settings({"regularity": {"window_s": 20}}))

    def items():
        yield from (
            Chunk(samples[:30_123]),
            Gap(700, "lost"),
            Mark(31.0, "drug"),
            Chunk(samples[30_123:60_000]),
            Gap(90_000, "paused"),
        )
        yield Chunk(samples[60_000:])
        raise InputError("the file is damaged")

    *alone, thread = analysed(plan, items(), None)
    assert "damaged" in str(thread.error)
    assert alone[0][0][-1]["time_s"] == 186
    for count in (1, 3):
        *shared, thread = analysed(plan, items(), WorkerProcesses(plan, count))
        assert repr(shared) == repr(alone)
        assert "damaged" in str(thread.error)
    assert not multiprocessing.active_children()


def test_a_worker_that_dies_ends_the_analysis_with_the_remedy():
    samples, info = simulated(duration=100, channels="II,V1")
    plan = Plan(info, make_settings())

    def items():
        yield Chunk(samples[:10_000])
        multiprocessing.active_children()[0].kill()
        yield Chunk(samples[10_000:])

    found, _, thread = analysed(plan, items(), WorkerProcesses(plan, 2))
    assert "--cores 1" in str(thread.error)
    assert 0 < found[0][-1]["time_s"] <= 40


@pytest.mark.parametrize(("cores", "length_s"), [(1, 600), (2, 30)])
def test_one_core_or_a_short_recording_starts_no_worker(cores, length_s):
    info = replace(simulated(duration=10)[1], length=250 * length_s)
    assert start_workers(Plan(info, make_settings()), cores) is None


def test_log_writes_the_same_files_on_one_core_and_on_two(tmp_path):
    for cores in (1, 2):
        address = "sim://flutter?duration=150&channels=II,V1,CS12,CS34"
        assert run_afstream("log", address, "--cores", cores, "--out", tmp_path / str(cores)).returncode == 0
    for name in ("trends.csv", "beats.csv"):
        assert (tmp_path / "1" / name).read_bytes() == (tmp_path / "2" / name).read_bytes()
