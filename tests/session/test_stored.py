"""A session that a release has stored opens, whole, in every later one. Never regenerate these folders."""

import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import afstream
from afstream.session.spectrogram import Spectrogram
from afstream.session.stored import StoredSession
from afstream.stream.verdicts import Reason
from tests.commands import command, read_table


@pytest.fixture
def folder(tmp_path):
    """Simulated: 24 s of two leads from a live source, with a gap, a phase and a mark."""
    return Path(shutil.copytree(Path(__file__).with_name("format_1"), tmp_path / "session"))


@pytest.fixture
def format_2(tmp_path):
    """Simulated: 67 s of a lead and an electrogram, live, killed and resumed, with a phase and a mark."""
    return Path(shutil.copytree(Path(__file__).with_name("format_2"), tmp_path / "session"))


def test_format_1_gives_its_signal_trends_settings_and_marks(folder):
    signal = afstream.read(folder)
    assert (signal.samples.shape, signal.rate, signal.labels) == ((6000, 2), 250, ["II", "V1"])
    assert np.flatnonzero(np.isnan(signal.samples[:, 1])).tolist() == list(range(4000, 4100))
    session = StoredSession(folder)
    assert (session.plan.settings.canceller.method, session.plan.settings.rqa.radius) == ("asvc", 12)
    stored = [row for row in read_table(folder / "trends.csv") if row["channel"] == "V1"][-1]
    trends = session.read_trends()
    values = {column: trends.value_at("V1", column, 99) for column in session.plan.layout["V1"]}
    assert {(value.time_s, value.usable, value.reasons) for value in values.values()} == {
        (24, False, Reason.PARTIAL | Reason.GAP)
    }
    assert all(value.number == float(stored[column]) for column, value in values.items()) and len(values) >= 19
    assert [(phase.name, phase.start_s) for phase in session.events.phases] == [
        ("baseline", 0),
        ("ablation", 12),
    ]
    assert [event.text for event in session.events.events if event.kind == "mark"] == ["=30 W"]


def test_format_1_can_be_marked_reported_and_analysed_again(folder, tmp_path):
    assert command("mark", folder, "later", "--at", 20) == 0
    assert command("report", folder) == 0
    assert command("log", folder, "--out", tmp_path / "again") == 0
    assert len(read_table(tmp_path / "again/trends.csv")) == len(read_table(folder / "trends.csv"))


def test_format_2_gives_its_signal_verdicts_spectra_and_marks(format_2):
    signal = afstream.read(format_2)
    assert (signal.samples.shape, signal.rate, signal.roles) == ((33427, 2), 500, ["ecg", "egm"])
    assert np.flatnonzero(np.isnan(signal.samples[:, 0])).tolist() == list(range(22375, 24252))
    session = StoredSession(format_2)
    for read, stored in zip(session.read_rows(), read_table(format_2 / "trends.csv"), strict=True):
        assert all(read[name] == type(read[name])(cell) for name, cell in stored.items() if cell)
    trends = session.read_trends()
    values = [trends.value_at("II", "df_hz", time_s) for time_s in (28, 30, 46)]
    assert [(value.usable, value.reasons) for value in values] == [
        (False, Reason.PARTIAL),
        (True, Reason(0)),
        (False, Reason.GAP | Reason.TOO_LITTLE_SIGNAL),
    ]
    assert values[1].number == 6.05835
    spectrogram = Spectrogram(session.plan, format_2)
    assert spectrogram.read() and spectrogram.end_s == 64
    assert [(e.time_s, e.kind, e.text) for e in session.events.events if e.editable] == [
        (12, "phase", "ablation"),
        (18, "mark", "=30 W"),
    ]


def test_format_2_can_be_marked_reported_and_analysed_again(format_2, tmp_path):
    assert command("mark", format_2, "later", "--at", 20) == 0
    assert command("report", format_2) == 0
    assert command("log", format_2, "--out", tmp_path / "again") == 0
    again, stored = (read_table(each / "trends.csv") for each in (tmp_path / "again", format_2))
    assert [row["time_s"] for row in again] == [row["time_s"] for row in stored]


def test_format_2_opens_in_a_release_that_has_more_metrics(format_2):
    trends = pd.read_csv(format_2 / "trends.csv")
    trends.drop(columns=trends.filter(like="f_entropy").columns).to_csv(format_2 / "trends.csv", index=False)
    table = StoredSession(format_2).read_trends()
    assert table.value_at("II", "df_hz", 30).usable and not table.value_at("II", "f_entropy", 30).usable
    assert command("report", format_2) == 0


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [('"format_version": 1', '"format_version": 99', "newer afstream"), ('"rate_hz"', '"hz"', "damaged")],
)
def test_a_newer_or_damaged_description_is_refused_with_its_remedy(folder, old, new, words):
    path = folder / "session.json"
    path.write_text(path.read_text(encoding="utf-8").replace(old, new), encoding="utf-8")
    with pytest.raises(afstream.InputError, match=words):
        afstream.read(folder)
