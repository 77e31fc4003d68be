"""A damaged file is read as far as it makes sense, or refused in one line. Nothing else may happen."""

import os
import re
import tempfile
import tracemalloc
from pathlib import Path
from random import Random

import numpy as np
import pytest
import wfdb  # noqa: F401  (imported before memory is traced)
from hypothesis import given, settings
from hypothesis import strategies as st

from afstream.stream import Chunk, Gap, InputError, Mark, StreamInfo, make_channels
from afstream_adapters.files.writers import write_recording
from tests.adapters.files import binary_examples, examples
from tests.adapters.files.reading import opened, read

EXAMPLES_EACH = int(os.environ.get("AFSTREAM_DAMAGE_EXAMPLES", "30"))
HOSTILE = [
    b"",
    b"0",
    b"-1",
    b"99999999",
    b"9" * 30,
    b"1e999",
    b"1e-320",
    b"nan",
    b"\0",
    b"\xff\xfe",
    b'"',
    b"\n",
    b",",
    b"\t",
]


def written(folder, suffix):
    info = StreamInfo("x", 250, make_channels(examples.LABELS, ["mV"] * 3)[0], simulated=True)
    items = [Mark(0.1, "dose"), Chunk(examples.MILLIVOLTS[:200]), Gap(50, "off"), Chunk(examples.MILLIVOLTS[200:])]
    write_recording(folder / f"own{suffix}", info, lambda: items)
    return folder / f"own{suffix}"


def own_csv(folder):
    return written(folder, ".csv")


def own_edf(folder):
    return written(folder, ".edf")


def paused_edf(folder):
    path = examples.edf(folder, repeats=2)
    path.write_bytes(path.read_bytes().replace(b"EDF+C", b"EDF+D").replace(b"+3\x14\x14", b"+9\x14\x14"))
    return path


def packet_table(folder):
    kept = np.delete(np.arange(500), np.r_[200:225])
    table = np.column_stack([kept % 64, (kept // 10 + 1) / 25, examples.COUNTS[kept, 0]])
    return examples.write(folder / "packets.csv", "seq,time,II\n" + examples.rows(table, ","))


def long_rows(folder):
    return examples.write(folder / "rows.csv", "fs = 250\n" + examples.rows(np.tile(examples.MILLIVOLTS.T, 2), ","))


def packet_xdf(folder):
    signal = examples.xdf_stream("strap", examples.COUNTS, 100 + (np.arange(500) // 10 + 1) / 25, 0)
    belt = examples.xdf_stream("belt", examples.COUNTS[:20, :1], 100 + np.arange(20) / 10, 10, ["Resp"])
    return examples.xdf(folder, signal, belt, examples.xdf_stream("codes", [[1], [2]], [100.5, 101], 10, [], "Markers"))


def segmented_wfdb(folder):
    examples.wfdb(folder, "part")
    return examples.write(folder / "whole.hea", "whole/3 3 250 1100\npart 500\n~ 100\npart 500\n")


MAKERS = pytest.mark.parametrize(
    "make",
    [
        *examples.ALL,
        *binary_examples.ALL_BUT_HDF5,
        own_csv,
        own_edf,
        paused_edf,
        packet_table,
        long_rows,
        packet_xdf,
        segmented_wfdb,
    ],
)


def damage(data, random):
    # Most harm is done in the header, so half of it is aimed there.
    at = random.randrange(max(1, min(len(data), random.choice([300, 1400, len(data), len(data)]))))
    kind = random.choice(["cut", "bytes", "delete", "repeat", "insert", "number", "number", "field"])
    if kind == "cut":
        return data[:at]
    if kind == "bytes":
        noise = random.randbytes(random.choice([1, 1, 8, 200]))
        return data[:at] + noise + data[at + len(noise) :]
    if kind == "delete":
        return data[:at] + data[at + random.choice([1, 5, 80, 2000]) :]
    if kind == "repeat":
        return data + data[at:]
    if kind == "insert":
        return data[:at] + random.choice(HOSTILE) + data[at:]
    number = re.compile(rb"[\d.]+ *").search(data, at)
    if number is None:
        return data
    text = random.choice(HOSTILE)
    text = text.ljust(len(number[0]))[: len(number[0])] if kind == "field" else text + b" " * number[0].endswith(b" ")
    return data[: number.start()] + text + data[number.end() :]


def everything_said(path):
    """Reads it all, and returns all the text that came out."""
    try:
        recording = opened(path)
        said, length = [repr(recording.info)], 0
        for item in recording.read():
            if isinstance(item, Chunk):
                assert item.samples.shape[1] == len(recording.info.channels)
                assert not np.isinf(item.samples).any()
                length += len(item.samples)
            else:
                assert not isinstance(item, Gap) or 0 < item.length <= max(1, 3600 * recording.info.rate_hz) + 1
                length += item.length if isinstance(item, Gap) else 0
                said.append(repr(item))
        assert recording.info.length == length
        return " ".join(said)
    except InputError as error:
        assert re.fullmatch(r".+; .+", str(error)), "one line, with a remedy"
        return str(error)


@MAKERS
@settings(max_examples=EXAMPLES_EACH)
@given(random=st.randoms(use_true_random=True))
def test_damage_gives_no_traceback_and_no_runaway_memory(make, random):
    with tempfile.TemporaryDirectory() as folder:
        path = make(Path(folder))
        for _ in range(random.choice([1, 1, 2, 4])):
            victim = random.choice([path, *sorted(Path(folder).iterdir())])
            victim.write_bytes(damage(victim.read_bytes(), random))
        if random.random() < 0.2:  # tracing is slow
            tracemalloc.start()
        try:
            everything_said(path)
            assert tracemalloc.get_traced_memory()[1] < 50e6
        finally:
            tracemalloc.stop()


@pytest.mark.parametrize("make", binary_examples.HDF5)
@pytest.mark.parametrize("seed", range(max(1, EXAMPLES_EACH // 10)))  # each starts a process
def test_damage_to_hdf5_gives_no_traceback(tmp_path, make, seed):
    path, random = make(tmp_path), Random(seed)
    data = bytearray(path.read_bytes())
    for at in random.sample([at for at in range(8, len(data)) if data[at]], 3):
        data[at] = random.randrange(256)
    path.write_bytes(data if seed % 3 else damage(bytes(data), random))
    everything_said(path)


@MAKERS
def test_the_patient_is_not_named_by_a_whole_file_or_by_any_cut_of_it(tmp_path, make):
    path = make(tmp_path)
    for file in sorted(tmp_path.iterdir()):
        data = file.read_bytes()
        for length in [*range(0, min(len(data), 600), 23), len(data)]:
            file.write_bytes(data[:length])
            assert examples.PATIENT not in everything_said(path)


@pytest.mark.parametrize("make", [*examples.ALL, own_csv, own_edf])
def test_a_cut_file_gives_what_is_whole_with_a_warning(tmp_path, make):
    whole = read(make(tmp_path))
    path = max(tmp_path.iterdir(), key=lambda file: file.stat().st_size)
    data = path.read_bytes()
    cut = int(0.8 * len(data))
    path.write_bytes(data[: cut if make in (examples.wfdb, examples.edf) else data.index(b"\n", cut) + 4])

    part = read(path)
    assert 200 < len(part.samples) < len(whole.samples)
    np.testing.assert_array_equal(part.samples, whole.samples[: len(part.samples)])
    assert [f"the {len(part.samples) / 250:.1f} s that are whole" in notice for notice in part.notices] == [True]
