"""The pipeline, through the library."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.signal import resample_poly

import afstream
from afstream.engine.configure import make_settings
from afstream.engine.metrics import COLUMNS
from afstream.engine.pipeline import Pipeline
from afstream.engine.plan import Plan
from afstream.engine.windows import Track
from afstream.estimators.dfa import box_sizes
from afstream.stages.blocks import NOISY, Block
from afstream.stream.registry import open_source
from tests.signals import rows_of, simulated

ECG_COLUMNS = list(COLUMNS)[: list(COLUMNS).index("residue") + 1]
EVERY_ROLE = "II,V1,CS12,CS34,Resp"


@pytest.fixture(scope="module")
def lab():
    samples, info = simulated(duration=24, rate=1000, channels=EVERY_ROLE)
    samples[9000:9400] = np.nan
    return samples, info.labels, afstream.analyze(samples, 1000, info.labels)


@settings(max_examples=6)
@given(cuts=st.lists(st.integers(0, 24_000), max_size=60))
def test_chunking_changes_no_row(lab, cuts):
    samples, labels, whole = lab
    monitor = afstream.Monitor(1000, labels)
    rows = [row for piece in np.split(samples, sorted(cuts)) for row in monitor.push(piece)]
    assert rows + monitor.finish() == whole


def test_there_is_one_row_for_each_channel_and_update(lab):
    channels = ["II", "V1", "CS12", "CS34", "CS12~CS34", "rhythm", "Resp"]
    assert [(row["time_s"], row["channel"]) for row in lab[2]] == [(t, c) for t in range(2, 25, 2) for c in channels]
    verdicts = [f"{column}_{part}" for column in COLUMNS for part in ("verdict", "reasons")]
    header = ["time_s", "channel", "flags", *COLUMNS, "rhythm", "rhythm_onset_s", *verdicts]
    header += ["muscle_rms", "wander_rms", "f_wave_rms"]
    assert all(list(row) == header for row in lab[2])


@pytest.mark.parametrize("method", ["adaptive", "asvc", "template"])
@pytest.mark.parametrize("rate", [80, 128, 250, 360, 977])
def test_a_row_is_due_within_three_seconds_and_its_signal_is_there(rate, method):
    channels = EVERY_ROLE if rate > 900 else "II,V1"
    samples, info = simulated(duration=24, rate=2 * rate, channels=channels)
    samples = samples[::2]
    config = {"update_s": 0.25, "canceller": {"method": method}}
    monitor = afstream.Monitor(rate, info.labels, ["f_amplitude_uv", "hr_bpm", "cycle_length_ms"], config=config)
    rows = []
    for count in range(10, len(samples), 10):
        rows += monitor.push(samples[count - 10 : count])
        assert (rows[-1]["time_s"] if rows else 0) > count / rate - 3.25
    assert not any("gap" in row["flags"] for row in rows)


def test_first_values_come_within_twenty_seconds_and_are_partial_until_the_window_is_full():
    samples, info = simulated(duration=94, channels="II,V1")
    rows = rows_of(afstream.analyze(samples, 250, info.labels), "V1")
    assert all(rows[2][column] is None for column in ECG_COLUMNS)
    assert all(rows[18][column] is not None for column in ECG_COLUMNS)
    assert [time_s for time_s, row in rows.items() if "partial" not in row["flags"]] == [90, 92, 94]


def test_values_equal_the_estimators_on_the_same_window_of_the_atrial_signal():
    samples, info = simulated(duration=130, channels="II,V1", ectopy=0)
    row = rows_of(afstream.analyze(samples, 250, info.labels), "V1")[126]
    atrial = afstream.cancel_qrst(samples, 250)[: 126 * 250, 1]
    assert row["flags"] == ""
    assert row["sampen"] == pytest.approx(afstream.sample_entropy(atrial[-7500:]), rel=1e-5)
    scales = box_sizes(6, 600)
    scales = scales[scales <= 32]
    slope = np.polyfit(np.log10(scales), np.log10(afstream.dfa(atrial[-22_500:], scales)), 1)[0]
    assert row["dfa_alpha1"] == pytest.approx(slope, rel=1e-5)
    fine = resample_poly(atrial, 4, 1, window=("kaiser", 10))
    epochs = [afstream.rqa(fine[start : start + 2220]) for start in range(96_000, 124_000, 2000)]
    assert row["rqa_rec"] == pytest.approx(np.mean([epoch.rec for epoch in epochs]), rel=2e-3)


def test_a_short_gap_keeps_the_value_and_a_long_one_withholds_it_until_it_has_left_the_window():
    samples, info = simulated(duration=150, channels="II,V1", ectopy=0)
    clean = rows_of(afstream.analyze(samples, 250, info.labels), "V1")
    samples[40 * 250 : 42 * 250] = samples[90 * 250 : 105 * 250] = np.nan
    rows = afstream.analyze(samples, 250, info.labels)
    lead, rhythm = rows_of(rows, "V1"), rows_of(rows, "rhythm")
    assert "gap" in lead[50]["flags"]
    assert lead[50]["df_hz"] == pytest.approx(clean[50]["df_hz"], abs=0.2)
    assert lead[50]["dfa_alpha1"] == pytest.approx(clean[50]["dfa_alpha1"], abs=0.02)
    assert lead[110]["df_hz"] is lead[110]["sampen"] is lead[110]["rqa_rec"] is rhythm[110]["hr_bpm"] is None
    assert lead[110]["dfa_alpha1"] == pytest.approx(clean[110]["dfa_alpha1"], abs=0.03)  # 81 % of its 90 s is clean
    assert lead[150]["sampen"] == pytest.approx(clean[150]["sampen"], rel=0.03)
    assert rhythm[50]["hr_bpm"] == pytest.approx(84, abs=8)


@pytest.mark.parametrize(("value", "flag"), [(np.nan, "gap"), (np.inf, "gap"), (0.0, "flat"), (1e300, "gap")])
def test_a_dead_lead_is_withheld_and_spoils_no_other(value, flag):
    samples, info = simulated(duration=40, channels="II,V1")
    samples[:, 0] = value
    rows = afstream.analyze(samples, 250, info.labels)
    dead, alive = rows_of(rows, "II")[40], rows_of(rows, "V1")[40]
    assert flag in dead["flags"] and all(dead[column] is None for column in ECG_COLUMNS)
    assert alive["df_hz"] == pytest.approx(6, abs=0.4)


@pytest.mark.parametrize("value", [np.nan, 0.0])
def test_a_source_with_no_signal_at_all_gives_no_number(value):
    rows = afstream.analyze(np.full((20_000, 5), value), 1000, EVERY_ROLE.split(","))
    assert {row[column] for row in rows for column in COLUMNS} == {None}


def test_the_rate_of_the_source_changes_no_conclusion():
    values = []
    for rate in (250, 977):
        samples, info = simulated(duration=60, channels="II,V1", rate=rate, noise=0)
        values.append(rows_of(afstream.analyze(samples, rate, info.labels), "V1")[60])
    for column in ("dfa_alpha1", "sampen", "df_hz", "rqa_det", "f_amplitude_uv"):
        assert values[0][column] == pytest.approx(values[1][column], rel=0.03)


def test_surface_values_outside_af_are_flagged_and_its_end_is_an_event():
    source = open_source("sim://ablation?duration=400&channels=II,V1&rate=250")
    ended_s = source.af_intervals_s[0][1]
    pipeline = Pipeline(Plan(source.info, make_settings({"metrics": ["df_hz", "af"]})))
    results = pipeline.push(source.samples())
    flagged = [time_s for time_s, row in rows_of(results.rows, "V1").items() if "not_af" in row["flags"]]
    assert ended_s < flagged[0] <= ended_s + 16 and flagged == list(np.arange(flagged[0], 397, 2))
    termination, sinus = [event for event in results.events if event.kind == "rhythm"]
    assert termination.text == "AF termination" and abs(termination.time_s - ended_s) < 15
    assert sinus.text == "Sinus rhythm onset"
    alerts = [event for event in results.events if event.kind == "alert" and event.time_s > ended_s]
    assert [alert.text for alert in alerts] in (["AF ended: sinus rhythm"], ["AF ended", "Sinus rhythm began"])
    assert alerts[-1].time_s <= ended_s + 12


def test_an_electrogram_in_sinus_rhythm_has_a_cycle_length_and_no_harmonic_for_a_frequency():
    source = open_source("sim://ablation?duration=300&channels=II,CS12")
    config = {"regularity": {"window_s": 30}, "update_s": 300}
    row = afstream.analyze(source.samples(), 1000, source.info.labels, ["df_hz", "cycle_length_ms"], config=config)[1]
    assert (row["channel"], row["df_hz"]) == ("CS12", None) and 700 < row["cycle_length_ms"] < 1000


def test_electrograms_say_what_is_missing():
    samples, info = simulated(duration=20, rate=1000, channels="CS12,CS34,CS56")
    with pytest.warns(UserWarning, match="no surface lead"):
        rows = afstream.analyze(samples, 1000, info.labels, config={"regularity": {"pairs": "all"}})
    assert {row["channel"] for row in rows} == {"rhythm", "CS12", "CS34", "CS56", "CS12~CS34", "CS12~CS56", "CS34~CS56"}
    assert rows_of(rows, "CS12")[20]["cycle_length_ms"] == pytest.approx(167, rel=0.1)
    with pytest.warns(UserWarning, match="250 Hz is too low for the electrograms"):
        assert {row["channel"] for row in afstream.analyze(samples[::4, :2], 250, ["II", "CS12"])} == {"II", "rhythm"}


def test_one_odd_beat_is_left_out_without_a_flag_and_a_second_of_noise_with_one():
    track = Track(250, 2, 40, 0)
    block = Block.clean(np.ones((40 * 250, 2)))
    block.faults[6000:6130, 0] = block.faults[6000:6250, 1] = NOISY
    track.write(block)
    beat, burst = (track.window(channel, 10, 40) for channel in (0, 1))
    assert (beat.flags, burst.flags) == (set(), {"noisy"})
    assert [len(run) for run in beat.runs] == [3500, 3870]


def test_a_gap_while_the_stages_are_learning_is_flagged_too():
    samples, info = simulated(duration=20, channels="V1")
    samples[265:875] = np.nan
    assert all("gap" in row["flags"] for row in afstream.analyze(samples, 250, info.labels, ["sampen"]))
