import numpy as np
import pytest
import wfdb

from afstream.stream import InputError, Mark
from tests.adapters.files import examples
from tests.adapters.files.examples import COUNTS, MILLIVOLTS, write
from tests.adapters.files.reading import assert_seeks, contents_of, opened, read


def test_a_record_opens_by_its_header_its_name_or_its_signal_file(tmp_path):
    folder = tmp_path / "a [odd] földer"
    folder.mkdir()
    header = examples.wfdb(folder, "rec.1")
    for address in (header, folder / "rec.1", folder / "rec.1.dat", header.as_uri()):
        recording = opened(address)
        assert recording.files == (header, folder / "rec.1.dat")
        np.testing.assert_array_equal(contents_of(recording).samples, MILLIVOLTS)


def test_a_signal_file_finds_a_header_of_another_name(tmp_path):
    header = examples.wfdb(tmp_path).rename(tmp_path / "other.hea")
    assert opened(tmp_path / "record.dat").files[0] == header


@pytest.mark.parametrize(
    ("gain", "unit", "scale"), [("1/µV", "mV", 1), ("1E+06/V", "mV", 1), ("500", "mV", 2), ("0/mV", "", 5)]
)
def test_gain_and_unit_give_millivolts_unless_uncalibrated(tmp_path, gain, unit, scale):
    contents = read(examples.wfdb(tmp_path, gain=gain))
    assert contents.units == [unit] * 3
    np.testing.assert_allclose(contents.samples, scale * MILLIVOLTS)


@pytest.mark.parametrize("length", ["", 0, 10**14])
def test_the_signal_file_and_not_the_header_decides_the_length(tmp_path, length):
    recording = opened(examples.wfdb(tmp_path, length=length))
    assert (recording.info.length, len(contents_of(recording).notices)) == (500, length == 10**14)
    assert_seeks(recording, [77])


def test_format_8_can_be_entered_anywhere(tmp_path):
    differences = np.random.default_rng(0).integers(-9, 10, (70_000, 2), dtype=np.int8)
    differences.tofile(tmp_path / "d.dat")
    recording = opened(write(tmp_path / "d.hea", "d 2 250\nd.dat 8 100 8 0 7 0 0 I\nd.dat 8 100 8 0 -3 0 0 II\n"))
    expected = (np.cumsum(differences, axis=0) + np.array([7, -3])) / 100
    for start in (66_000, 5, 0):
        np.testing.assert_array_equal(contents_of(recording, start).samples, expected[start:])


def test_all_channels_come_at_the_rate_of_the_fastest_ecg(tmp_path):
    frames = np.arange(100)[:, None] * 8 + [0, 4, 0, *range(8)]  # ramps, of one slope in time
    frames.astype("<i2").tofile(tmp_path / "m.dat")
    lines = [f"m.dat 16x{count} 1 16 0 0 0 0 {label}\n" for count, label in [(2, "II"), (1, "Resp"), (8, "EMG")]]
    recording = opened(write(tmp_path / "m.hea", "m 3 100\n" + "".join(lines)))
    assert recording.info.rate_hz == 200
    np.testing.assert_allclose(contents_of(recording).samples[1:-1], np.tile(4.0 * np.arange(1, 199), (3, 1)).T)
    assert_seeks(recording, [1, 100, 199])


def test_segments_may_differ_be_absent_or_be_lost(tmp_path):
    write(
        tmp_path / "layout.hea",
        "layout 3 250 0\n" + "".join(f"~ 0 1/mV 16 0 0 0 0 {each}\n" for each in examples.LABELS),
    )
    examples.wfdb(tmp_path, "one")
    examples.wfdb(tmp_path, "two", COUNTS[:, ::-2], ["CS 1-2", "II"], gain="1/uV")
    segments = "layout 0\none 500\n~ 100\ntwo 500\nlost 50\n~ 9000000\none 500\n"
    recording = opened(write(tmp_path / "all.hea", f"all/7 3 250\n{segments}# Dose at 36005.6 sec\n"))
    contents = contents_of(recording)
    assert [gap[:2] for gap in contents.gaps] == [(500, 100), (1100, 50), (1150, 900_000)]
    assert ["lost.hea does not exist" in notice for notice in contents.notices] == [True]
    assert contents.marks == [Mark(pytest.approx(901_400 / 250), "Dose")]
    np.testing.assert_allclose(contents.samples[600:1100], MILLIVOLTS * [1, np.nan, 1])


def test_comments_and_rhythm_labels_are_marks_but_beats_are_not(tmp_path):
    header = examples.wfdb(tmp_path)
    samples, notes = np.array([25, 50, 100]), ["(AFIB", "None", "phase: drug"]
    wfdb.wrann("record", "atr", samples, ["+", "N", '"'], aux_note=notes, write_dir=str(tmp_path))
    assert read(header).marks == [Mark(0.1, "rhythm label: AFIB"), Mark(0.4, "drug", phase=True)]


def test_a_cut_flac_file_gives_what_decodes(tmp_path):
    counts = np.tile(COUNTS[:, :1], (40, 1))
    signal = {"d_signal": counts, "fmt": ["516"], "adc_gain": [1000], "baseline": [0]}
    wfdb.wrsamp("f", 250, ["mV"], ["II"], **signal, write_dir=str(tmp_path))
    data = (tmp_path / "f.dat").read_bytes()
    (tmp_path / "f.dat").write_bytes(data[: len(data) // 2])
    contents = read(tmp_path / "f.hea")
    assert 4000 < len(contents.samples) <= 10_000
    assert "cut short" in contents.notices[0]
    np.testing.assert_array_equal(contents.samples, counts[: len(contents.samples)] / 1000)


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ("record.dat", "../record.dat", "outside its own folder"),
        ("record.dat", "other.dat", "other.dat does not exist"),
        (" 3 250", " 99999999 250", "3 valid signal lines where it announces 99999999"),
        (" 250 ", " 25000 ", "up to 20000 Hz"),
        ("dat 16", "dat 17", "format"),
        ("1000/", "1.0.0/", "not a number"),
    ],
)
def test_a_wrong_header_is_refused(tmp_path, old, new, cause):
    header = examples.wfdb(tmp_path)
    with pytest.raises(InputError, match=cause):
        opened(write(header, header.read_text("utf-8").replace(old, new)))
