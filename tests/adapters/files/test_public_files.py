"""Real exports, against the values that other readers give for them."""

import csv
from functools import cache

import numpy as np
import pytest
import wfdb

from afstream.stream import InputError
from tests.adapters.files.reading import assert_seeks, opened, read

contents = cache(read)


def test_every_reference_value(data_dir):
    with (data_dir / "formats/expected.tsv").open(encoding="utf-8") as file:
        references = list(csv.DictReader(file, delimiter="\t"))
    assert len(references) > 40
    for row in references:
        own_hz, where = float(row["rate_hz"]), f"{row['file']} {row['channel']}"
        found = contents(data_dir / "formats" / row["file"], rate=own_hz if "must give" in row["method"] else None)
        column = found.info.labels.index(row["channel"]) if row["channel"] else 0
        assert found.units[column] == row["unit"], where

        ratio = found.info.rate_hz / own_hz
        recorded = len(found.samples) - sum(length for _, length, _ in found.gaps)
        assert recorded / ratio == pytest.approx(int(row["samples"]), abs=0 if ratio == 1 else 1), where
        assert ratio == 1 or (ratio > 1 and (found.roles[column] != "ecg" or "frame" in row["file"])), where
        # A slower channel is on the grid of the fastest, whose points need not include its own.
        expected = np.interp(
            np.arange(2 * ratio + 1e-9) / ratio, [0, 1, 2], np.array(row["first_values"].split(), float)
        )
        np.testing.assert_allclose(
            found.samples[: len(expected), column], expected, 1e-5, 1e-5 * np.nanmax([*abs(expected), 0]), err_msg=where
        )


def test_wfdb_records_equal_the_reference_reader_throughout_and_from_anywhere(data_dir):
    for header in sorted((data_dir / "formats/wfdb").rglob("*.hea")):
        found, reference = contents(header, rate=None), wfdb.rdrecord(str(header.with_suffix("")), smooth_frames=False)
        for column, (values, own) in enumerate(zip(reference.e_p_signal, reference.samps_per_frame, strict=True)):
            step = round(found.info.rate_hz / reference.fs / own)
            whole = len(values) - 3 * own  # wfdb blanks too little of a skewed signal with several samples a frame
            np.testing.assert_allclose(found.samples[::step, column][:whole], values[:whole], err_msg=header.name)
        assert_seeks(opened(header), [found.info.length - 101])


def test_acqknowledge_marks_are_the_same_where_their_indices_wrap(data_dir):
    plain, packed = (contents(data_dir / f"formats/acq/physio-5.0.1{end}.acq", rate=None) for end in ("", "-c"))
    assert plain.marks == packed.marks
    assert (len(plain.marks), plain.marks[0].time_s, plain.marks[0].text) == (7, 4.309, "Breathe In")


@pytest.mark.parametrize(
    ("name", "gaps"),
    [
        ("acq/r42_test.acq", [(3881, 1)]),
        ("labchart_txt/raw_test_data.txt", [(8362, 693), (85_559, 370)]),
        ("xdf/clock_resets.xdf", [(12_876, 274)]),
        ("xdf/sub001.xdf", []),
        ("opensignals/SampleECG.txt", []),
    ],
)
def test_gaps_are_where_the_recording_paused(data_dir, name, gaps):
    found = contents(data_dir / "formats" / name, rate=None)
    assert [(first, round(length / found.info.rate_hz)) for first, length, _ in found.gaps] == gaps


def test_opensignals_text_equals_its_edf_twin(data_dir):
    text, edf = (
        contents(data_dir / "formats" / name, rate=None)
        for name in ("opensignals/supine_1min.txt", "edf/supine_1min.edf")
    )
    np.testing.assert_allclose(text.samples, edf.samples, atol=0.003)


@pytest.mark.parametrize("name", ["physio-5.0.1.acq", "r42_test.acq"])
def test_a_cut_acqknowledge_file_gives_what_is_whole(data_dir, tmp_path, capfd, name):
    whole, data = contents(data_dir / "formats/acq" / name, rate=None), (data_dir / "formats/acq" / name).read_bytes()
    (tmp_path / name).write_bytes(data[: len(data) // 2])
    part = read(tmp_path / name)
    assert len(part.samples) > 2000
    assert ["cut short" in notice for notice in part.notices] == [True]
    ecg = whole.roles.index("ecg")
    np.testing.assert_array_equal(part.samples[:, ecg], whole.samples[: len(part.samples), ecg])

    (tmp_path / name).write_bytes(data[:1000])
    with pytest.raises(InputError, match="not a whole AcqKnowledge file"):
        opened(tmp_path / name)
    assert capfd.readouterr().err == ""


@pytest.mark.parametrize(
    ("name", "rate_hz", "shape", "label", "first_mv"),
    [
        ("mat/example_recording.mat", 250, (10_000, 10), "I", [-0.0234464, -0.0455891]),
        ("npz/ecg.npz", 360, (108_000, 1), "ecg", [-0.245, -0.215]),
        ("hdf5/ecg_20_sec_1000_Hz.h5", 1000, (20_400, 1), "CH1", (np.array([32973, 33006]) / 2**16 - 0.5) * 3 / 1.019),
        ("ishne/ECG_P28.01.ecg", 1000, (95_573, 12), "I", [0.015]),
    ],
)
def test_arrays_and_holters(data_dir, name, rate_hz, shape, label, first_mv):
    found = read(data_dir / "formats" / name, **({"rate": 360, "unit": "mV"} if "npz" in name else {}))
    column = found.info.labels.index(label)
    assert (found.info.rate_hz, found.samples.shape, found.notices) == (rate_hz, shape, [])
    assert (found.roles[column], found.units[column]) == ("ecg", "mV")
    np.testing.assert_allclose(found.samples[: len(first_mv), column], first_mv, rtol=1e-5)
