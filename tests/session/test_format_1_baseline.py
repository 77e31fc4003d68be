"""A format 1 session that had a comparison keeps it. One that had none follows today's rule."""

import json
import shutil
from pathlib import Path

from afstream.session.stored import StoredSession
from tests.commands import command


def stored(tmp_path, *phases):
    folder = shutil.copytree(Path(__file__).with_name("format_1"), tmp_path / "s")
    rows = [f"{time_s},phase,{name},{number}" for number, (time_s, name) in enumerate(phases, 1)]
    (folder / "events.csv").write_text("\n".join(["time_s,kind,text,id", *rows, ""]), encoding="utf-8")
    return folder


def baseline(folder):
    return next((phase.name, phase.start_s) for phase in StoredSession(folder).events.phases if phase.is_baseline)


def test_a_comparison_is_kept_even_when_the_session_is_analysed_again(tmp_path):
    folder = stored(tmp_path, (90, "pre"), (300, "post"))
    assert command("log", folder, "--out", tmp_path / "again", "--metrics", "hr_bpm") == 0
    assert baseline(folder) == baseline(tmp_path / "again") == ("pre", 90)


def test_a_lone_phase_gains_a_baseline_which_a_second_phase_does_not_move(tmp_path):
    folder = stored(tmp_path, (600, "PVI"))
    assert baseline(folder) == ("baseline", 0)
    StoredSession(folder).events.add_mark(900, "wait", phase=True)
    assert baseline(folder) == ("baseline", 0)
    assert json.loads((folder / "session.json").read_text(encoding="utf-8"))["format_version"] == 1
