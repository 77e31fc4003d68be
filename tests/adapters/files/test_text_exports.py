"""The text exports of recording systems, and the reading in pieces that they share."""

from concurrent.futures import ThreadPoolExecutor
from datetime import datetime

import numpy as np
import pytest

from afstream.stream import InputError, Mark
from afstream_adapters.files import text_file
from tests.adapters.files import examples, test_damage
from tests.adapters.files.examples import LABELS, MILLIVOLTS, labchart_block, write
from tests.adapters.files.reading import contents_of, opened, read

EXPORTS = [examples.labchart, examples.labsystem, examples.cardiolab, examples.acq_text]


@pytest.mark.parametrize("make", EXPORTS)
@pytest.mark.parametrize(("encoding", "ending"), [("utf-8", "\n"), ("utf-16", "\r\n"), ("utf-8-sig", "\r")])
def test_an_export_gives_its_signal_however_it_was_saved_again(tmp_path, make, encoding, ending):
    path = make(tmp_path)
    for file in tmp_path.iterdir():
        write(file, file.read_text("utf-8").strip().replace("\n", ending), encoding)
    contents = read(path)
    assert (contents.info.rate_hz, contents.info.labels, contents.units) == (250, LABELS, ["mV"] * 3)
    assert (contents.roles, contents.gaps, contents.notices) == (["ecg", "ecg", "egm"], [], [])
    np.testing.assert_allclose(contents.samples, MILLIVOLTS, atol=1e-12)


@pytest.mark.parametrize("make", [examples.labchart, examples.cardiolab, examples.acq_text])
def test_an_export_may_have_decimal_commas(tmp_path, make):
    path = make(tmp_path)
    np.testing.assert_array_equal(read(write(path, path.read_text("utf-8").replace(".", ","))).samples, MILLIVOLTS)


@pytest.mark.parametrize("make", [examples.labchart, examples.labsystem, examples.opensignals, examples.ensite])
def test_a_title_above_an_export_does_not_hide_its_format(tmp_path, make):
    path = make(tmp_path)
    plain, titled = read(path), read(write(path, "Second attempt\n\n" + path.read_text("utf-8")))
    assert titled.info == plain.info
    np.testing.assert_array_equal(titled.samples, plain.samples)


def blocks(folder):
    first = labchart_block().replace("\r\n0.008\t", "\t#* dose #2 phase: drug \r\n0.008\t")
    second = labchart_block(MILLIVOLTS[:, ::-2] / 1000, second=10, unit="V", titles=["CS 1-2", "II"])
    return write(folder / "blocks.txt", first + second + labchart_block(second=5))


def test_labchart_blocks_keep_their_distance_channels_and_units(tmp_path):
    contents = read(blocks(tmp_path))
    assert contents.info.started_at == datetime(2023, 3, 15, 12)
    assert contents.gaps == [
        (500, 2000, "between blocks"),
        (3000, 250, "between blocks (length unknown, counted as 1 s)"),
    ]
    assert contents.marks == [Mark(0.004, "dose"), Mark(0.004, "drug", phase=True)]
    np.testing.assert_allclose(contents.samples[2500:3000], MILLIVOLTS * [1, np.nan, 1])


def test_a_labchart_units_conversion_outranks_the_range(tmp_path):
    text = labchart_block(unit="V", interval="4 ms", extra="UnitName=\tµV\t*\tmmHg\r\n")
    contents = read(write(tmp_path / "units.txt", text, "cp1252"))
    assert (contents.info.rate_hz, contents.units) == (250, ["mV", "mV", "mmHg"])
    np.testing.assert_allclose(contents.samples, MILLIVOLTS * [0.001, 1000, 1])


@pytest.mark.parametrize("leading", ["", "0:00:01.5\t", "15/03/2023\t12:00:00.1\t"])
def test_labchart_rows_may_start_with_any_time_or_none(tmp_path, leading):
    lines = [leading + line.partition("\t")[2] if line[0].isdigit() else line for line in labchart_block().splitlines()]
    np.testing.assert_array_equal(read(write(tmp_path / "rows.txt", "\n".join(lines))).samples, MILLIVOLTS)


def test_labchart_rates_that_disagree_are_refused(tmp_path):
    with pytest.raises(InputError, match=r"block at line 513 .* another rate"):
        read(write(tmp_path / "rates.txt", labchart_block() + labchart_block(interval="0.002 s")))
    with pytest.raises(InputError, match="--rate"):
        read(write(tmp_path / "rates.txt", labchart_block(interval="0.002 s")))


def test_cardiolab_opens_by_either_file_and_gives_a_pressure_no_voltage(tmp_path):
    path = examples.cardiolab(tmp_path, ["II", "Spiral 3,4", "P1"])
    recording = opened(path.with_suffix(".inf"))
    assert (recording.files, recording.info.started_at) == (
        (path, path.with_suffix(".inf")),
        datetime(2023, 3, 15, 13, 2, 3),
    )
    assert [(each.role, each.unit) for each in recording.info.channels] == [("ecg", "mV"), ("egm", "mV"), ("other", "")]
    write(path, "0.1 0.2\n0.1 0.2\n")
    with pytest.raises(InputError, match="2 values where 3 channels"):
        opened(path)
    path.unlink()
    with pytest.raises(InputError, match="same folder"):
        opened(path.with_suffix(".inf"))


def test_opensignals_scales_the_ecg_and_finds_losses_by_the_counter(tmp_path):
    counts = examples.OPENSIGNALS_ROWS
    contents = read(examples.opensignals(tmp_path, values=np.delete(counts, np.r_[30:35], axis=0)))
    assert (contents.roles, contents.units, [gap[:2] for gap in contents.gaps]) == (
        ["ecg", "resp"],
        ["mV", ""],
        [(30, 5)],
    )
    np.testing.assert_allclose(contents.samples[35:, 0], (counts[35:, 2] / 1024 - 0.5) * 3.3 / 1.1)


def test_opensignals_devices_stand_side_by_side_and_an_unknown_one_gives_counts(tmp_path):
    devices = [examples.opensignals_device(position=1, device="prototype"), examples.opensignals_device(position=0)]
    contents = read(examples.opensignals(tmp_path, devices, np.tile(examples.OPENSIGNALS_ROWS, 2)))
    assert (contents.info.labels, contents.units) == (["A1", "A2", "A1 2", "A2 2"], ["mV", "", "", ""])
    np.testing.assert_array_equal(contents.samples[:, 2:], examples.OPENSIGNALS_ROWS[:, 2:])


@pytest.mark.parametrize(
    ("time", "interval", "separator", "sizes"),
    [
        ("min", "4 msec", "\t", "{0}"),
        ("sec", "0.004 sec", ",", "{0} samples"),
        ("milliSec", "4000 µsec", " ", "{0}"),
        ("hr", "6.66667e-05 min", "\t", ""),
        (None, "4 msec", ",", "{0}"),
    ],
)
def test_acqknowledge_text_has_its_rate_labels_and_units_in_any_unit_of_time(
    tmp_path, time, interval, separator, sizes
):
    contents = read(examples.acq_text(tmp_path, time, interval, separator, sizes, "Volts"))
    assert (contents.info.rate_hz, contents.info.labels, contents.units) == (250, LABELS, ["mV"] * 3)
    assert (contents.gaps, contents.notices) == ([], [])
    np.testing.assert_allclose(contents.samples, MILLIVOLTS * [1, 1, 1000])


def test_acqknowledge_times_that_contradict_the_header_are_refused(tmp_path):
    with pytest.raises(InputError, match="states 500 Hz, but its times give 250 Hz; give --rate"):
        read(examples.acq_text(tmp_path, interval="2 msec"))


@pytest.mark.parametrize("rate_hz", [2034.5, 2000])
def test_ensite_gives_its_signals_and_their_gaps_but_no_status_and_no_date(tmp_path, rate_hz):
    titles = ("II(FLT)", "Halo(D)_c16(FLT)", "V1(D-2)_c31")
    contents = read(examples.ensite(tmp_path, [*range(200), *range(230, 500)], rate_hz, titles))
    assert (contents.info.rate_hz, contents.info.labels) == (rate_hz, ["II", "Halo(D)", "V1(D-2)"])
    assert (contents.roles, contents.units, contents.info.started_at) == (["ecg", "other", "egm"], ["mV"] * 3, None)
    assert (contents.gaps, contents.notices) == ([(200, 30, "rows missing")], [])
    np.testing.assert_array_equal(contents.samples[230:], MILLIVOLTS[230:])


@pytest.mark.parametrize("changes", [{"element": "Electrode_Locations"}, {"rate_hz": 100}])
def test_ensite_exports_of_other_things_are_refused(tmp_path, changes):
    with pytest.raises(InputError, match="something other than waveforms; export"):
        opened(examples.ensite(tmp_path, **changes))


def paused_table(folder):
    """Its stall, its loss and their comments each reach over several pieces."""
    times = np.arange(1500) / 250 + np.repeat([0, 1], [900, 600])
    times[300:400] = times[400]
    lines = [f"{time:.3f},{row},{'dose' * (row in (350, 901))}\n" for row, time in enumerate(times)]
    return write(folder / "paused.csv", "time_s,ECG,comment\n" + "".join(lines))


def utf_16_table(folder):
    # U+0A00 after U+0100 holds the bytes of a line end, out of step.
    path = examples.table(folder)
    return write(path, path.read_text("utf-8").replace(examples.PATIENT, "\u0a00\u0100\u0a00"), "utf-16")


@pytest.mark.parametrize(
    "make", [blocks, utf_16_table, paused_table, examples.labsystem, examples.opensignals, test_damage.own_csv]
)
def test_small_pieces_give_the_same_from_anywhere_and_on_several_threads(tmp_path, monkeypatch, make):
    path = make(tmp_path)
    whole = read(path)
    monkeypatch.setattr(text_file, "_PIECE_BYTES", 500)
    monkeypatch.setattr(text_file, "_MEASURED_BYTES", 0)
    recording = opened(path)
    assert recording.info.length is None

    starts = [430, 0, 1, 225, 499, 9999]
    with ThreadPoolExecutor(4) as pool:
        parts = list(pool.map(lambda start: contents_of(recording, start), starts))
    for start, part in zip(starts, parts, strict=True):
        np.testing.assert_array_equal(part.samples, whole.samples[start:])
    assert (parts[1].marks, parts[1].gaps, parts[1].notices) == (whole.marks, whole.gaps, whole.notices)
