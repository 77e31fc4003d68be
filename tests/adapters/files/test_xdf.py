import gzip

import numpy as np
import pytest

from afstream.session.recorder import Recorder
from afstream.stream import Channel, Chunk, Gap, InputError, Mark, StreamInfo
from tests.adapters.files import examples
from tests.adapters.files.examples import COUNTS, MILLIVOLTS, xdf_stream
from tests.adapters.files.reading import assert_seeks, contents_of, opened, read

STAMPS = 100 + np.arange(500) / 250


def test_a_short_loss_is_a_gap_and_markers_land_on_their_samples(tmp_path):
    stamps = STAMPS + 0.4 * (np.arange(500) >= 200)
    markers = xdf_stream("keys", ["before", "dose"], [50, stamps[300]], 0, [], "Markers")
    codes = xdf_stream("codes", [[7]], [stamps[10]], 0, [], "Markers")
    recording = opened(examples.xdf(tmp_path, markers, xdf_stream("amplifier", COUNTS, stamps), codes))
    contents = contents_of(recording)
    assert contents.gaps == [(200, 100, "stream paused")]
    assert contents.marks == [Mark(0, "before"), Mark(pytest.approx(0.04), "7"), Mark(pytest.approx(1.6), "dose")]
    np.testing.assert_allclose(contents.samples[300:], MILLIVOLTS[200:])
    assert_seeks(recording, [250, 400])


def test_respiration_from_another_stream_joins_the_ecg_and_other_streams_do_not(tmp_path):
    belt = xdf_stream("belt", 1000 * np.arange(10.0)[:, None], 100.5 + np.arange(10) / 10, 10, [""], "Respiration")
    motion = xdf_stream("motion", COUNTS, STAMPS, 250, "XYZ")
    contents = read(examples.xdf(tmp_path, belt, motion, xdf_stream("strap", COUNTS[:, :1], STAMPS, 250, [""], "ECG")))
    assert (contents.info.rate_hz, contents.roles) == (250, ["ecg", "resp"])
    np.testing.assert_allclose(contents.samples[[50, 125, 160, 450], 1], [np.nan, 0, 1.4, np.nan], atol=1e-9)


def test_two_ecg_streams_need_a_choice(tmp_path):
    path = examples.xdf(tmp_path, xdf_stream("left", COUNTS, STAMPS), xdf_stream("right", -COUNTS, STAMPS))
    with pytest.raises(InputError, match=r"1 'left', 2 'right'.*--option stream="):
        opened(path)
    with pytest.raises(InputError, match="did you mean 'right'"):
        opened(path, stream="Right")
    for name in ("right", "2"):
        np.testing.assert_allclose(read(path, stream=name).samples, -MILLIVOLTS)


def test_a_rate_that_the_timestamps_contradict_is_told(tmp_path):
    contents = read(examples.xdf(tmp_path, xdf_stream("amplifier", COUNTS, STAMPS, 300)))
    assert (contents.info.rate_hz, "give 250 Hz" in contents.notices[0]) == (300, True)


@pytest.mark.parametrize("burst", [1, 73])
def test_a_stream_with_no_nominal_rate_has_that_of_its_stamps(tmp_path, burst):
    stamps = 100 + (np.arange(2000) // burst + 1) * burst / 130 + np.arange(2000) % burst * 2e-5
    beats = xdf_stream("beats", [[800]] * 9, 100 + 0.8 * np.arange(9), 0, ["RR"], "ECG")
    path = examples.xdf(tmp_path, beats, xdf_stream("amplifier", np.tile(COUNTS, (4, 1)), stamps, 0))
    assert [(each.info.rate_hz, each.info.length) for each in (read(path), read(path, rate=131))] == [
        (130, 2000),
        (131, 2000),
    ]


def test_a_mark_beside_bursts_lands_on_the_sample_that_was_taken_then(tmp_path):
    stamps = 100 + (np.arange(2000) // 100 * 100 + 99) / 250
    markers = xdf_stream("keys", ["dose"], [104.0], 0, [], "Markers")
    contents = read(examples.xdf(tmp_path, xdf_stream("strap", np.tile(COUNTS, (4, 1)), stamps), markers))
    assert (contents.gaps, contents.marks) == ([], [Mark(pytest.approx(4), "dose")])


def test_numeric_marks_are_read_from_a_stream_that_claims_a_rate(tmp_path):
    codes = xdf_stream("codes", [[1], [1], [12345678]], [100.1, 100.3, 101], 10_000, [], "Markers", "int32")
    marks = read(examples.xdf(tmp_path, xdf_stream("amplifier", COUNTS, STAMPS), codes)).marks
    assert marks == [Mark(pytest.approx(0.1), "1"), Mark(pytest.approx(0.3), "1"), Mark(pytest.approx(1), "12345678")]


@pytest.mark.parametrize(
    ("stamps", "stamp", "times_s", "told"),
    [
        (STAMPS + 1.7e9, 101, [], "cannot be placed"),
        (np.r_[STAMPS[:250], STAMPS[:250]], 100.5, [], "cannot be placed"),
        (STAMPS, 70, [0], "up to 30 s outside the signal"),
    ],
)
def test_a_mark_is_never_moved_or_dropped_in_silence(tmp_path, stamps, stamp, times_s, told):
    markers = xdf_stream("keys", ["phase: drug"], [stamp], 0, [], "Markers")
    contents = read(examples.xdf(tmp_path, xdf_stream("amplifier", COUNTS, stamps), markers))
    assert [mark.time_s for mark in contents.marks] == times_s
    assert [told in notice and "phase: drug" in notice for notice in contents.notices] == [True]


def test_a_compressed_file_is_read_even_if_cut(tmp_path):
    packed, path = gzip.compress(examples.xdf(tmp_path).read_bytes()), tmp_path / "packed.v2.xdf.gz"
    path.write_bytes(packed)
    np.testing.assert_allclose(read(path).samples, MILLIVOLTS)
    path.write_bytes(packed[:-100])
    assert (read(path).info.length, len(read(path).notices)) == (400, 1)


def test_a_live_recording_keeps_its_roles_and_gaps_and_can_be_corrected(tmp_path):
    recorder = Recorder(tmp_path / "raw.xdf", StreamInfo("strap", 250, (Channel("A0", "egm"),)))
    for item in (Chunk(COUNTS[:, :1] * 1.0), Gap(3, "lost"), Mark(1, "dose")):
        recorder.record(item)
    recorder.close()
    plain, corrected = read(tmp_path / "raw.xdf"), read(tmp_path / "raw.xdf", rate=500, unit="uV")
    assert (plain.info.channels, plain.gaps, plain.marks) == (
        (Channel("A0", "egm"),),
        [(500, 3, "lost")],
        [Mark(1, "dose")],
    )
    assert (corrected.info.rate_hz, corrected.units, corrected.marks) == (500, ["mV"], [Mark(0.5, "dose")])
    np.testing.assert_allclose(corrected.samples[:500], MILLIVOLTS[:, :1])
