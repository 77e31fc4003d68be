from datetime import datetime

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
        ("record.dat", "..", "a file name in it is not valid"),
        ("record.dat", "other.dat", "other.dat does not exist"),
        (" 3 250", " 99999999 250", "3 signal lines where it announces 99999999"),
        (" 250 ", " 25000 ", "up to 20000 Hz"),
        ("dat 16", "dat 17", r"record\.hea.*format.*record\.dat"),
        (" 250 ", " 2.5.0 ", r"sampling frequency in the header of record\.hea.*--rate"),
    ],
)
def test_a_wrong_header_is_refused(tmp_path, old, new, cause):
    header = examples.wfdb(tmp_path)
    with pytest.raises(InputError, match=cause):
        opened(write(header, header.read_text("utf-8").replace(old, new)))


def edited(header, old, new):
    text = header.read_text("utf-8")
    assert old in text
    return write(header, text.replace(old, new, 1))


@pytest.mark.parametrize("format", ["16", "24", "32", "80", "212", "508", "516", "524"])
def test_each_format_that_wfdb_writes_is_decoded_as_wfdb_does_from_anywhere(tmp_path, format):
    bits = {"80": 8, "212": 12, "508": 8, "516": 16, "524": 24}.get(format) or int(format)
    counts = np.random.default_rng(0).integers(-(2 ** (bits - 1)), 2 ** (bits - 1), (333, 3))
    counts[5, 1] = -(2 ** (bits - 1))
    signal = {"d_signal": counts, "fmt": [format] * 3, "adc_gain": [200, 7.5, 1], "baseline": [0, 3, -9]}
    wfdb.wrsamp("r", 250, ["mV"] * 3, examples.LABELS, **signal, write_dir=str(tmp_path))
    contents = read(tmp_path / "r.hea")
    assert (contents.notices, np.isnan(contents.samples[5, 1])) == ([], True)
    np.testing.assert_array_equal(contents.samples, wfdb.rdrecord(str(tmp_path / "r")).p_signal)
    assert_seeks(opened(tmp_path / "r.hea"), [1, 2, 332])


@pytest.mark.parametrize("format", ["61", "160", "310", "311"])
def test_the_other_formats_are_decoded_as_wfdb_does(tmp_path, format):
    (tmp_path / "r.dat").write_bytes(np.random.default_rng(0).integers(0, 2**30, 300, "<u4").tobytes())
    length = 300 if format in ("61", "160") else 450
    header = write(
        tmp_path / "r.hea", f"r 2 250 {length}\nr.dat {format} 1 10 0 0 0 0 I\nr.dat {format}:2 1 10 0 0 0 0 II\n"
    )
    np.testing.assert_array_equal(read(header).samples, wfdb.rdrecord(str(tmp_path / "r")).p_signal)
    assert_seeks(opened(header), [1, 2, 299])


@pytest.mark.parametrize("folder", ["sub_dir/", "../", "C:\\data\\", "/data/7/"])
@pytest.mark.parametrize("name", ["P1", "100"])
def test_a_folder_in_a_name_is_ignored_and_only_the_file_beside_the_header_is_read(tmp_path, folder, name):
    (tmp_path / "in").mkdir()
    examples.wfdb(tmp_path, name, -COUNTS)
    header = examples.wfdb(tmp_path / "in", name)
    write(header, header.read_text("utf-8").replace(f"{name}.dat", f"{folder}{name}.dat"))
    np.testing.assert_array_equal(read(edited(header, f"{name} 3", f"{folder}{name} 3")).samples, MILLIVOLTS)
    header.with_suffix(".dat").unlink()
    with pytest.raises(InputError, match=rf"{name}\.dat does not exist"):
        opened(header)


def test_a_signal_file_that_lacks_its_last_byte_is_named(tmp_path):
    signal = {"d_signal": COUNTS[:, :1], "fmt": ["212"], "adc_gain": [1000], "baseline": [0]}
    wfdb.wrsamp("s", 250, ["mV"], ["V1"], **signal, write_dir=str(tmp_path))
    (tmp_path / "s.dat").write_bytes((tmp_path / "s.dat").read_bytes()[:-1])
    contents = read(tmp_path / "s.hea")
    (notice,) = contents.notices
    assert notice.startswith("s.dat is cut short")
    assert "the last 1 of its 500" in notice
    np.testing.assert_array_equal(contents.samples, MILLIVOLTS[:499, :1])


@pytest.mark.parametrize(("line", "kept"), [("two.dat 16", 100), ("lost.dat 16", 0), ("two.dat 1b", 0)])
def test_a_short_lost_or_unknown_file_costs_only_its_own_signals(tmp_path, line, kept):
    examples.wfdb(tmp_path, "two", COUNTS[:100, :1])
    header = edited(edited(examples.wfdb(tmp_path), " 3 250", " 4 250"), "# Name", f"{line} 1000 16 0 0 0 0 Resp\n#")
    contents = read(header)
    assert [line.split()[0] in notice for notice in contents.notices] == [True]
    np.testing.assert_array_equal(contents.samples[:, :3], MILLIVOLTS)
    assert np.isfinite(contents.samples[:, 3]).tolist() == [True] * kept + [False] * (500 - kept)


def test_samples_beyond_a_stale_count_are_read_but_padding_is_not(tmp_path):
    contents = read(examples.wfdb(tmp_path, length=100))
    assert contents.notices == ["the header of record.hea counts only 0.4 s; reading the 2.0 s that are there"]
    np.testing.assert_array_equal(contents.samples, MILLIVOLTS)
    padded = read(examples.wfdb(tmp_path, counts=np.pad(COUNTS, ((0, 12), (0, 0))), length=500))
    assert (padded.info.length, padded.notices) == (500, [])


@pytest.mark.parametrize(
    ("old", "new", "field", "unit", "scale"),
    [
        ("1000/mV", "1.0.0/mV", "gain of signal 1", "", 1000),
        ("1000/mV", "nan/mV", "gain of signal 1", "", 1000),
        ("1000/mV", "1000(x)/mV", "baseline of signal 1", "mV", 1),
        (" 500\n", " 5e2\n", "number of samples", "mV", 1),
        (" 500\n", " 500 25:61:00\n", "base time", "mV", 1),
        ("1000/mV", "1000,0(0.0)/mV", None, "mV", 1),
        ("16 0 0 0 0 CS 1-2", "16 0 CS 1-2", None, "mV", 1),
        ("16 0 0 0 0 II", "16 0 0.5 ? 0 II", None, "mV", 1),
    ],
)
def test_a_bad_field_costs_only_what_needs_it_and_is_named(tmp_path, old, new, field, unit, scale):
    contents = read(edited(examples.wfdb(tmp_path), old, new))
    assert [f"{field} in the header of record.hea" in notice for notice in contents.notices] == [True] * bool(field)
    assert (contents.info.labels, contents.units) == (examples.LABELS, [unit, "mV", "mV"])
    np.testing.assert_allclose(contents.samples, MILLIVOLTS * [scale, 1, 1])


@pytest.mark.parametrize(
    ("text", "start"),
    [
        ("13:05:07.5 25/4/1989", datetime(1989, 4, 25, 13, 5, 7, 500_000)),
        ("25-Apr-1989 13:05:07", datetime(1989, 4, 25, 13, 5, 7)),
        ("13:5:7", datetime(1900, 1, 1, 13, 5, 7)),
        ("13:05:07 0/0/0", datetime(1900, 1, 1, 13, 5, 7)),
        ("05:07.250", datetime(1900, 1, 1, 0, 5, 7, 250_000)),
        ("0:0:0 0/0/0", None),
    ],
)
def test_a_time_of_day_is_kept_with_or_without_a_date(tmp_path, text, start):
    assert opened(edited(examples.wfdb(tmp_path), " 500\n", f" 500 {text}\n")).info.started_at == start


def test_a_comment_after_the_last_sample_is_told_of(tmp_path):
    contents = read(edited(examples.wfdb(tmp_path), "# Name", "# Dose at 70 sec\n#"))
    assert (contents.marks, ["'Dose' at 70 s" in notice for notice in contents.notices]) == ([], [True])
