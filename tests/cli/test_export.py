import numpy as np
import pytest

import afstream
from afstream.stream import Chunk, Gap, Mark
from afstream.stream.registry import open_source
from afstream_adapters.files.writers import write_recording
from tests.commands import command
from tests.signals import simulated

SOURCE = "sim://steady?duration=30&rate=500&channels=II,V1,Resp"


def items_of(path, kind):
    return [item for item in open_source(str(path)).read() if isinstance(item, kind)]


@pytest.fixture(scope="module")
def session(tmp_path_factory):
    folder = tmp_path_factory.mktemp("export") / "session"
    assert command("log", SOURCE, "--out", folder, "--canceller", "template", "--metrics", "hr_bpm") == 0
    command("mark", folder, "=1+1", "--at", 4)
    command("mark", folder, "ablation", "--at", 29, "--phase")
    return folder


@pytest.mark.parametrize("suffix", [".csv", ".edf"])
def test_the_raw_signal_comes_back_with_the_sessions_marks(session, tmp_path, suffix):
    path = tmp_path / f"raw{suffix}"
    assert command("export", session, "--out", path) == 0
    written, source = afstream.read(path), afstream.read(SOURCE)
    assert (written.labels, written.rate) == (source.labels, 500)
    np.testing.assert_allclose(written.samples, source.samples, atol=1e-4)
    assert items_of(path, Mark) == [Mark(4, "=1+1"), Mark(29, "ablation", phase=True)]


@pytest.mark.parametrize("suffix", [".csv", ".edf"])
def test_the_atrial_signal_is_that_of_the_sessions_own_canceller(session, tmp_path, suffix):
    path = tmp_path / f"atrial{suffix}"
    assert command("export", session, "--out", path, "--atrial") == 0
    written = afstream.read(path)
    assert written.labels == ["II", "V1"]
    expected = afstream.cancel_qrst(afstream.read(SOURCE).samples[:, :2], 500, method="template")
    np.testing.assert_allclose(written.samples, expected, atol=1e-4)
    assert [mark.time_s for mark in items_of(path, Mark)] == [4, 29]


def test_the_atrial_signal_is_blank_where_there_was_no_signal(tmp_path):
    source, path = tmp_path / "gappy.csv", tmp_path / "atrial.csv"
    samples, info = simulated(duration=30, rate=500, channels="II,V1", artefacts="flat@20-26:V1")
    write_recording(source, info, lambda: [Chunk(samples[:5000]), Gap(2000, "lost"), Chunk(samples[7000:])])
    assert command("export", source, "--out", path, "--atrial") == 0
    blank = np.isnan(afstream.read(path).samples)
    assert blank.shape == (15_000, 2)
    assert blank[5000:7000].all()
    assert blank[10_750:13_000, 1].all()
    assert not blank[:4500].any()
    assert not blank[9000:, 0].any()
    assert [gap.length for gap in items_of(path, Gap)] == [2000]


def test_a_long_gap_is_skipped_and_the_canceller_starts_afresh(tmp_path):
    source, path = tmp_path / "paused.edf", tmp_path / "atrial.edf"
    samples, info = simulated(duration=10, rate=500, channels="II,V1")
    pause = Gap(10**9, "paused")  # 23 days, which would never end if they were gone through
    write_recording(source, info, lambda: [Chunk(samples), pause, Chunk(samples)])
    assert command("export", source, "--out", path, "--atrial") == 0
    assert items_of(path, Gap) == [pause]
    before, after = np.split(np.concatenate([chunk.samples for chunk in items_of(path, Chunk)]), 2)
    assert before.shape == samples.shape
    np.testing.assert_array_equal(before, after)
    assert command("log", source, "--out", tmp_path / "session", "--metrics", "hr_bpm") == 0


def test_channels_and_duration_narrow_it(tmp_path):
    assert command("export", SOURCE, "--out", tmp_path / "a.csv", "--channels", "V1", "--duration", 2) == 0
    assert afstream.read(tmp_path / "a.csv").samples.shape == (1000, 1)


@pytest.mark.parametrize(
    ("name", "options", "message"),
    [
        ("a.txt", [], "end it in .csv or .edf"),
        ("taken.csv", [], "never overwritten"),
        ("a.csv", ["--atrial", "--channels", "Resp"], "no ECG lead"),
        ("a.csv", ["--canceller", "asvc"], "add --atrial"),
    ],
)
def test_a_refusal_writes_nothing(tmp_path, capsys, name, options, message):
    (tmp_path / "taken.csv").write_bytes(b"mine")
    assert command("export", SOURCE, "--out", tmp_path / name, *options) == 2
    assert message in capsys.readouterr().err
    assert [path.read_bytes() for path in tmp_path.iterdir()] == [b"mine"]
