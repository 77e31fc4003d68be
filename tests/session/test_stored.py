"""A session that a release has stored opens, whole, in every later one. Never regenerate these folders."""

import shutil
from pathlib import Path

import numpy as np
import pytest

import afstream
from afstream.session.stored import StoredSession
from afstream.stream.verdicts import Reason
from tests.commands import command, read_table


@pytest.fixture
def folder(tmp_path):
    """Simulated: 24 s of two leads from a live source, with a gap, a phase and a mark."""
    return Path(shutil.copytree(Path(__file__).with_name("format_1"), tmp_path / "session"))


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


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [('"format_version": 1', '"format_version": 99', "newer afstream"), ('"rate_hz"', '"hz"', "damaged")],
)
def test_a_newer_or_damaged_description_is_refused_with_its_remedy(folder, old, new, words):
    path = folder / "session.json"
    path.write_text(path.read_text(encoding="utf-8").replace(old, new), encoding="utf-8")
    with pytest.raises(afstream.InputError, match=words):
        afstream.read(folder)
