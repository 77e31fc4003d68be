"""The rhythm through the whole pipeline, on simulated patients whose story is known and on real ones."""

from functools import cache
from itertools import groupby, islice

import numpy as np
import pytest
import wfdb

from afstream.engine.configure import make_settings
from afstream.engine.pipeline import Pipeline
from afstream.engine.plan import Plan
from afstream.stream import Chunk, StreamInfo, make_channels
from afstream_adapters.simulator import open_scenario

RATE = 500
SURFACE, SITES = ["II", "V1"], ["CS12", "CS56", "LA12"]
FLUTTER = "flutter?duration=130&flutter_at=30&fixed_at=60&sinus_at=100"


@cache
def simulated(address):
    simulation = open_scenario(f"sim://{address}&rate={RATE}&channels={','.join(SURFACE + SITES)}")
    return simulation, dict(zip(simulation.info.labels, simulation.samples().T, strict=True))


def analysed(channels, metrics=("af", "flutter", "flutter_cycle_ms"), rate=RATE):
    info = StreamInfo("test", rate, make_channels(list(channels), ["mV"] * len(channels))[0])
    return Pipeline(Plan(info, make_settings({"metrics": list(metrics)}))).push(np.column_stack([*channels.values()]))


def chosen(address, labels):
    return {label: simulated(address)[1][label] for label in labels}


def story(results):
    """The first row of each rhythm in turn, after the wait at the start."""
    return [next(rows) for _, rows in groupby(results.rows, lambda row: row["rhythm"])][1:]


def rhythms(results):
    return [row["rhythm"] for row in story(results)]


@pytest.mark.parametrize("labels", [SURFACE, SITES, SURFACE + SITES], ids=["surface", "electrograms", "both"])
@pytest.mark.parametrize("address", [FLUTTER, "paced?duration=70", "cardioversion?duration=90"])
def test_each_scenario_gives_its_true_story(address, labels):
    episodes, told = simulated(address)[0].episodes, story(analysed(chosen(address, labels)))
    assert [row["rhythm"] for row in told] == [rhythm for rhythm, _, _ in episodes]
    for row, (rhythm, start_s, _) in zip(told, episodes, strict=True):
        assert start_s < row["time_s"] <= start_s + 16
        assert row["rhythm_onset_s"] == pytest.approx(start_s, abs=5)
        assert (row["af"], row["flutter"]) == (rhythm == "af", rhythm == "flutter")
        assert row["flutter_cycle_ms"] == (pytest.approx(240, abs=4) if rhythm == "flutter" else None)


def test_af_that_keeps_step_for_some_seconds_is_not_flutter():
    simulation = open_scenario("sim://flutter?channels=II,CS12,CS56,RA12")
    chunks = (item.samples for item in simulation.read(570_000) if isinstance(item, Chunk))
    channels = dict(zip(simulation.info.labels, np.concatenate([*islice(chunks, 10)]).T, strict=True))
    assert rhythms(analysed(channels, rate=1000)) == ["af"]


def test_events_and_alerts_name_each_change():
    events = analysed(chosen(FLUTTER, SURFACE + SITES)).events
    texts = [(event.kind, event.text.partition(", cycle length 2")[0]) for event in events]
    assert texts == [
        ("rhythm", "AF termination"),
        ("rhythm", "Flutter onset"),
        ("alert", "AF organized into flutter"),
        ("rhythm", "Flutter termination"),
        ("rhythm", "Sinus rhythm onset"),
        ("alert", "Flutter ended: sinus rhythm"),
    ]
    assert int(events[1].text.split()[-2]) == pytest.approx(240, abs=4)
    assert [event.time_s for event in events if event.kind == "rhythm"] == pytest.approx([30, 30, 100, 100], abs=4)


def test_the_metrics_that_were_asked_for_change_no_decision():
    channels = {label: values[: 50 * RATE] for label, values in chosen(FLUTTER, SURFACE + SITES).items()}
    stories = [
        [(row["time_s"], row["rhythm"], row["rhythm_onset_s"]) for row in story(analysed(channels, [metric]))]
        for metric in ("af", "hr_bpm", "cycle_length_ms")
    ]
    assert len(stories[0]) == 2 and stories[0] == stories[1] == stories[2]


def deflections(times_s, length, size=1.0):
    pulses = np.bincount(np.round(times_s * RATE).astype(int), minlength=length)[:length]
    noise = np.random.default_rng(len(times_s)).normal(0, 0.008, length)
    return size * np.convolve(pulses, [0.3, 1, 0, -1, -0.3], "same") + noise


@pytest.mark.parametrize("surface", [["II"], []], ids=["with a lead", "without"])
@pytest.mark.parametrize("trouble", ["ventricular", "poor contact", "ablation"])
def test_bad_sites_do_not_outvote_fewer_good_ones(trouble, surface):
    simulation, random = simulated(FLUTTER)[0], np.random.default_rng(0)
    length, beats_s = simulation.info.length, simulation.beats().times_s
    if trouble == "ventricular":  # with a lead, their labels need not say so
        labels = ["EGM 1", "EGM 2", "EGM 3"] if surface else ["RV 1-2", "RV 3-4", "LV 1-2"]
        bad = {label: deflections(beats_s + 0.01 * n, length, 4) for n, label in enumerate(labels)}
    elif trouble == "poor contact":
        bad = {f"CS {n}": deflections(np.sort(random.uniform(0, 130, 60 * n)), length, 0.3) for n in (1, 2, 3)}
    else:
        crackle = (deflections(np.sort(random.uniform(0, 130, 900)), length) for _ in range(3))
        bad = {f"ABL {n}": values + random.normal(0, 0.03, length) for n, values in enumerate(crackle)}
    assert rhythms(analysed(chosen(FLUTTER, [*surface, "CS12", "CS56"]) | bad)) == ["af", "flutter", "sinus"]


@pytest.mark.parametrize(("block", "cycle"), [(2, 200), (2, 240), (2, 290), (2, 340), (3, 240), (4, 220)])
def test_fixed_flutter_is_never_sinus_and_electrograms_name_it(block, cycle):
    address = f"flutter?duration=40&flutter_at=0&fixed_at=0&sinus_at=99&block={block}&cycle={cycle}"
    assert set(rhythms(analysed(chosen(address, SURFACE)))) <= {"flutter", "not_af", "unknown"}
    (row,) = story(analysed(chosen(address, SURFACE + SITES)))
    assert row["flutter_cycle_ms"] == pytest.approx(cycle, rel=0.02)


@pytest.mark.parametrize(("gradual", "expected"), [(True, ["sinus"]), (False, ["sinus", "flutter"])])
def test_sinus_tachycardia_comes_gradually_and_atrial_tachycardia_at_once(gradual, expected):
    cycles_s = np.r_[np.full(20, 0.8), np.linspace(0.8, 0.4, 70) if gradual else [], np.full(60, 0.4)]
    times_s = np.cumsum(cycles_s)
    assert rhythms(analysed({"HRA": deflections(times_s, int(times_s[-1] * RATE))})) == expected


def test_a_lead_that_is_all_motion_leaves_the_rhythm_unknown():
    samples = open_scenario("sim://steady?duration=60&channels=V1&artefacts=motion@0-60").samples()
    assert analysed({"V1": samples[:, 0]}, rate=250).rows[-1]["rhythm"] == "unknown"


@pytest.mark.parametrize("columns", [slice(3), slice(3, 8), slice(8)], ids=["surface", "electrograms", "both"])
@pytest.mark.parametrize(("name", "rhythm", "cycle_ms"), [("iaf4_svc", "af", None), ("iaf7_ivc", "flutter", 247)])
def test_regular_af_and_irregular_flutter_in_real_patients(data_dir, name, rhythm, cycle_ms, columns):
    record = wfdb.rdrecord(str(data_dir / "iafdb" / name))
    rows = analysed(dict(zip(record.sig_name[columns], record.p_signal.T[columns], strict=True)), rate=1000).rows
    assert {row["rhythm"] for row in rows if row["time_s"] >= 20} == {rhythm}
    assert rows[-1]["flutter_cycle_ms"] == (cycle_ms and pytest.approx(cycle_ms, abs=5))
