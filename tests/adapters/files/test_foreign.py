import pickle
import struct

import numpy as np
import pytest

from afstream.stream import InputError
from tests.adapters.files import examples
from tests.adapters.files.examples import COUNTS, write
from tests.adapters.files.reading import opened, read

ROWS = examples.rows(COUNTS, " ")
BYTES = COUNTS.astype("<i2").tobytes()
PROLOGUE = f'<?xml version="1.0"?>\n<!-- <html> of {examples.PATIENT} -->\n<!DOCTYPE r SYSTEM "r.dtd">\n'


def refusal(path):
    with pytest.raises(InputError) as error:
        opened(path, rate=250)
    assert examples.PATIENT not in str(error.value)
    return str(error.value)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le"])
@pytest.mark.parametrize(
    ("text", "name"),
    [
        (f'{PROLOGUE}<AnnotatedECG xmlns="urn:hl7-org:v3">\n<digits>\n{ROWS}</digits></AnnotatedECG>', "aECG"),
        (f"<v3:AnnotatedECG>\n<digits>\n{ROWS}</digits>", "aECG"),
        (f"{PROLOGUE}<RestingECG>\n{ROWS}</RestingECG>", "MUSE"),
        (f'\n<restingecgdata status="New">\n{ROWS}</restingecgdata>', "Philips"),
        (f"{PROLOGUE}<other>\n{ROWS}</other>", "is XML"),
        (f"<signal>\n{ROWS * 5}</signal>", "is XML"),
        (f"<!DOCTYPE html>\n<html><pre>\n{ROWS}</pre></html>", "web page"),
        (f"Brain Vision Data Exchange Header File Version 1.0\n[Coordinates]\n{ROWS}", "BrainVision"),
        (f"BrainVision Data Exchange Marker File, Version 2.0\n{ROWS}", "BrainVision"),
        ('{\n "fs": 250,\n "ecg": [\n' + "1,\n" * 9000 + "1]}", "is JSON"),
        ("[\n" + "[1, 2],\n" * 100 + "[1, 2]]", "is JSON"),
        ('{"t": 0, "ecg": 1}\n' * 100, "is JSON"),
        ("[0.1, 0.2]\n" * 100, "is JSON"),
    ],
    ids=lambda value: value[:12],
)
def test_text_that_is_no_table_is_refused_by_name(tmp_path, text, name, encoding):
    assert name in refusal(write(tmp_path / "ecg.csv", text, encoding))


@pytest.mark.parametrize(
    ("data", "name"),
    [
        (bytes(128) + b"DICM" + BYTES, "DICOM"),
        (b"1,2\n" * 32 + b"DICM" + BYTES, "DICOM"),
        (b"\x08\0\x05\0CS\x0a\0ISO_IR 100" + BYTES, "DICOM"),
        (struct.pack("<HI2HI2B", 7, 99, 7, 0, 136, 20, 20) + b"SCPECG" + BYTES, "SCP-ECG"),
        (struct.pack("<HI2HI", 7, 14 + len(BYTES), 7, 0, 136) + BYTES, "SCP-ECG"),
        (b"ANN  1.0" + BYTES, "ISHNE"),
        (pickle.dumps(COUNTS), "pickle"),
        (b"%PDF-1.4\n" + ROWS.encode(), "PDF"),
        (ROWS.encode() + BYTES * 9, "no format"),
        (ROWS.encode() * 4 + BYTES * 20, "no format"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_binary_file_is_refused_by_name_even_if_it_starts_with_text(tmp_path, data, name):
    (tmp_path / "ecg.txt").write_bytes(data)
    assert name in refusal(tmp_path / "ecg.txt")


@pytest.mark.parametrize(("name", "data"), [("rest.eeg", BYTES), ("rest.dat", ROWS.encode())], ids=["binary", "text"])
def test_the_data_of_a_brainvision_recording_is_known_by_its_header(tmp_path, name, data):
    write(tmp_path / "rest.vhdr", f"Brain Vision Data Exchange Header File Version 1.0\nDataFile={name}\n")
    (tmp_path / name).write_bytes(data)
    assert "read_raw_brainvision" in refusal(tmp_path / name)


@pytest.mark.parametrize("title", ["<I> <II> <III>", "[mV] [mV] [mV]", '{"device": "x"}\nI II III', "[1] [2] [3]"])
def test_a_table_may_have_brackets_in_its_title(tmp_path, title):
    np.testing.assert_array_equal(read(write(tmp_path / "t.txt", f"{title}\n{ROWS}"), rate=250).samples, COUNTS)


def test_a_long_table_in_utf_16_is_not_taken_for_a_binary_file(tmp_path):
    assert opened(write(tmp_path / "t.txt", f"{'心電図' * 20}\n{ROWS * 3}", "utf-16"), rate=250).info.length == 1500
