import gc
import struct
import zlib
from datetime import datetime
from pathlib import Path

import h5py
import numpy as np
import psutil
import pytest
import scipy.io

from afstream.stream import InputError
from afstream_adapters.files.arrays.matlab import list_matlab
from tests.adapters.files import binary_examples, examples
from tests.adapters.files.binary_examples import hdf5, matlab, matlab_73, npz, packed_matlab, packed_npz
from tests.adapters.files.examples import COUNTS, LABELS, MILLIVOLTS, PATIENT
from tests.adapters.files.reading import assert_seeks, contents_of, opened, read

ECG, TIMES = MILLIVOLTS[:, 0], np.arange(500) / 250
CELLS = np.array(LABELS, object)


@pytest.mark.parametrize("make", [npz, packed_npz, matlab, packed_matlab, hdf5, matlab_73])
@pytest.mark.parametrize("signal", [MILLIVOLTS, np.ascontiguousarray(MILLIVOLTS.T)], ids=["by sample", "by channel"])
def test_every_container_gives_the_signal_in_either_orientation(tmp_path, make, signal):
    recording = opened(make(tmp_path, {**binary_examples.VARIABLES, "signal": signal}))
    contents = contents_of(recording)
    assert (contents.info.rate_hz, contents.info.labels, contents.units) == (250, LABELS, ["mV"] * 3)
    assert (contents.notices, PATIENT in repr(contents)) == ([], False)
    np.testing.assert_array_equal(contents.samples, MILLIVOLTS)
    assert_seeks(recording, [1, 499])


@pytest.mark.parametrize(
    "array",
    [COUNTS.astype(">i2"), COUNTS.T.astype("<f4"), np.asfortranarray(COUNTS), COUNTS[None, :, None], COUNTS.T.copy()],
    ids=lambda array: f"{array.dtype} {array.shape}",
)
def test_a_bare_array_needs_only_its_rate(tmp_path, array):
    np.save(tmp_path / "a.npy", array)
    with pytest.raises(InputError, match="--rate"):
        opened(tmp_path / "a.npy")
    np.testing.assert_array_equal(read(tmp_path / "a.npy", rate=250).samples, COUNTS)


def struct_array(field, values):
    return np.array([(value,) for value in values], [(field, object)])


def in_a_cell(array):
    cell = np.empty(1, object)
    cell[0] = array
    return cell


LAYOUTS = {
    "plain": {"ecg": 1000 * MILLIVOLTS.T, "Fs": 250.0, "lead_names": CELLS, "unit": "µV"},
    "one text": {"data": MILLIVOLTS, "sampling_rate": "250 Hz", "leads": "II, V1, CS 1-2", "units": "mV"},
    "vectors": {"II": ECG, "V1": MILLIVOLTS[:, 1], "CS_1-2": MILLIVOLTS[:, 2], "t": TIMES, "units": "mV"},
    "first column": {"x": np.column_stack([TIMES, MILLIVOLTS]), "columns": ["time", *LABELS], "unit": "mV"},
    "labels without the time": {"x": np.column_stack([TIMES, MILLIVOLTS]), "leads": LABELS, "unit": "mV"},
    "units in labels": {"sig": COUNTS, "time_ms": 1000 * TIMES, "labels": [f"{each} (uV)" for each in LABELS]},
    "kHz": {"data": MILLIVOLTS, "fs": 0.25, "fs_unit": "kHz", "resolution": 16, "leads": LABELS, "unit": "mV"},
    "Biopac": {"data": MILLIVOLTS, "isi": 4, "isi_units": "ms", "labels": LABELS, "units": ["mV"] * 3},
    "EEGLAB": {"EEG": {"data": MILLIVOLTS.T, "times": 1000 * TIMES, "srate": 250, "unit": "mV",
                       "chanlocs": struct_array("labels", LABELS)}},
    "FieldTrip": {"d": {"trial": in_a_cell(MILLIVOLTS.T), "time": in_a_cell(TIMES), "label": CELLS, "unit": "mV"}},
    "WFDB": {"signal": 2 * COUNTS + 7, "header": {"freq": 250, "gain": [2] * 3, "adczero": 7, "desc": LABELS,
                                                  "units": "uV"}, "ann": {"time": 9 * np.arange(900)}},
    "among others": {"ecg": MILLIVOLTS, "ecg_fs": 250, "fs": 50, "labels": LABELS, "unit": "mV", "ppg": ECG,
                     "ecg_locs": 4 * np.arange(100), "template": ECG[:40], "rr": ECG[:99], "z": ECG * 1j},
}  # fmt: skip


@pytest.mark.parametrize("layout", LAYOUTS)
def test_the_usual_layouts_are_understood(tmp_path, layout):
    contents = read(matlab(tmp_path, LAYOUTS[layout]))
    assert (contents.info.rate_hz, contents.info.labels, contents.units) == (250, LABELS, ["mV"] * 3)
    assert contents.notices == []
    np.testing.assert_allclose(contents.samples, MILLIVOLTS)


@pytest.mark.parametrize("other", ["ecg_filtered", "ecg2", "data", "foo"])
def test_a_choice_is_listed_and_left_to_the_user(tmp_path, other):
    path = npz(tmp_path, {"ecg": ECG, other: -ECG, "fs": 250})
    with pytest.raises(InputError, match=rf"ecg \(500\), {other} \(500\).*--option variable=NAME"):
        opened(path)
    np.testing.assert_array_equal(read(path, variable=other).samples[:, 0], -ECG)
    np.testing.assert_array_equal(read(path, variable=f"{other}, ecg").samples.T, [-ECG, ECG])
    with pytest.raises(InputError, match=r"no array of numbers 'egc'.*choose from ecg \(500\)"):
        opened(path, variable="egc")


def test_a_signal_takes_its_own_attributes_and_never_another_signals(tmp_path):
    with h5py.File(tmp_path / "a.h5", "w") as file:
        file.attrs["unit"] = "uV"
        file.create_dataset(f"{PATIENT}_ecg/data", data=np.tile(COUNTS[:, 0], 3)).attrs["fs"] = 250
        file["belt/values"] = np.tile(ECG, 3)
        file["belt"].attrs["description"] = f"Resp of {PATIENT}"
    contents = read(tmp_path / "a.h5", variable="data")
    assert (contents.info.rate_hz, contents.info.labels, contents.units) == (250, ["ecg"], ["mV"])
    with pytest.raises(InputError, match="--rate"):
        opened(tmp_path / "a.h5", variable="/belt/values")
    assert PATIENT not in repr(opened(tmp_path / "a.h5", rate=25, variable="belt/values").info)


def test_a_table_that_pandas_stored_has_its_labels(tmp_path):
    frame = {"axis0": LABELS, "axis1": np.arange(500), "block0_items": LABELS, "block0_values": MILLIVOLTS}
    assert opened(hdf5(tmp_path, {"df": frame}), rate=250).info.labels == LABELS


def test_what_is_stated_doubtfully_is_not_guessed_at(tmp_path):
    for rates in ({"fs": 250, "sampling_rate": 500}, {"rate": 72}, {"fs": np.nan}):
        with pytest.raises(InputError, match="--rate"):
            opened(npz(tmp_path, {"ecg": ECG, **rates}))
    path = npz(tmp_path, {"ecg": COUNTS, "fs": 250, "gain": 200, "unit": "mV", "leads": ["I", "II"]})
    contents = read(path)
    assert (contents.units, contents.roles) == ([""] * 3, ["ecg"] * 3)
    assert ["2 for 3 channels" in contents.notices[0], "'gain'" in contents.notices[1]] == [True, True]
    np.testing.assert_allclose(read(path, unit="uV").samples, MILLIVOLTS)


@pytest.mark.parametrize("where", ["vector", "column", "datetime64", "datenum"])
def test_times_give_the_rate_and_the_gaps(tmp_path, where):
    times, ecg = np.arange(100_000) / 250, np.tile(ECG, 200)
    times[90_000:] += 3
    dates = np.datetime64("2024-03-05") + np.rint(1000 * times).astype("m8[ms]")
    stored = {"datetime64": dates, "datenum": 739_316 + times / 86_400}.get(where, times)
    variables = {"a": np.column_stack([times, ecg])} if where == "column" else {"ecg": ecg, "time": stored}
    contents = read(npz(tmp_path, variables))
    assert (contents.info.rate_hz, contents.roles, [gap[:2] for gap in contents.gaps]) == (
        250,
        ["ecg"],
        [(90_000, 750)],
    )


@pytest.mark.parametrize(
    ("variables", "cause"),
    [
        ({"tracings": np.zeros((4, 500, 12))}, r"no signal.*tracings \(4 × 500 × 12\)"),
        ({"ecg": np.zeros((600, 513))}, "up to 512 channels"),
        ({"tracings": np.zeros((99, 50, 12)), "age": ECG[:99]}, r"age \(99\), tracings.*--option variable"),
        ({"fs": 250}, "holds no signal"),
        ({"data": ECG, "datastart": [1, 251], "dataend": [250, 500], "samplerate": 250}, "LabChart"),
    ],
)
def test_what_is_no_signal_is_refused(tmp_path, variables, cause):
    with pytest.raises(InputError, match=cause):
        opened(packed_matlab(tmp_path, variables), rate=250)


class Trap:
    def __init__(self, path):
        self.path = path

    def __reduce__(self):
        return Path.touch, (self.path,)


def test_nothing_is_unpickled(tmp_path):
    trap = np.array([Trap(tmp_path / "sprung")])
    np.save(tmp_path / "a.npy", trap)
    with pytest.raises(InputError, match="pickled Python objects"):
        opened(tmp_path / "a.npy", rate=250)
    contents = read(npz(tmp_path, {"ecg": MILLIVOLTS, "fs": 250, "labels": trap}))
    assert ["not stored as plain text" in notice for notice in contents.notices] == [True]
    assert not (tmp_path / "sprung").exists()


def test_no_other_file_is_read_and_no_size_is_taken_on_trust(tmp_path):
    other = hdf5(tmp_path)
    MILLIVOLTS.tofile(tmp_path / "bare")
    with h5py.File(tmp_path / "links.h5", "w") as file:
        file["link"], file["soft"] = h5py.ExternalLink(other, "/"), h5py.SoftLink("/link/signal")
        file["loop"] = file
        file.create_dataset("external", (500, 3), float, external=[(tmp_path / "bare", 0, MILLIVOLTS.nbytes)])
        layout = h5py.VirtualLayout((500, 3), float)
        layout[:] = h5py.VirtualSource(other, "signal", (500, 3))
        file.create_virtual_dataset("virtual", layout)
        file.create_dataset("vast", (10**15,), float, chunks=(1000,))
    with pytest.raises(InputError, match="holds no signal") as error:
        opened(tmp_path / "links.h5", rate=250)
    assert str(error.value).count("another file") == 3


def test_a_vast_compressed_variable_is_refused_before_it_is_unpacked(tmp_path):
    path, packed = matlab(tmp_path, {}), zlib.compress(struct.pack("<2I", 14, 3 << 30))
    path.write_bytes(path.read_bytes() + struct.pack("<2I", 15, len(packed)) + packed)
    with pytest.raises(InputError, match="over 2 GB"):
        opened(path)


def test_a_cut_array_gives_the_samples_that_are_whole(tmp_path):
    np.save(tmp_path / "a.npy", MILLIVOLTS)
    (tmp_path / "a.npy").write_bytes((tmp_path / "a.npy").read_bytes()[:-2401])
    contents = read(tmp_path / "a.npy", rate=250)
    assert ["cut short" in notice for notice in contents.notices] == [True]
    np.testing.assert_array_equal(contents.samples, MILLIVOLTS[:399])


def test_a_file_that_hangs_the_hdf5_library_is_refused_and_no_process_is_left(tmp_path):
    gc.collect()
    before = set(psutil.Process().children())
    path = hdf5(tmp_path)
    assert opened(path).info.length == 500
    data = path.read_bytes()
    first_object = data.index(b"GCOL") + 16  # in the heap of strings; one of no size is never got past
    path.write_bytes(data[:first_object] + bytes(16) + data[first_object + 16 :])
    with pytest.raises(InputError, match="not a whole HDF5 file"):
        opened(path)
    gc.collect()
    assert set(psutil.Process().children()) <= before


def test_opensignals_hdf5_equals_its_text_file(tmp_path):
    rows = np.delete(examples.OPENSIGNALS_ROWS, np.s_[300:305], axis=0)
    text, binary = (
        read(examples.opensignals(tmp_path, values=rows)),
        read(binary_examples.opensignals_hdf5(tmp_path, rows)),
    )
    assert (binary.roles, binary.units, [gap[:2] for gap in binary.gaps]) == (["ecg", "resp"], ["mV", ""], [(300, 5)])
    assert (binary.info.started_at, PATIENT in repr(binary)) == (datetime(2024, 3, 5, 10, 11, 12), False)
    np.testing.assert_array_equal(binary.samples, text.samples)


def test_files_from_matlab_itself_are_parsed_as_scipy_does():
    """SciPy ships some, from several versions and in both byte orders."""
    compared = 0
    for path in sorted(Path(scipy.io.matlab.__file__).with_name("tests").glob("data/test*_[5-8].*.mat")):
        if "hdf5" in path.name:
            continue
        variables, loaded = list_matlab(path), scipy.io.loadmat(path, simplify_cells=True)
        for name, found in [*variables.numbers.items(), *variables.texts.items()]:
            expected = loaded
            if any(part.endswith(("}", ")")) for part in name):
                continue
            for part in name:
                expected = [each[part] for each in expected] if isinstance(expected, list) else expected[part]
            if name in variables.texts and all(isinstance(each, str) for each in np.ravel(np.array(expected, object))):
                assert "|".join(found) == "|".join(np.ravel(expected)), path.name
            elif name in variables.numbers and len(found.shape) <= 2:
                np.testing.assert_array_equal(found.values(), np.ravel(expected), path.name)
            compared += 1
    assert compared > 40
