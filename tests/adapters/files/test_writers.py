from contextlib import nullcontext
from datetime import UTC, datetime
from pathlib import Path

import edfio
import numpy as np
import pytest

from afstream.stream import Channel, Chunk, Gap, InputError, Mark, Notice, StreamInfo
from afstream_adapters.files.writers import write_recording
from tests.adapters.files.reading import assert_seeks, opened, read
from tests.commands import read_table

SUFFIXES = pytest.mark.parametrize("suffix", [".csv", ".edf"])
PLAIN = (Channel("II", "ecg", "mV"), Channel("CS 1-2", "egm", "mV"), Channel("Resp", "resp", "Ohm"))
AWKWARD = (
    Channel("=cmd|' /c calc'!A0", "ecg", ""),
    Channel('Ableitung "ä", with a very long name; and [brackets]', "egm", "mV"),
    Channel("time", "other", "°C"),
)
SIGNAL = np.random.default_rng(1).normal(size=(1500, 3)) * [1, 0.1, 300] + [5, 0, 0]


def items(rate_hz):
    samples = SIGNAL.copy()
    samples[10:20, 1] = samples[700] = np.nan
    return [
        Notice("not written"),
        Mark(0.0, "baseline", phase=True),
        Mark(100 / rate_hz, "=1+1"),
        Mark(100 / rate_hz, 'dose, "2 µg" | bolus'),
        Mark(1.23456, "between samples"),
        Chunk(samples[:700]),
        Mark(750 / rate_hz, "in the gap"),
        Gap(333, "cable out"),
        Mark(1100 / rate_hz, "afstream: gap of 5 samples: only a mark"),
        Chunk(samples[700:]),
        Gap(7, "at the end"),
        Mark(1840 / rate_hz, "after the last sample"),
    ]


@SUFFIXES
@pytest.mark.parametrize(("rate_hz", "channels"), [(250, PLAIN), (249.89, AWKWARD), (977, PLAIN), (1000 / 3, PLAIN)])
def test_what_is_written_reads_back(tmp_path, suffix, rate_hz, channels):
    started_at = datetime(2024, 3, 1, 9, 30, 15, 250000, UTC)
    info = StreamInfo("x", rate_hz, channels, None, started_at, simulated=True)
    path = tmp_path / f"out{suffix}"
    write_recording(path, info, lambda: items(rate_hz))

    back = read(path)
    assert back.info == StreamInfo(path.name, rate_hz, channels, 1840, started_at, simulated=True)
    assert back.gaps == [(700, 333, "cable out"), (1833, 7, "at the end")]
    assert back.notices == []
    marks = sorted((item for item in items(rate_hz) if isinstance(item, Mark)), key=lambda mark: mark.time_s)
    assert [(mark.text, mark.phase) for mark in back.marks] == [(mark.text, mark.phase) for mark in marks]
    assert [mark.time_s for mark in back.marks] == pytest.approx([mark.time_s for mark in marks], abs=1e-6)
    written = np.concatenate([item.samples for item in items(rate_hz) if isinstance(item, Chunk)])
    kept = np.delete(back.samples, np.r_[700:1033, 1833:1840], axis=0)
    spans = np.ptp(SIGNAL, axis=0)
    np.testing.assert_allclose(kept / spans, written / spans, atol=1e-5)
    assert_seeks(opened(path), [1, 700, 800, 1033, 1839, 1840])


@SUFFIXES
@pytest.mark.parametrize("length", [1, 2, 250])
def test_a_short_flat_signal_reads_back(tmp_path, suffix, length):
    samples = np.tile([0.0, np.nan, 12.5], (length, 1))
    write_recording(tmp_path / f"out{suffix}", StreamInfo("x", 250, PLAIN), lambda: [Chunk(samples)])
    back = read(tmp_path / f"out{suffix}")
    assert (back.info.simulated, back.info.started_at, back.info.channels) == (False, None, PLAIN)
    np.testing.assert_allclose(back.samples, samples, atol=1e-6)


def test_other_software_reads_the_edf(tmp_path):
    write_recording(tmp_path / "out.edf", StreamInfo("x", 249.89, PLAIN, simulated=True), lambda: items(249.89))
    edf = edfio.read_edf(tmp_path / "out.edf")
    assert (edf.reserved, edf.is_continuous, edf.labels) == ("EDF+C", True, ("II", "CS 1-2", "Resp"))
    assert edf.signals[0].sampling_frequency == pytest.approx(249.89, rel=1e-8)
    assert "simulated" in edf.local_recording_identification
    assert "phase: baseline" in [annotation.text for annotation in edf.annotations]
    np.testing.assert_allclose(edf.signals[0].data[:700], SIGNAL[:700, 0], atol=1e-4)


def test_the_csv_is_a_plain_table_in_which_no_text_is_a_formula(tmp_path):
    write_recording(tmp_path / "out.csv", StreamInfo("x", 250, AWKWARD), lambda: items(250))
    rows = read_table(tmp_path / "out.csv")
    assert (len(rows), rows[1]["time_s"], rows[100]["comment"][:5]) == (1840, "0.004", "'=1+1")
    assert not any(text.startswith(("=", "+", "-", "@")) for text in [*rows[0], *(row["comment"] for row in rows)])


@SUFFIXES
def test_nothing_is_overwritten_and_nothing_half_written_is_left(tmp_path, suffix):
    path, info = tmp_path / f"out{suffix}", StreamInfo("x", 250, PLAIN)

    def interrupted():
        yield Chunk(SIGNAL)
        raise KeyboardInterrupt

    def overtaken():
        path.write_bytes(b"precious")
        yield Chunk(SIGNAL)

    with pytest.raises(KeyboardInterrupt):
        write_recording(path, info, interrupted)
    with pytest.raises(InputError, match="no samples"):
        write_recording(path, info, list)
    assert list(tmp_path.iterdir()) == []
    for source in (overtaken, interrupted):
        with pytest.raises(InputError, match="already exists"):
            write_recording(path, info, source)
    assert [file.read_bytes() for file in tmp_path.iterdir()] == [b"precious"]


@pytest.mark.parametrize(("refusals", "files"), [(2, ["out.csv"]), (99, [])])
def test_a_file_that_another_program_holds_is_waited_for_or_given_up_whole(tmp_path, monkeypatch, refusals, files):
    tries, replace = iter(range(100)), Path.replace

    def held(source, target):
        if next(tries) < refusals:
            raise PermissionError(13, "Access is denied")
        return replace(source, target)

    monkeypatch.setattr(Path, "replace", held)
    with nullcontext() if files else pytest.raises(InputError, match="Access is denied"):
        write_recording(tmp_path / "out.csv", StreamInfo("x", 250, PLAIN), lambda: [Chunk(SIGNAL)])
    assert [file.name for file in tmp_path.iterdir()] == files


def test_an_unknown_suffix_or_an_unwritable_place_is_refused(tmp_path):
    info = StreamInfo("x", 250, PLAIN)
    with pytest.raises(InputError, match=r"\.csv or \.edf"):
        write_recording(tmp_path / "out.xlsx", info, lambda: [Chunk(SIGNAL)])
    (tmp_path / "file").touch()
    with pytest.raises(InputError, match="cannot write"):
        write_recording(tmp_path / "file" / "out.csv", info, lambda: [Chunk(SIGNAL)])


@SUFFIXES
@pytest.mark.parametrize("lengths", [(0, 1500), (250, 1500), (700, 700), (1500, 1500)])
def test_a_long_gap_takes_no_room_and_reads_back(tmp_path, suffix, lengths):
    first, second = lengths
    pause, path = Gap(3600 * 250 + 7, "off"), tmp_path / f"out{suffix}"
    pieces = [
        Chunk(SIGNAL[:first]),
        Mark(2000, "dose"),
        pause,
        Chunk(SIGNAL[first:second]),
        pause,
        Chunk(SIGNAL[second:]),
    ]
    write_recording(path, StreamInfo("x", 250, PLAIN), lambda: pieces)
    back = list(opened(path).read())
    assert path.stat().st_size < 100_000
    assert [item for item in back if not isinstance(item, Chunk)] == [Mark(2000, "dose"), pause, pause]
    assert opened(path).info.length == 1500 + 2 * pause.length
    spans = np.ptp(SIGNAL, axis=0)
    samples = np.concatenate([item.samples for item in back if isinstance(item, Chunk)])
    np.testing.assert_allclose(samples / spans, SIGNAL / spans, atol=1e-5)


def test_other_software_sees_a_long_gap_as_a_discontinuity(tmp_path):
    write_recording(tmp_path / "out.edf", StreamInfo("x", 250, PLAIN), lambda: [Chunk(SIGNAL), Gap(90_000, "off")] * 2)
    edf = edfio.read_edf(tmp_path / "out.edf")
    assert (edf.reserved, edf.is_continuous, edf.num_data_records) == ("EDF+D", False, 12)
