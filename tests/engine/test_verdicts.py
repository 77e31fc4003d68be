"""Each value's own verdict, and what a failure costs."""

import numpy as np
import pytest

import afstream
from afstream.engine.configure import make_settings
from afstream.engine.measures import studies
from afstream.engine.metrics import AF_OR_FLUTTER, ANY_ONE_RHYTHM, COLUMNS, NO_RHYTHM
from afstream.engine.pipeline import Pipeline
from afstream.engine.plan import Plan
from afstream.engine.verdicts import rhythm_reason
from afstream.stages.beats.detector import BeatDetector
from afstream.stages.rhythm.timeline import RhythmChange, RhythmTimeline
from afstream.stream import Chunk, Gap
from afstream.stream.verdicts import NO_REASON, Reason
from tests.signals import rows_of, simulated


def verdict(row, column):
    return row[f"{column}_verdict"], row[f"{column}_reasons"]


def run(info, items, metrics):
    pipeline = Pipeline(Plan(info, make_settings({"metrics": metrics})))
    results = [*(each for item in items for each in pipeline.take(item)), pipeline.finish()]
    return [[x for each in results for x in getattr(each, name)] for name in ("rows", "events", "beats")]


def test_a_value_answers_for_its_own_window_and_not_for_its_rows():
    samples, info = simulated(duration=130, channels="II,V1", ectopy=0)
    samples[50 * 250 : 62 * 250] = np.nan
    rows = rows_of(afstream.analyze(samples, 250, info.labels, ["sampen", "dfa_alpha1", "hr_bpm"]), "V1")
    assert verdict(rows[2], "sampen") == ("withheld", "partial starting")
    assert (verdict(rows[40], "sampen"), verdict(rows[40], "dfa_alpha1")) == (("usable", ""), ("doubtful", "partial"))
    assert rows[66]["sampen_verdict"] == "withheld"
    assert {"gap", "too_little_signal"} <= set(rows[66]["sampen_reasons"].split())
    assert verdict(rows[120], "sampen") == ("usable", "")
    assert rows[120]["dfa_alpha1_verdict"] == "usable" and "gap" in rows[120]["dfa_alpha1_reasons"]
    assert verdict(rows[120], "hr_bpm") == (None, None)  # it does not apply to a lead


def test_a_verdict_does_not_depend_on_the_other_metrics_and_a_blank_is_always_withheld():
    samples, info = simulated(duration=40, channels="II,V1")
    samples[:, 1] *= 1 + 0.6 * np.sin(np.arange(len(samples)) / 37)  # no two complexes alike, so much is left
    every, alone = (afstream.analyze(samples, 250, info.labels, metrics) for metrics in (None, ["sampen"]))
    for lead in info.labels:
        assert [verdict(row, "sampen") for row in rows_of(every, lead).values()] == [
            verdict(row, "sampen") for row in rows_of(alone, lead).values()
        ]
    applying = [(row, column) for row in every for column in COLUMNS if row[f"{column}_verdict"]]
    assert all((row[column] is None) == (row[f"{column}_verdict"] == "withheld") for row, column in applying)
    assert all(row[f"{column}_reasons"] for row, column in applying if row[f"{column}_verdict"] != "usable")


@pytest.mark.parametrize(
    ("needed", "stop_s", "reason"),
    [
        (AF_OR_FLUTTER, 4, Reason.UNKNOWN_RHYTHM),
        (AF_OR_FLUTTER, 105, NO_REASON),  # the change is not known yet
        (AF_OR_FLUTTER, 112, Reason.MIXED_RHYTHM),
        (AF_OR_FLUTTER, 130, NO_REASON),
        (AF_OR_FLUTTER, 300, Reason.OTHER_RHYTHM),
        (ANY_ONE_RHYTHM, 220, Reason.MIXED_RHYTHM),
        (ANY_ONE_RHYTHM, 300, NO_REASON),
        (NO_RHYTHM, 220, NO_REASON),
    ],
)
def test_a_window_has_to_lie_in_one_rhythm_that_the_metric_describes(needed, stop_s, reason):
    timeline = RhythmTimeline()
    for change in ((8, 1, "af"), (110, 100, "flutter"), (210, 200, "sinus")):
        timeline.add(RhythmChange(*change))
    assert rhythm_reason(timeline, needed, stop_s - 30, stop_s) == reason


def test_an_exception_in_one_metric_costs_that_value_alone(monkeypatch):
    samples, info = simulated(duration=40, channels="II,V1")
    metrics = ["sampen", "df_hz"]
    sound, calls, real = run(info, [Chunk(samples)], metrics)[0], iter(range(10**6)), studies.sample_entropy
    monkeypatch.setattr(studies, "sample_entropy", lambda *a: 1 / 0 if next(calls) in (10, 13) else real(*a))
    rows, events, _ = run(info, [Chunk(samples)], metrics)
    lost = [(row, expected) for row, expected in zip(rows, sound, strict=True) if row != expected]
    assert len(lost) == 2
    for row, expected in lost:
        assert (row["sampen"], row["sampen_verdict"], row["df_hz"]) == (None, "withheld", expected["df_hz"])
        assert "metric_error" in row["sampen_reasons"]
    (notice,) = (event for event in events if event.kind == "notice")
    assert "Sample entropy" in notice.text and "ZeroDivisionError" in notice.text


def test_an_exception_in_the_spectrogram_costs_no_value(monkeypatch):
    samples, info = simulated(duration=20, channels="II")
    sound = run(info, [Chunk(samples)], ["df_hz"])[0]
    monkeypatch.setattr("afstream.engine.spectra.power_spectrum", lambda *_: 1 / 0)
    rows, events, _ = run(info, [Chunk(samples)], ["df_hz"])
    (notice,) = (event for event in events if event.kind == "notice")
    assert rows == sound and "spectrogram" in notice.text


@pytest.mark.parametrize("failing_blocks", [range(160, 161), range(160, 200)], ids=["once", "for 10 s"])
def test_an_exception_in_a_stage_costs_a_marked_stretch_and_analysis_starts_again(monkeypatch, failing_blocks):
    samples, info = simulated(duration=100, channels="II,V1")
    metrics, real = ["df_hz", "hr_bpm"], BeatDetector.process
    sound, _, sound_beats = run(info, [Chunk(samples)], metrics)

    def failing_run(pieces):
        calls = iter(range(10**6))
        monkeypatch.setattr(BeatDetector, "process", lambda *a: 1 / 0 if next(calls) in failing_blocks else real(*a))
        return run(info, map(Chunk, np.array_split(samples, pieces)), metrics)

    rows, events, beats = failing_run(1)
    assert rows == failing_run(37)[0]
    lead = rows_of(rows, "V1")
    assert list(lead) == list(range(2, 101, 2))
    (alert,) = (event for event in events if event.kind == "alert")
    assert "ZeroDivisionError" in alert.text and 34 <= alert.time_s <= 38 and 2 < alert.duration_s < 6
    assert verdict(lead[38], "df_hz") == ("withheld", "stage_error")
    assert lead[66]["df_hz_verdict"] != "usable"
    assert lead[100]["df_hz_verdict"] == "usable"
    assert lead[100]["df_hz"] == pytest.approx(rows_of(sound, "V1")[100]["df_hz"], abs=0.15)
    assert beats[-5].time_s == pytest.approx(sound_beats[-5].time_s, abs=0.02)


def test_a_long_gap_has_two_updates_however_long_it_is():
    samples, info = simulated(duration=40, channels="V1")
    rows, _, beats = run(info, [Chunk(samples), Gap(250 * 86_400, "paused"), Chunk(samples)], ["df_hz"])
    lead = rows_of(rows, "V1")
    assert list(lead) == [*range(2, 43, 2), *range(86_440, 86_481, 2)]
    assert verdict(lead[42], "df_hz") == verdict(lead[86_440], "df_hz") == ("withheld", "gap too_little_signal")
    assert lead[86_480]["df_hz"] == pytest.approx(lead[40]["df_hz"], abs=0.05)
    assert beats[-1].time_s == pytest.approx(86_440 + beats[len(beats) // 2 - 1].time_s, abs=1e-6)
