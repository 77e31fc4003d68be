from datetime import datetime

import edfio
import numpy as np
import pytest

from afstream.stream import InputError, Mark
from tests.adapters.files import examples
from tests.adapters.files.examples import COUNTS, LABELS, MILLIVOLTS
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


FILE_FIELDS = {"recording": 80, "date": 8, "time": 8, "size": 8, "kind": 44, "records": 8, "duration": 8, "signals": 4}
SIGNAL_FIELDS = {"label": 16, "": 80, "unit": 8, "low": 8, "high": 8, "low_count": 8, "high_count": 8, "filter": 80}


def built(folder, onsets=None, notes=None, pad=b" ", second=None, **changes):
    """Ten records of 0.2 s of II and V1, field by field. `second` has changes to V1."""
    scale = {"unit": "mV", "low": "-1", "high": "1", "low_count": "-1000", "high_count": "1000", "count": "50"}
    signals = [{**scale, "label": "II"}, {**scale, "label": "V1", **(second or {})}]
    signals += [{"label": "EDF Annotations", "count": "40"}] * (onsets is not None)
    fields = {"date": "05.03.24", "time": "10.11.12", "size": 256 * (len(signals) + 1), "records": 10}
    fields |= {"kind": "EDF+C" if onsets else "", "duration": "0.2", "signals": len(signals), **changes}
    data = b"0".ljust(8, pad) + examples.PATIENT.encode().ljust(80, pad)
    data += b"".join(str(fields.get(name, "")).encode().ljust(length, pad) for name, length in FILE_FIELDS.items())
    for name, length in {**SIGNAL_FIELDS, "count": 8, "reserved": 32}.items():
        data += b"".join(signal.get(name, "").encode().ljust(length, pad) for signal in signals)
    for record, counts in enumerate(np.split(COUNTS[:, : 1 if signals[1]["count"] == "0" else 2], 10)):
        data += counts.T.astype("<i2").tobytes()
        if onsets is not None:
            text = "" if onsets[record] is None else f"+{onsets[record]:g}\x14\x14\0"
            text += "".join(f"{at:+g}\x14{note}\x14\0" for at, note in (notes or {}).get(record, ()))
            data += text.encode().ljust(80, b"\0")
    (folder / "built.edf").write_bytes(data)
    return folder / "built.edf"


ON_TIME = [record / 5 for record in range(10)]


def late_from(first, seconds):
    return [onset + seconds * (record >= first) for record, onset in enumerate(ON_TIME)]


@pytest.mark.parametrize(
    "changes",
    [
        {"pad": b"\0"},
        {"pad": b"\0", "onsets": ON_TIME},
        {"duration": "0,2", "second": {"low": "-1,00", "high": "+1,0"}},
        {"records": "  10.0", "second": {"count": "50,0", "low_count": "-1e3", "high": "1\0left"}},
        {"size": "", "date": "05/03/24", "time": "10:11:12"},
        {"signals": ""},
        {"onsets": [0] * 10},
        {"onsets": [*ON_TIME[:4], 0.1, *ON_TIME[5:]]},
        {"onsets": [*ON_TIME[:4], None, *ON_TIME[5:]]},
    ],
    ids=str,
)
def test_what_recorders_get_wrong_without_harm_is_read(tmp_path, changes):
    contents = read(built(tmp_path, **changes))
    assert (contents.info.rate_hz, contents.info.labels, contents.units) == (250, ["II", "V1"], ["mV"] * 2)
    assert (contents.notices, contents.info.started_at) == ([], datetime(2024, 3, 5, 10, 11, 12))
    np.testing.assert_allclose(contents.samples, MILLIVOLTS[:, :2], atol=1e-12)


@pytest.mark.parametrize(
    ("changes", "field", "units"),
    [
        ({"second": {"low": "", "high": ""}}, "physical minimum and physical maximum of signal 2 (V1)", ["mV", ""]),
        ({"second": {"high_count": "n/a"}}, "digital maximum of signal 2 (V1)", ["mV", ""]),
        ({"second": {"high_count": "-1000"}}, "digital maximum of signal 2 (V1)", ["mV", ""]),
        ({"second": {"count": "0"}}, "number of samples of signal 2 (V1)", ["mV"]),
        ({"second": {"count": "0", "label": "EDF Annotations"}}, "of signal 2 (EDF Annotations)", ["mV"]),
        ({"second": {"count": "?"}}, "number of samples of signal 2 (V1)", ["mV", "mV"]),
        ({"records": ""}, "number of data records", ["mV", "mV"]),
        ({"time": "xx.xx.xx"}, "start time", ["mV", "mV"]),
        ({"duration": "0", "onsets": ON_TIME}, "duration of a data record", ["mV", "mV"]),
    ],
    ids=str,
)
def test_a_bad_field_costs_only_what_needs_it_and_is_named(tmp_path, changes, field, units):
    contents = read(built(tmp_path, **changes))
    assert [f"{field} in the header of built.edf" in notice for notice in contents.notices] == [True]
    assert (contents.info.rate_hz, contents.units) == (250, units)
    np.testing.assert_allclose(contents.samples[:, 0], MILLIVOLTS[:, 0], atol=1e-12)


def test_a_field_that_all_signals_need_is_named_in_the_refusal(tmp_path):
    with pytest.raises(InputError, match=r"number of samples of signal 2 \(V1\) in the header of built\.edf"):
        opened(built(tmp_path, records=-1, second={"count": ""}))
    with pytest.raises(InputError, match=r"duration of a data record in the header of built\.edf.*--rate"):
        opened(built(tmp_path, duration=""))
    assert read(built(tmp_path, duration=""), rate=250).info.length == 500


@pytest.mark.parametrize("onsets", [None, ON_TIME])
def test_records_beyond_a_stale_count_are_read_but_padding_or_another_file_is_not(tmp_path, onsets):
    contents = read(built(tmp_path, onsets, records=3))
    assert contents.notices == ["the header of built.edf counts only 0.6 s; reading the 2.0 s that are there"]
    np.testing.assert_allclose(contents.samples, MILLIVOLTS[:, :2], atol=1e-12)
    path = built(tmp_path, onsets)
    data = path.read_bytes()
    for more, notices in ((bytes(4096), 0), (data, 1)):
        path.write_bytes(data + more)
        assert (read(path).info.length, len(read(path).notices)) == (500, notices)


@pytest.mark.parametrize("kind", ["EDF+C", "EDF+D", ""])
def test_record_times_are_believed_whatever_the_header_says(tmp_path, kind):
    contents = read(built(tmp_path, late_from(4, 30), {0: [(30.9, "dose")]}, kind=kind))
    assert (contents.gaps, contents.marks) == ([(200, 7500, "recording paused")], [Mark(30.9, "dose")])


def test_marks_keep_their_samples_where_the_clock_starts_again_or_drifts(tmp_path):
    restarted = read(built(tmp_path, ON_TIME[:5] * 2, {1: [(0.3, "first")], 6: [(0.3, "second")]}))
    assert [gap[:2] for gap in restarted.gaps] == [(250, 250)]
    assert restarted.marks == [Mark(0.3, "first"), Mark(2.3, "second")]
    drifting = read(built(tmp_path, [1.005 * onset for onset in ON_TIME], {8: [(1.608, "dose")]}))
    assert (drifting.gaps, drifting.marks) == ([], [Mark(1.6, "dose")])


def test_no_mark_is_moved_or_dropped_in_silence(tmp_path):
    notes = {0: [(-5, "phase: rest"), (-1, "early")], 4: [(5000, "in the pause")], 9: [(9000, "late")]}
    contents = read(built(tmp_path, late_from(5, 7200), notes))
    assert contents.marks == [Mark(0, "rest", phase=True), Mark(3601, "in the pause")]
    for text in ("'rest' at -5 s", "'early' at -1 s", "'in the pause' at 5000 s", "'late'"):
        assert sum(text in notice for notice in contents.notices) == 1


@pytest.mark.parametrize(
    ("changes", "start"),
    [
        ({"date": "01.01.85", "recording": "Startdate X X X X"}, datetime(1900, 1, 1, 10, 11, 12)),
        ({"date": ""}, datetime(1900, 1, 1, 10, 11, 12)),
        ({"date": "01.01.85", "time": "00.00.00"}, None),
        ({"date": "05.03.yy", "recording": "Startdate 05-MAR-2090 X X X"}, datetime(2090, 3, 5, 10, 11, 12)),
        ({"onsets": late_from(0, 0.25)}, datetime(2024, 3, 5, 10, 11, 12, 250_000)),
    ],
)
def test_the_time_of_day_is_kept_without_a_date(tmp_path, changes, start):
    assert opened(built(tmp_path, **changes)).info.started_at == start


def test_an_ecg_among_the_inputs_of_an_eeg_recorder_is_found(tmp_path):
    path = patched(built(tmp_path, second={"label": "EEG EKG1-REF"}), (b"II         ", b"EEG FP1-REF"))
    assert read(path).roles == ["other", "ecg"]
