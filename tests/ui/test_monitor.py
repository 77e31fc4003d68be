"""The main view, on stored and fresh replays."""

import re
import statistics

import pytest

from afstream.engine.events import Event
from afstream.engine.metrics import COLUMNS
from afstream.runs.feed import Status
from afstream.ui.playback import Playback
from afstream.ui.views.readout import large
from tests.commands import read_table
from tests.live.waiting import wait_until
from tests.ui.operating import BRAILLE, LARGE, start


def trend(folder, channel, column):
    rows = read_table(folder / "trends.csv")
    return {float(row["time_s"]): float(row[column]) for row in rows if row["channel"] == channel and row[column]}


def test_the_values_are_those_of_the_file_and_the_change_is_from_the_baseline_median(replay, session):
    operator = replay("04:10")
    df_hz, cycle_ms = trend(session, "V1", "df_hz"), trend(session, "CS12", "cycle_length_ms")
    before = statistics.median(value for time_s, value in df_hz.items() if 30 <= time_s <= 105)
    assert df_hz[250] < 0.85 * before
    change = f"{100 * (df_hz[250] / before - 1):+.0f}%"
    assert operator.readout("Dominant frequency V1").startswith(f"{df_hz[250]:.2f} Hz ▼{change}")
    assert operator.readout("Cycle length CS12").startswith(f"{cycle_ms[250]:.0f} ms ▲+")
    for title, column, decimals in ("f-wave entropy", "f_entropy", 2), ("f-wave recurrence", "f_recurrence", 1):
        assert operator.readout(f"{title} V1").startswith(f"{trend(session, 'V1', column)[250]:.{decimals}f}")
    heart_rate = trend(session, "rhythm", "hr_bpm")[250]
    operator.sees("SIMULATED", f"Rhythm AF │ HR {heart_rate:.0f} bpm", "Phase ablation 02:25", "f-wave crossover V1")
    operator.sees(r"V1 ECG ─+\w─+\w─", f"mV[│┐].*{BRAILLE}", f"µV[│┐].*{BRAILLE}", r"\? help q quit")


def test_a_large_screen_has_large_figures_and_the_marks_on_every_trend(replay, session):
    operator = replay("04:10", LARGE)
    rows = large(f"{trend(session, 'V1', 'df_hz')[250]:.2f}")
    text = operator.sees("Dominant frequency V1 *\n" + ".*\n".join(f".*{row}" for row in rows), "% from baseline")
    lines = text.splitlines()
    top = next(y for y, line in enumerate(lines) if line.startswith("Trends"))
    x = lines[top].index("▾left veins")
    starts = [y for y, line in enumerate(lines) if y > top and line[6] == "┐"]
    assert len(starts) >= 5
    assert all("┊" in [line[x] for line in lines[y : y + 5]] for y in starts)


def test_first_values_are_blank_with_a_reason_then_partial_by_their_own_window(replay):
    operator = replay("00:02")
    assert "window is still filling" in operator.readout("f-wave entropy V1")
    operator.pause_at("00:40")
    assert "partial" in operator.readout("Cycle length CS12")
    assert "partial" not in operator.readout("f-wave entropy V1")
    assert "partial" not in operator.lines[1]  # the heart rate, whose row stays partial for 20 minutes


def test_nothing_after_the_cursor_is_shown(replay):
    operator = replay("02:10")
    operator.press("t")
    text = operator.text
    assert not re.search("left veins|sinus|alert", text)
    operator.press("e")
    assert "AF ended" not in operator.sees("left veins isolated +ahead")


def test_the_end_of_af_is_an_alert_and_surface_values_say_that_they_are_not_af(replay):
    operator = replay("05:00")
    operator.sees(r"ALERT at 04:\d\d: AF ended", "Rhythm sinus", "Phase sinus rhythm")
    assert re.fullmatch(r"[\d.]+ not AF.*", operator.readout("f-wave entropy V1"))
    assert "not AF" in operator.readout("Cycle length CS12")
    operator.press("a")
    assert "ALERT" not in operator.text
    operator.press("e")
    operator.sees("alert +AF ended")


def test_replay_keys_move_the_cursor_and_the_feed_follows(replay):
    operator = replay("01:00")
    for key, time in [("right", "01:10"), ("shift+left", "00:10"), ("n", "01:45"), ("n", "02:18"), ("b", "01:45")]:
        operator.press(key)
        assert f"{time}/05:00" in operator.lines[0]
    assert operator.run.feed.cursor_s == 105
    operator.press(*"fffffffs", " ")
    operator.sees("replay 60×|■ end")
    operator.sees("■ end  05:00/05:00")
    operator.press(*"sssssss", " ")
    operator.sees(r"replay 0.5×  00:0\d")


def test_zoom_runs_from_a_minute_to_the_whole_procedure(replay):
    operator = replay("04:10")
    operator.press(*"+++")
    assert "00:00" not in operator.sees(r"┴03:15.*┴03:45.*\+- 1 min", "Trends ablation")
    operator.press(*"---")
    operator.sees(r"┴00:00.*\+- whole")


def test_every_column_has_a_trend_and_every_kind_of_channel_its_waveforms(replay):
    operator = replay("04:10", (140, 24))
    seen = operator.text
    for _ in range(len(COLUMNS) // 5):
        operator.press("pagedown")
        seen += operator.text
    assert [column.title for column in COLUMNS.values() if column.title not in seen] == []
    operator.press("c")
    operator.sees("CS12 electrogram", "CS12 envelope.*▾─+▾─+▾", "Dominant frequency CS12", "Regularity CS12")
    operator.press("c", "c")
    operator.sees("Resp respiration", "breaths.*▾", "Breathing rate Resp")
    operator.press("c")
    operator.sees("II atrial signal", "f-wave entropy II")


def test_a_lead_that_is_off_and_a_gap_are_drawn_as_such(watch, tmp_path):
    source = "sim://steady?duration=80&channels=II,V1&artefacts=dropout@40-46,flat@55-80:V1"
    run = start(source, "--out", tmp_path / "s", "--metrics", "df_hz,hr_bpm")
    wait_until(lambda: run.ended, "the analysis")
    operator = watch(run)
    operator.pause_at("00:42")
    lines = operator.sees("× no signal ×").splitlines()
    ecg = lines[next(y for y, line in enumerate(lines) if "V1 ECG" in line) + 1 :][:3]
    assert re.search(BRAILLE, "".join(line[:40] for line in ecg))
    assert not re.search(BRAILLE, "".join(line[46:] for line in ecg))
    operator.pause_at("01:18")
    operator.sees("ALERT.*Lead off: V1", "─!─")
    assert operator.readout("Dominant frequency V1").startswith("— ")
    operator.sees("withheld: flat|is clean: the signal is.*\n.* flat")
    operator.press("c")
    assert re.match(r"\d\.\d\d Hz", operator.readout("Dominant frequency II"))


def test_a_real_recording_plays_with_its_values(watch, data_dir, tmp_path):
    run = start(data_dir / "iafdb/iaf1_afw.hea", "--out", tmp_path / "s", "--duration", 40)
    operator = watch(run, speed=60)
    text = operator.sees("■ end  00:40", "ECG ─+N─+N", f"µV[│┐].*{BRAILLE}")
    assert "SIMULATED" not in text
    lead = re.search(r"(\w+) ECG", text)[1]
    df_hz = trend(tmp_path / "s", lead, "df_hz")[40]
    assert operator.readout(f"Dominant frequency {lead}").startswith(f"{df_hz:.2f} Hz")


def test_the_first_screen_is_on_the_clearest_lead_with_rate_and_then_the_three_families(watch, tmp_path):
    run = start("sim://steady?duration=40&rate=250&channels=I,II,V1&artefacts=flat@0-40:V1", "--out", tmp_path / "s")
    wait_until(lambda: run.ended, "the analysis")
    operator = watch(run)
    operator.pause_at("00:38")
    text = operator.sees("ALERT.*Lead off: V1", "II atrial signal")
    titles = re.findall(r" (Dominant frequency|f-wave \w+) II", text)
    assert titles[:4] == ["Dominant frequency", "f-wave entropy", "f-wave recurrence", "f-wave crossover"]


def test_no_change_is_shown_during_the_baseline_and_its_band_is_not_made_of_dots(replay):
    operator = replay("01:40")
    assert re.fullmatch(r"\d\.\d\d Hz", operator.readout("Dominant frequency V1"))
    operator.pause_at("04:10")
    operator.sees(f"{BRAILLE}.*[═▔─▁]{{5}} Dominant frequency V1")


def test_a_replay_plays_only_the_ends_of_a_long_gap():
    playback, gaps = Playback(1.0), [Event(10.0, "gap", "", 3600.0)]
    for _ in range(16):
        playback.advance(1.0, Status(4000, 4000, 4000, finished=True), gaps)
    assert playback.cursor_s == 3611


def test_the_cycle_length_on_the_first_screen_is_of_a_typical_site(watch, data_dir, tmp_path):
    """CS12 of this patient is faint, and misses activations."""
    run = start(data_dir / "iafdb/iaf4_svc.hea", "--out", tmp_path / "s", "--metrics", "cycle_length_ms", "--update", 9)
    wait_until(lambda: run.ended, "the analysis")
    operator = watch(run)
    operator.pause_at("00:54")
    assert float(operator.readout("Cycle length CS").split()[0]) == pytest.approx(156, rel=0.1)
