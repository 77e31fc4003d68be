import numpy as np
import pytest
import pyxdf
from numpy.testing import assert_allclose, assert_array_equal

import afstream
from afstream.session.recorder import Recorder
from afstream.stream import Channel, Chunk, Gap, InputError, Mark, Notice, StreamInfo
from afstream.stream.raw_xdf import RawRecording
from afstream.stream.selection import samples_of

INFO = StreamInfo("a <lab> & its µ", 249.89, (Channel("II", "ecg", "mV"), Channel("CS <1>", "egm", "")))


def record(path, chunks, chunk_length, close=True):
    """Returns the samples, with NaN for the gap after the second chunk."""
    samples = np.random.default_rng(0).normal(size=(chunks, chunk_length, 2)).astype(np.float32)
    items = [*map(Chunk, samples[:2]), Gap(7, "lost"), Mark(0.01, "ablation", True), *map(Chunk, samples[2:])]
    recorder = Recorder(path, INFO)
    for item in items:
        recorder.record(item)
    recorder.close() if close else recorder.file.close()
    return signal(items)


def signal(items):
    return np.concatenate([np.empty((0, 2)), *samples_of(items, 2)])


@pytest.mark.parametrize("close", [True, False])
def test_afstream_and_pyxdf_both_open_it_with_or_without_a_footer(tmp_path, close):
    path = tmp_path / "raw.xdf"
    expected = record(path, 5, 10, close)
    recording = RawRecording(path)
    items = list(recording.read())
    assert (recording.info.rate_hz, recording.info.channels, recording.info.length) == (249.89, INFO.channels, 57)
    assert_array_equal(signal(items), expected)
    assert Gap(7, "lost") in items[2:3] and Mark(0.01, "ablation", True) in items[3:4]
    assert isinstance(items[-1], Notice) != close
    stream = pyxdf.load_xdf(path, dejitter_timestamps=False)[0][0]
    kept = ~np.isnan(expected[:, 0])
    assert_array_equal(stream["time_series"], expected[kept])
    assert_allclose(stream["time_stamps"], np.flatnonzero(kept) / 249.89, atol=1e-9)


def test_a_file_cut_at_any_byte_gives_every_whole_sample_and_says_so(tmp_path):
    whole, cut = tmp_path / "raw.xdf", tmp_path / "cut.xdf"
    expected, data, lengths = record(whole, 4, 5), whole.read_bytes(), []
    for size in range(len(data)):
        cut.write_bytes(data[:size])
        try:
            items = list(RawRecording(cut).read())
        except InputError as error:
            assert "holds no signal" in str(error) and not lengths
            continue
        lengths.append(len(signal(items)))
        assert_array_equal(signal(items), expected[: lengths[-1]])
        assert f"whole up to {lengths[-1] / 249.89:.3f} s" in items[-1].text
    assert sorted(set(lengths)) == [*range(11), *range(17, 28)]
    with pytest.warns(UserWarning, match="was not closed"):
        assert_array_equal(afstream.read(cut).samples, expected)


def test_reading_from_the_middle_of_a_long_file(tmp_path):
    expected = record(tmp_path / "raw.xdf", 1500, 100)
    recording = RawRecording(tmp_path / "raw.xdf")
    assert recording.info.length == len(expected)
    for start in (1, 203, 77_777, len(expected) - 1, len(expected) + 5):
        assert_array_equal(signal(recording.read(start)), expected[start:])


def test_a_block_lost_in_a_power_cut_becomes_a_gap_of_its_true_length(tmp_path):
    path = tmp_path / "raw.xdf"
    expected, data = record(path, 100, 100), bytearray(path.read_bytes())
    data[40_960:45_056] = bytes(4096)
    path.write_bytes(data)
    found = signal(RawRecording(path).read())
    assert len(found) == len(expected) and 400 < np.isnan(found[:, 0]).sum() < 2000
    assert_array_equal(found[-3000:], expected[-3000:])
