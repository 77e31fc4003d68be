import subprocess
import sys
from pathlib import Path

import pytest

from tests.commands import command

EXAMPLES = Path(__file__).parents[1] / "examples"


def run_example(name, *arguments):
    done = subprocess.run(
        [sys.executable, "-X", "utf8", EXAMPLES / name, *arguments], capture_output=True, encoding="utf-8"
    )
    assert done.returncode == 0, done.stderr
    return done.stdout


def test_a_session_loads_into_pandas_and_its_usable_values_are_plotted(tmp_path, monkeypatch):
    monkeypatch.setenv("MPLBACKEND", "agg")
    address = "sim://steady?duration=50&channels=II,V1"
    assert command("log", address, "--metrics", "df_hz", "--out", tmp_path / "session") == 0
    lines = run_example("plot_session.py", tmp_path / "session", tmp_path / "plot.png").splitlines()
    medians = {name: float(value) for name, value in map(str.split, lines[1:])}
    assert medians == pytest.approx({"II": 6, "V1": 6}, abs=0.7)
    assert (tmp_path / "plot.png").read_bytes().startswith(b"\x89PNG")


def test_an_array_is_analysed():
    rhythm, frequency, _ = (line.partition(": ")[2] for line in run_example("analyse_array.py").splitlines())
    assert rhythm == "af"
    assert float(frequency.removesuffix(" Hz")) == pytest.approx(6, abs=0.7)
