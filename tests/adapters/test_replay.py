import subprocess
import sys
import tracemalloc

import numpy as np
import pytest

from afstream.stream import Chunk, InputError
from tests.adapters.files import binary_examples, examples
from tests.adapters.files.reading import opened


@pytest.mark.parametrize(
    ("name", "content", "cause"),
    [
        ("absent.edf", None, "does not exist"),
        (".", None, "is a folder"),
        ("empty.edf", b"", "is empty"),
        ("empty.hea", b"", "WFDB record line"),
        ("blank.csv", b"\xef\xbb\xbf \r\n", "is empty"),
        ("picture.csv", b"\x89PNG\r\n\x1a\n\0\0\0\rIHDR\0\0", "no format that afstream reads"),
        ("book.xlsx", b"PK\x03\x04\x14\0\x06\0", "save it as CSV"),
        ("all.zip", b"PK\x03\x04\x14\0\x06\0", "unpack it"),
        ("alone.dat", examples.COUNTS.astype("<i2").tobytes(), r"put alone\.hea in the same folder"),
        ("noise.acq", bytes(range(256)) * 40, "not a whole AcqKnowledge file"),
        ("cut.xdf", b"XDF:\x01", "no samples"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_missing_or_foreign_file_is_refused_with_its_cause(tmp_path, name, content, cause):
    if content is not None:
        (tmp_path / name).write_bytes(content)
    with pytest.raises(InputError, match=cause):
        opened(tmp_path / name)


@pytest.mark.parametrize("make", examples.ALL + binary_examples.ALL)
def test_a_reader_refuses_an_option_that_it_does_not_have(tmp_path, make):
    with pytest.raises(InputError, match="no option 'colour'"):
        opened(make(tmp_path), colour="red")


@pytest.mark.parametrize(
    "make", [examples.table, examples.labchart, examples.labsystem, examples.edf, examples.xdf, *binary_examples.ALL]
)
def test_the_suffix_does_not_matter(tmp_path, make):
    assert opened(make(tmp_path).rename(tmp_path / "export.dat")).info.labels[:2] == examples.LABELS[:2]


def test_no_library_of_another_format_is_imported(tmp_path):
    program = (
        "import sys; from tests.adapters.files.reading import read; read(sys.argv[1]); read(sys.argv[2]);"
        "print(sorted({'wfdb', 'pandas', 'scipy', 'pyxdf', 'bioread', 'edfio', 'h5py'} & set(sys.modules)))"
    )
    arguments = [sys.executable, "-c", program, examples.table(tmp_path), examples.edf(tmp_path)]
    assert subprocess.run(arguments, capture_output=True, encoding="utf-8", check=True).stdout == "[]\n"


def long_wfdb(folder):
    return examples.wfdb(folder, counts=np.tile(examples.COUNTS, (4000, 1)))


def long_edf(folder):
    path = examples.edf(folder, ())
    data = path.read_bytes()
    path.write_bytes(data[:236] + b"-1      " + data[244:1280] + data[1280:] * 4000)
    return path


def long_ishne(folder):
    return binary_examples.ishne(folder, np.tile(examples.COUNTS, (4000, 1)))


def long_npy(folder):
    np.save(folder / "long.npy", np.column_stack([np.tile(examples.MILLIVOLTS, (4000, 1)), np.arange(2e6) / 250]))
    return folder / "long.npy"


def long_matlab(folder):
    return binary_examples.matlab(folder, {"ecg": np.tile(examples.MILLIVOLTS, (4000, 1)), "fs": 250})


def long_hdf5(folder):
    return binary_examples.hdf5(folder, {"ecg": np.tile(examples.MILLIVOLTS, (4000, 1)), "fs": 250})


def long_text(folder):
    return examples.write(folder / "long.csv", "fs=250\nII,V1,CS12\n" + examples.rows(examples.MILLIVOLTS, ",") * 4000)


@pytest.mark.parametrize("make", [long_wfdb, long_edf, long_text, long_ishne, long_npy, long_matlab, long_hdf5])
def test_a_long_file_is_not_loaded_to_start_it(tmp_path, make):
    path = make(tmp_path)
    tracemalloc.start()
    first = next(item for item in opened(path).read() if isinstance(item, Chunk))
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 12e6  # its samples would take 48 MB
    np.testing.assert_allclose(first.samples[:500], examples.MILLIVOLTS, atol=2e-5)
