"""The same atria twice, with more noise the second time; and true changes under steady noise."""

import csv
import io
import math
from functools import cache

import numpy as np
import pytest
from scipy import signal

import afstream
from afstream.engine.alerts.trend import trend_watches
from afstream.engine.configure import make_settings
from afstream.engine.events import Event
from afstream.engine.metrics import METRICS
from afstream.engine.plan import Plan
from afstream.report.cohort.jobs import Measured, ResultStore, Stretch
from afstream.report.cohort.manifest import Entry
from afstream.report.cohort.measuring import _values
from afstream.report.cohort.summary import summarize
from afstream.report.comparison import compare_phases, phases_csv
from afstream.report.findings import answer_for
from afstream.report.sampling import BlockPicker
from afstream.session.baseline import baseline_of, noise_changed
from afstream.session.phases import phases_of
from afstream.session.trends import TrendTable
from afstream.stream import StreamInfo, make_channels
from tests.signals import simulated

HALF_S = 300
NEW = ["f_crossover_ms", "f_entropy", "f_recurrence", "f_repeat_cycles"]
SURFACE = [column.name for m in METRICS if m.scope == "ecg" and not m.levels for column in m.columns]
NOISES = {"muscle": (0.02, 15, 110), "wander": (0.1, 0.15, 0.8)}
PHASES = phases_of([Event(HALF_S, "phase", "later")])


def twice(samples, kind, seed=0):
    size, *band_hz = NOISES[kind]
    sos = signal.butter(2, band_hz, "bandpass", fs=250, output="sos")
    noise = signal.sosfiltfilt(sos, np.random.default_rng(seed).normal(size=len(samples) + 10_000))[5000:-5000]
    return np.concatenate([samples, samples + size * noise / noise.std()])


def picker_of(samples, labels=("V1",), metrics=()):
    config = {"update_s": 15, "metrics": list(metrics)}
    plan = Plan(StreamInfo("test", 250, make_channels(labels, ["mV"] * len(labels))[0]), make_settings(config))
    return BlockPicker(plan, TrendTable(plan.layout).add(afstream.analyze(samples, 250, labels, config=config)))


def later(picker):
    return {c.column.name: c for c in compare_phases(picker, PHASES) if c.series.name == "V1" and c.compared}


def simulated_v1(**options):
    return simulated(**{"duration": HALF_S, "channels": "V1"} | options)[0][:, 0]


@cache
def simulated_twice(kind):
    return picker_of(twice(simulated_v1(), kind))


def assert_no_finding(picker, kind):
    compared = later(picker)
    assert compared[f"{kind}_uv"].direction == 1
    for name in NEW:
        c = compared[name]
        assert c.low < 0 < c.high and abs(c.difference) < 0.1 * c.reference_blocks.mean, name
    moved = [name for name in SURFACE if compared[name].low > 0 or compared[name].high < 0]
    assert len(moved) >= 2, "the noise should move some of the studies' columns"
    notes = {row["metric"]: row["note"] for row in csv.DictReader(io.StringIO(phases_csv(compared.values())))}
    assert [name for name in moved if "noise changed" not in notes[name] or compared[name].direction] == []


@pytest.mark.parametrize("kind", NOISES)
def test_noise_alone_is_no_finding_on_the_simulator(kind):
    assert_no_finding(simulated_twice(kind), kind)


@pytest.mark.parametrize("kind", NOISES)
def test_noise_alone_is_no_finding_in_a_patient(data_dir, kind):
    record = afstream.read(data_dir / "mimic-perform-af/mimic_perform_af_003.hea")
    ecg = record.samples[: HALF_S * 125, record.roles.index("ecg")]
    assert_no_finding(picker_of(twice(signal.resample_poly(ecg, 2, 1, padtype="line"), kind)), kind)


def warned_on_screen(picker, column, times_s):
    baseline = baseline_of(picker.plan, picker.trends, PHASES[0], "V1", column, math.inf)
    return [noise_changed(picker.plan, picker.trends, baseline, "V1", column, time_s) for time_s in times_s]


def test_the_screen_and_the_answer_say_so():
    picker = simulated_twice("muscle")
    assert warned_on_screen(picker, "sampen", (60, 200, 300, 345, 600)) == [False] * 3 + [True] * 2
    answer = answer_for(PHASES[1], picker.plan, compare_phases(picker, PHASES), dict.fromkeys(PHASES, 1.0))
    assert not answer.changed and "The noise changed in V1" in answer.sentence


def test_the_warning_needs_neither_the_noise_columns_nor_a_unit():
    compared = later(picker_of(1000 * twice(simulated_v1(), "muscle"), metrics=["sampen"]))
    assert list(compared) == ["sampen"] and compared["sampen"].note == "noise changed"


@pytest.mark.parametrize("scenario", ["steady", "isoproterenol"])
def test_a_true_change_under_steady_noise_gets_no_warning(scenario):
    step = {"step_at": HALF_S} if scenario == "steady" else {}
    picker = picker_of(simulated_v1(scenario=scenario, duration=2 * HALF_S, **step))
    compared = later(picker)
    assert compared["f_crossover_ms"].direction == -compared["df_hz"].direction == (1 if step else -1)
    assert [name for name, c in compared.items() if c.noise_changed] == []
    assert not any(warned_on_screen(picker, "f_crossover_ms", range(30, 600, 15)))


def test_a_true_change_that_is_larger_than_the_noise_can_explain_still_counts():
    samples = simulated_v1(duration=2 * HALF_S, step_at=HALF_S) + twice(np.zeros(250 * HALF_S), "muscle")
    compared = later(picker_of(samples, metrics=["df_hz", "f_crossover_ms", "sampen"]))
    assert [(c.direction, c.note) for c in compared.values()] == [(0, "noise changed"), (-1, ""), (1, "")]


def test_a_procedure_that_starts_in_flutter_is_compared_within_flutter():
    first, second = (
        simulated_v1(scenario="flutter", rate=250, flutter_at=0, fixed_at=999, sinus_at=999, cycle=cycle)
        for cycle in (220, 260)
    )
    picker = picker_of(np.concatenate([first, second]), metrics=["df_hz", *NEW])
    crossover = later(picker)["f_crossover_ms"]
    assert (crossover.blocks.rhythm, crossover.direction, crossover.note) == ("flutter", 1, "")
    assert crossover.blocks.mean / crossover.reference_blocks.mean == pytest.approx(260 / 220, rel=0.03)
    assert baseline_of(picker.plan, picker.trends, PHASES[0], "V1", "f_entropy", math.inf).rhythm == "flutter"


@pytest.mark.parametrize(("muscle_mv", "fall", "alerts"), [(0.005, 0.03, 1), (0.2, 0.03, 0), (0.02, 0.2, 1)])
def test_no_alert_fires_on_what_the_noise_can_explain(muscle_mv, fall, alerts):
    settings = make_settings({"metrics": ["df_hz"], "alerts": {"trend_change_percent": 2}})
    (watch,) = trend_watches(Plan(StreamInfo("test", 250, make_channels(["V1"])[0]), settings))
    before = {"channel": "V1", "rhythm": "af", "df_hz": 6.0, "df_hz_verdict": "usable"}
    before |= {"muscle_rms": 0.005, "wander_rms": 0.02, "f_wave_rms": 0.03}
    after = before | {"df_hz": 6 * (1 - fall), "muscle_rms": muscle_mv}
    assert sum(bool(watch.update([row])) for row in [before] * 80 + [after] * 80) == alerts


@pytest.mark.parametrize("between", ["phases", "groups"])
def test_the_cohort_marks_it_and_does_not_count_it(between, tmp_path):
    """Each minute of the recording stands for a patient, whose result has been through the store."""
    picker, store, results = simulated_twice("muscle"), ResultStore(tmp_path), []
    job = type("Job", (), {"key": "any"})
    for minute in range(10):
        values = [v for v in _values(picker, 60 * minute, 60 * minute + 60)[0] if v.column in ("sampen", "df_hz")]
        store.save(job, Measured("", True, {}, [Stretch("", 60, values)], []))
        half = "ab"[minute // 5]
        patient, phase, group = (minute % 5, half, "") if between == "phases" else (minute, "a", half)
        results.append((Entry(f"p{patient}", "", "", phase, group, None, None, ""), store.load(job)))
    report = summarize("test", results)
    tests = {row["metric_a"]: row for row in csv.DictReader(io.StringIO(report.files["tests.csv"].lstrip("\ufeff")))}
    assert float(tests["sampen"]["p_holm"]) < 0.05 and tests["sampen"]["note"] == "noise changed"
    assert report.findings == [] and "noise changed" in report.warnings[0]
    assert "<b>noise changed</b>" in report.files["report.html"]
