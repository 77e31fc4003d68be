"""Dominant frequency and cycle length over time, through the library."""

import numpy as np
import pytest

import afstream
from tests.stages.cancellers.synthetic import RATE_HZ, make_scene

pytestmark = pytest.mark.filterwarnings("ignore:.*uncalibrated", "ignore:.*no surface lead")


def trend(rows, channel, column, start_s=0):
    return np.array([row[column] for row in rows if row["channel"] == channel and row["time_s"] >= start_s], float)


@pytest.mark.parametrize(("before_hz", "after_hz", "gain"), [(7, 5.5, 1), (5, 8, 0.4), (8, 4, 1), (4, 8, 1)])
def test_a_true_step_shows_within_a_window(before_hz, after_hz, gain):
    ventricular = make_scene(100, 1).ventricular[:, 0]
    late = np.arange(len(ventricular)) >= 60 * RATE_HZ
    phase = 2 * np.pi * np.cumsum(np.where(late, after_hz, before_hz)) / RATE_HZ
    ecg = ventricular + 0.05 * np.where(late, gain, 1) * (np.sin(phase) + np.sin(2 * phase) / 2)
    rows = afstream.analyze(ecg, RATE_HZ, ["II"], ["df_hz"])
    assert trend(rows, "II", "df_hz", 30)[:15] == pytest.approx(before_hz, abs=0.1)
    assert trend(rows, "II", "df_hz", 90) == pytest.approx(after_hz, abs=0.1)


def test_a_step_of_the_cycle_length_shows_within_a_window():
    periods = np.r_[np.full(200, 160), np.full(150, 250)] + np.random.default_rng(0).integers(-5, 6, 350)
    egm = np.random.default_rng(1).normal(0, 0.01, periods.sum() + 10)
    egm[periods.cumsum()[:, None] + np.arange(6)] += [0.3, 1, 0.5, -0.5, -1, -0.3]
    rows = afstream.analyze(egm, 1000, ["CS12"], ["cycle_length_ms"], config={"regularity": {"window_s": 30}})
    values = trend(rows, "CS12", "cycle_length_ms")
    assert np.nanmax(np.minimum(abs(values - 160), abs(values - 250))) < 4
    assert trend(rows, "CS12", "cycle_length_ms", 62) == pytest.approx(250, abs=4)


@pytest.mark.parametrize(("record", "start_s"), [("006", 280), ("003", 440)])
def test_steady_af_does_not_jump(data_dir, record, start_s):
    signal = afstream.read(data_dir / f"mimic-perform-af/mimic_perform_af_{record}.hea")
    ecg = signal.samples[125 * start_s : 125 * (start_s + 160), signal.roles.index("ecg")]
    values = trend(afstream.analyze(ecg, 125, ["II"], ["df_hz"]), "II", "df_hz", 30)
    assert values == pytest.approx(6.7, abs=0.7)
    assert np.abs(np.diff(values)).max() < 0.5


def test_af_under_slow_regular_beats_has_a_frequency(data_dir):
    signal = afstream.read(data_dir / "iafdb/iaf4_svc.hea")
    rows = afstream.analyze(signal.samples[:, 1], 1000, ["II"], ["df_hz"])
    assert trend(rows, "II", "df_hz", 20) == pytest.approx(6.4, abs=0.5)


@pytest.mark.parametrize("channels", [slice(None), [1, 7]])
def test_a_weak_bipole_gives_the_atrias_rate_or_nothing(data_dir, channels):
    signal = afstream.read(data_dir / "iafdb/iaf5_ivc.hea")
    labels = np.array(signal.labels)[channels].tolist()
    rows = afstream.analyze(signal.samples[:, channels], 1000, labels, ["df_hz", "cycle_length_ms"])
    for label in labels:
        assert not np.any(abs(trend(rows, label, "df_hz") - 3.88) > 0.15)
        assert not np.any(abs(trend(rows, label, "cycle_length_ms") - 257) > 8)
    assert np.isfinite(trend(rows, "II", "df_hz", 20)).all()
