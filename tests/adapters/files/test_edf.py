import edfio
import numpy as np
import pytest

from afstream.stream import InputError, Mark
from tests.adapters.files import examples
from tests.adapters.files.examples import LABELS, MILLIVOLTS
from tests.adapters.files.reading import assert_seeks, contents_of, opened, read


def patched(path, *replacements):
    data = path.read_bytes()
    for old, new in replacements:
        assert old in data
        data = data.replace(old, new)
    path.write_bytes(data)
    return path


@pytest.mark.parametrize("bdf", [False, True])
@pytest.mark.parametrize("unit", [b"uV ", b"\xb5V ", b"\xc2\xb5V"])
def test_the_content_and_not_the_suffix_tells_edf_from_bdf(tmp_path, bdf, unit):
    path = examples.edf(tmp_path, [(0.5, "phase: rest"), (1.5, "Dosis erhöht")], bdf)
    contents = read(patched(path, (b"uV      ", unit + b"     ")).rename(tmp_path / "recording.rec"))
    assert (contents.info.rate_hz, contents.info.labels, contents.units) == (250, LABELS, ["mV"] * 3)
    assert contents.marks == [Mark(0.5, "rest", phase=True), Mark(1.5, "Dosis erhöht")]
    np.testing.assert_allclose(contents.samples, MILLIVOLTS, atol=2e-5)


def test_discontinuities_are_gaps_and_marks_follow_the_shortened_clock(tmp_path):
    path = examples.edf(tmp_path, [(0, "room to patch the times in"), (3.25, "dose")], repeats=2)
    onsets = [(b"+1\x14\x14\0\0\0", b"+3.5\x14\x14\0"), (b"+2\x14\x14\0\0\0", b"+4.5\x14\x14\0")]
    last = (b"+3\x14\x14\0+3.25\x14dose\x14" + b"\0" * 6, b"+9999\x14\x14\0+9999.25\x14dose\x14")
    recording = opened(patched(path, (b"EDF+C", b"EDF+D"), *onsets, last))
    contents = contents_of(recording)
    assert contents.gaps == [
        (250, 625, "recording paused"),
        (1375, 900_000, "recording paused (2.78 h, counted as one hour)"),
    ]
    assert contents.marks[1] == Mark(3605.75, "dose")
    np.testing.assert_allclose(contents.samples[-250:], MILLIVOLTS[250:], atol=2e-5)
    assert_seeks(recording, [300, 901_400])


def test_a_mark_stored_in_a_later_record_still_comes_before_its_samples(tmp_path):
    path = patched(examples.edf(tmp_path, [(199.5, "dose")], repeats=100), (b"+199.5", b"+000.5"))
    assert next(opened(path).read()) == Mark(0.5, "dose")


@pytest.mark.parametrize(("claimed", "notices"), [(b"-1      ", 0), (b"99999999", 1)])
def test_the_size_of_the_file_decides_the_number_of_records(tmp_path, claimed, notices):
    contents = read(patched(examples.edf(tmp_path), (b"2       1       4   ", claimed + b"1       4   ")))
    assert (contents.info.length, len(contents.notices)) == (500, notices)


def test_a_signal_with_no_range_gives_counts_of_no_unit(tmp_path):
    signal = edfio.EdfSignal.from_digital(
        np.arange(250, dtype=np.int16), 250, label="II", physical_dimension="mV", physical_range=(-7, 77)
    )
    edfio.Edf([signal]).write(tmp_path / "flat.edf")
    contents = read(patched(tmp_path / "flat.edf", (b"77      ", b"-7      ")))
    assert (contents.units, contents.samples[:3, 0].tolist()) == ([""], [0, 1, 2])


def test_an_annotation_that_repeats_the_patients_name_loses_it(tmp_path):
    path = examples.edf(tmp_path, [(1, f"Mr. {examples.PATIENT.upper()}, 2 mg")])
    assert read(path).marks == [Mark(1, "Mr. …, 2 mg")]


def test_the_user_may_correct_rate_and_unit(tmp_path):
    contents = read(examples.edf(tmp_path), rate=500, unit="mV")
    assert (contents.info.rate_hz, contents.marks) == (500, [Mark(0.75, "dose")])
    np.testing.assert_allclose(contents.samples, 1000 * MILLIVOLTS, atol=0.02)


def test_annotations_alone_or_too_many_channels_are_refused(tmp_path):
    edfio.Edf([], annotations=[edfio.EdfAnnotation(1, None, "dose")]).write(tmp_path / "notes.edf")
    with pytest.raises(InputError, match="annotations but no signal"):
        opened(tmp_path / "notes.edf")
    edfio.Edf([edfio.EdfSignal(np.arange(2.0), 2)] * 513).write(tmp_path / "wide.edf")
    with pytest.raises(InputError, match="513 channels"):
        opened(tmp_path / "wide.edf")
