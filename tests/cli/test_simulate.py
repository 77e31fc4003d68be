import pytest
from numpy.testing import assert_allclose

import afstream
from afstream.cli import run_command
from afstream.stream import Mark
from afstream.stream.registry import open_source
from afstream_adapters.simulator import open_scenario


@pytest.mark.parametrize("suffix", ["edf", "csv"])
def test_the_file_holds_the_scenario(tmp_path, suffix):
    path = tmp_path / f"lab.{suffix}"
    options = ["--duration", "4", "--seed", "5", "--option", "artefacts=dropout@1-2"]
    assert run_command(["simulate", "ablation", "--out", str(path), *options]) == 0
    simulation, written = open_scenario("sim://ablation?duration=4&seed=5&artefacts=dropout@1-2"), afstream.read(path)
    assert (written.rate, written.labels) == (1000, simulation.info.labels)
    assert written.roles == [channel.role for channel in simulation.info.channels]
    assert_allclose(written.samples, simulation.samples(), atol=0.001)
    recording = open_source(str(path))
    assert recording.info.simulated
    assert tuple(item for item in recording.read() if isinstance(item, Mark)) == simulation.marks


@pytest.mark.parametrize(
    ("arguments", "remedy"),
    [
        (["torsades", "--out", "a.edf"], "choose from"),
        (["steady", "--out", "a.wav"], "end it in"),
        (["steady", "--out", "a.edf", "--seed", "x"], "give a number"),
        (["steady", "--out", "kept.edf"], "never overwritten"),
    ],
)
def test_bad_input_gets_one_line_and_writes_nothing(tmp_path, monkeypatch, capsys, arguments, remedy):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "kept.edf").write_bytes(b"mine")
    assert run_command(["simulate", *arguments]) == 2
    (line,) = capsys.readouterr().err.splitlines()
    assert remedy in line
    assert [path.read_bytes() for path in tmp_path.iterdir()] == [b"mine"]
