"""Each way of saving a table gives the result of the clean file, or a message that names the way out."""

from datetime import UTC, datetime

import numpy as np
import pytest

from afstream.stream import InputError, Mark
from tests.adapters.files.examples import COUNTS, LABELS, MILLIVOLTS, PATIENT, rows, write
from tests.adapters.files.reading import read

VALUES = MILLIVOLTS[:60]
TIMES = np.arange(60) / 250
TITLES = "time,II [mV],V1 [mV],CS 1-2 [mV]\n"
BODY = rows(np.column_stack([TIMES, VALUES]), ",")
CLEAN = TITLES + BODY
MICROVOLTS = "time,II [µV],V1 (µV),CS 1-2 / uV\n" + rows(np.column_stack([TIMES, COUNTS[:60]]), ",")
GERMAN = CLEAN.replace(",", ";").replace(".", ",")


def timed(title, times, separator=","):
    lines = (f"{time},{row}" for time, row in zip(times, rows(VALUES, ",").splitlines(True), strict=True))
    return (TITLES.replace("time", title) + "".join(lines)).replace(",", separator)


SAME = {
    "clean": CLEAN,
    "crlf": CLEAN.replace("\n", "\r\n"),
    "cr": CLEAN.replace("\n", "\r"),
    "doubled cr": CLEAN.replace("\n", "\r\r\n"),
    "no last line end": CLEAN.strip(),
    "zeros after a crash": CLEAN + "\0" * 4096,
    "tabs": CLEAN.replace(",", "\t"),
    "pipes": CLEAN.replace(",", "|"),
    "spaces": CLEAN.replace(",", " "),
    "aligned": CLEAN.replace(",", "    "),
    "comma and space": CLEAN.replace(",", ", "),
    "decimal commas": GERMAN,
    "decimal commas and tabs": GERMAN.replace(";", "\t"),
    "decimal commas and spaces": GERMAN.replace(";", "  "),
    "quoted decimal commas": '"' + GERMAN.replace(";", '","').replace("\n", '"\n"')[:-1],
    "sep line": "sep=;\n" + GERMAN,
    "trailing separators": CLEAN.replace("\n", ",\n"),
    "empty first column": "," + CLEAN.replace("\n", "\n,")[:-1],
    "title": f"Export of {PATIENT}, bed 4\n2024\n\n{CLEAN}",
    "padded title": f"{PATIENT},,,\nPatient,{PATIENT},,\n,,,\n{CLEAN}",
    "commented header": f"# made by numpy\n# {CLEAN}",
    "ruled header": TITLES + "----,----,----,----\n" + BODY,
    "unit row": "Time,II,V1,CS 1-2\ns,mV,mV,mV\n" + BODY,
    "bracketed unit row": "Time,II,V1,CS 1-2\n,(mV),[mV],(MV)\n" + BODY,
    "units above the titles": "s,mV,mV,mV\nTime,II,V1,CS 1-2\n" + BODY,
    "a row between titles and units": "Time,II,V1,CS 1-2\nCAL,CAL,CAL,CAL\nsecs,mVolts,mVolts,millivolts\n" + BODY,
    "titled unit row": "Time,II,V1,CS 1-2\nUnits,mV,mV,mV\n" + BODY,
    "unit in a cell above": "Units,mV\nTime,II,V1,CS 1-2\n" + BODY,
    "a setting above": "Device,x,y\nRange,10,mV,each\n" + CLEAN,
    "rows for channels": "".join(
        ",".join(map(str, row)) + "\n" for row in zip(*(line.split(",") for line in CLEAN.splitlines()), strict=True)
    ),
    "unit above": "Units: mV\nTime,II,V1,CS 1-2\n" + BODY,
    "rdsamp": "'Elapsed time','II','V1','CS 1-2'\n'hh:mm:ss.mmm','mV','mV','mV'\n"
    + timed("", [f"'0:{time:06.3f}'" for time in TIMES]).partition("\n")[2],
    "microvolts": MICROVOLTS,
    "upper case": CLEAN.upper(),
    "empty rows": CLEAN.replace("\n", "\n\n,,,\n", 7) + "\n \n",
    "typographic minus": TITLES + BODY.replace("-", "−"),
    "exponents": TITLES + rows(np.column_stack([TIMES, VALUES]), ",", "{:.8E}"),
    "milliseconds": timed("time_ms", 4 * np.arange(60)),
    "milliseconds in camel case": timed("TimeStampMs", 4 * np.arange(60) + 77),
    "grouped thousands": timed("Zeit [ms]", [f"1.{4 * row:03}:0" for row in range(60)], ";").replace(":", ","),
    "unnamed time": timed("", TIMES + 12),
    "clock over midnight": timed(
        "Clock", [f"{(23, 0)[row > 24]:02}:{(59, 0)[row > 24]:02}:{(59.9 + row / 250) % 60:06.3f}" for row in range(60)]
    ).replace(":60.000", ":00.000"),
    "date and clock": timed("date,time", [f"14/03/2024,10:00:{time:06.3f} PM" for time in TIMES]),
    "row numbers before the time": timed(",time", [f"{row},{time}" for row, time in enumerate(TIMES)]),
    "row names of R": timed("time", [f'"{row + 1}",{time}' for row, time in enumerate(TIMES)]),
    "two times": timed("phone time,time [ns]", [f"10:00:00.{row // 20},{4_000_000 * row}" for row in range(60)]),
    "rate above and row numbers": "Sample Rate,250 Hz\n" + timed("'sample #'", range(60)),
    "identifiers": timed("time,patient_id,Name,ward", [f"{time},4711,{PATIENT},{PATIENT}" for time in TIMES]),
}


def assert_clean(contents):
    assert [label.upper() for label in contents.info.labels] == LABELS
    assert (contents.info.rate_hz, contents.roles, contents.units) == (250, ["ecg", "ecg", "egm"], ["mV"] * 3)
    assert (contents.gaps, contents.marks, contents.notices) == ([], [], [])
    np.testing.assert_allclose(contents.samples, VALUES, atol=1e-12)


@pytest.fixture
def saved(tmp_path):
    return lambda text, encoding="utf-8": write(tmp_path / "table.csv", text, encoding)


@pytest.mark.parametrize("name", SAME)
def test_a_variant_gives_the_clean_result(saved, name):
    text = SAME[name]
    if name == "grouped thousands":  # the values' decimal commas settle what the points are
        text = "\n".join(line[:2] + line[2:].replace(".", ",") for line in text.split("\n"))
    assert_clean(read(saved(text)))


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252", "mac_roman"])
def test_the_encoding_is_found(saved, encoding):
    assert_clean(read(saved(MICROVOLTS, encoding)))


def test_a_code_page_can_be_named(saved):
    path = saved(CLEAN.replace("V1", "ЭКГ"), "cp1251")
    assert "--option encoding=" in read(path).notices[0]
    named = read(path, encoding="cp1251")
    assert (named.info.labels[1], named.notices) == ("ЭКГ", [])


@pytest.mark.parametrize(
    ("text", "named", "options", "rate_hz", "first_row"),
    [
        ("ECG\n1.5\n2.5\n", "--rate HZ", {"rate": 500}, 500, [1.5]),
        ("sample,ECG\n0,5\n1,7\n2,6\n", "--rate HZ", {"rate": 500}, 500, [5]),
        ("time,ECG\n0,5\n1,7\n2,6\n", "--option time_unit=ms", {"time_unit": "ms"}, 1000, [5]),
        ("time,ECG\n0,5\n0.1,7\n0.2,6\n", "--option time_unit=s", {"time_unit": "s"}, 10, [5]),
        ("fs = 500\ntime_s,ECG\n0,5\n0.004,7\n0.008,6\n", "--rate HZ", {"rate": 250}, 250, [5]),
        ("# fs: 250\n12,5\n3,25\n17,1\n", "--option decimal=comma", {"decimal": "comma"}, 250, [12.5]),
        ("# fs: 250\n12,5\n3,25\n7,1\n", "--option separator=comma", {"separator": "comma"}, 250, [12, 5]),
        ("fs=250\nI;II\n1,234;2,345\n1,500;2,100\n", "--option decimal=point", {"decimal": "."}, 250, [1234, 2345]),
        ("fs=250\nI~II\n1~2\n5~4\n", "--option separator=", {"separator": "~"}, 250, [1, 2]),
    ],
)
def test_an_ambiguity_is_refused_with_the_option_that_settles_it(saved, text, named, options, rate_hz, first_row):
    with pytest.raises(InputError, match=named):
        read(saved(text))
    contents = read(saved(text), **options)
    assert (contents.info.rate_hz, contents.samples[0].tolist()) == (rate_hz, first_row)


@pytest.mark.parametrize(
    ("text", "options", "cause"),
    [
        (TITLES, {}, "no rows of numbers"),
        ("Dear colleague,\nplease find the recording attached.\n", {}, "no rows of numbers"),
        (GERMAN.replace(";", ","), {}, "4 titles over rows of 8 cells"),
        ((",".join(["0.5"] * 600) + "\n") * 100, {"rate": 250}, "600 columns"),
        (CLEAN, {"rate": 50_000}, "up to 20000 Hz"),
        (CLEAN, {"encoding": "klingon"}, "not a text encoding"),
        (CLEAN, {"decimals": "comma"}, "did you mean 'decimal'"),
        (CLEAN, {"time_unit": "weeks"}, "time_unit=s"),
    ],
    ids=lambda value: str(value)[:20],
)
def test_what_cannot_be_read_is_refused(saved, text, options, cause):
    with pytest.raises(InputError, match=cause):
        read(saved(text), **options)


def test_without_a_header_only_a_lone_channel_has_a_role(saved):
    for title in ("", f"Recording of {PATIENT}\n", f"Patient,{PATIENT}\n", f"Name: {PATIENT}\n", f"ECG {PATIENT}\n"):
        lone = read(saved(title + rows(VALUES[:, :1], ",").replace(".", ",")), rate=250, decimal="comma")
        assert (lone.info.labels, lone.roles, lone.units) == (["ECG"], ["ecg"], [""])
        np.testing.assert_array_equal(lone.samples, VALUES[:, :1])
    for title in ("", "0,1,2,3\n", f"Patient,{PATIENT},Born,1950\n"):
        several = read(saved(title + BODY), unit="uV")
        assert (several.info.rate_hz, several.info.labels, several.roles) == (250, ["ch1", "ch2", "ch3"], ["other"] * 3)
        np.testing.assert_allclose(several.samples, VALUES / 1000)


def test_statements_above_a_single_column_give_its_rate_label_and_unit(saved):
    above = f"Name,{PATIENT}\nSample Rate,512 hertz\n\nLead,Lead I\nUnit,µV\n\n"
    contents = read(saved(above + rows(COUNTS[:, :1], ",", "{:.2f}")))
    assert (contents.info.rate_hz, contents.info.labels, contents.units) == (512, ["Lead I"], ["mV"])
    np.testing.assert_allclose(contents.samples, MILLIVOLTS[:, :1])


def test_many_rows_of_two_whole_numbers_are_not_taken_for_decimals(saved):
    contents = read(saved(rows(np.column_stack([4 * np.arange(500), COUNTS[:, 0] + 1000]), ",")))
    assert (contents.info.rate_hz, contents.samples[0, 0]) == (250, COUNTS[0, 0] + 1000)


def test_channels_may_be_titled_by_number_and_events_by_code(saved):
    lines = [f"{line},{7 if row == 5 else 0}\n" for row, line in enumerate(BODY.splitlines())]
    contents = read(saved("t,1,2,3,event\n" + "".join(lines)))
    assert (contents.info.labels, contents.info.length, contents.marks) == (["1", "2", "3"], 60, [Mark(0.02, "7")])


def test_empty_and_spoilt_cells_are_invalid_samples_and_keep_their_row(saved):
    contents = read(saved("I,II\n1,2\n3,\n,4\nNaN,#N/A\n5,x5\n6,inf\n7,8,9\n1,2\n"), rate=250)
    nan = np.nan
    expected = [[1, 2], [3, nan], [nan, 4], [nan, nan], [5, nan], [6, nan], [7, 8], [1, 2]]
    np.testing.assert_array_equal(contents.samples, expected)
    assert [notice.partition(";")[0][-6:] for notice in contents.notices] == ["line 6", "line 8"]


@pytest.mark.parametrize("separator", [",", ";", " "])
@pytest.mark.parametrize("is_long", [lambda row: row % 10 == 8, lambda row: row % 3], ids=["some", "most"])
def test_a_row_with_extra_cells_keeps_its_leading_ones(saved, separator, is_long):
    lines = [line + ",0.1,0.9,0.4" * bool(is_long(row)) for row, line in enumerate(BODY.splitlines())]
    contents = read(saved(("time,II/mV,V1/mV,CS12/mV\n" + "\n".join(lines) + "\n").replace(",", separator)))
    np.testing.assert_allclose(contents.samples, VALUES)
    assert ["more cells than columns" in notice for notice in contents.notices] == [True]


def test_untitled_columns_keep_their_numbers_beside_one_that_turns_over(saved):
    lines = [f"{row % 256},{COUNTS[row, 0]},0{',0.1,0.9,0.4' * (row % 10 == 8)}\n" for row in range(500)]
    contents = read(saved("".join(lines[:300] + lines[310:])), rate=250, unit="uV")
    np.testing.assert_allclose(contents.samples[:300, 1], MILLIVOLTS[:300, 0])
    assert [gap[:2] for gap in contents.gaps] == [(300, 10)]


@pytest.mark.parametrize("repeats", [1, 240])
@pytest.mark.parametrize(
    ("before", "separator", "after"),
    [("", ",", ""), ("", " ", "\n"), ("[", ", ", "]"), ("ECG\t", "\t", "\t\r\n"), (f"{PATIENT}\n", ";", "")],
)
def test_one_long_row_is_one_channel(saved, repeats, before, separator, after):
    values = np.tile(MILLIVOLTS[:, 0], repeats if separator == "," else min(repeats, 3))
    text = separator.join(map(str, values))
    contents = read(saved(before + (text.replace(".", ",") if separator == ";" else text) + after), rate=250)
    assert (contents.info.labels, contents.notices) == (["ECG"], [])
    np.testing.assert_array_equal(contents.samples[:, 0], values)


@pytest.mark.parametrize(
    ("above", "label", "millivolts"),
    [
        ("s,V", "ECG", 1000),
        ("(s),(µV)", "ECG", 0.001),
        ("Time,V\nsec,uVolts", "V", 0.001),
        ("t,II,EDA,Grip,Turn\ns,mV,nS,N,rpm", "II", 1),
    ],
)
def test_a_row_of_units_is_not_a_header(saved, above, label, millivolts):
    others = [VALUES[:, 0]] * above.split("\n")[0].count(",")
    contents = read(saved(f"{above}\n" + rows(np.column_stack([TIMES, *others]), ",")))
    assert (contents.info.rate_hz, contents.info.labels[0], contents.units[0]) == (250, label, "mV")
    np.testing.assert_allclose(contents.samples[:, 0], VALUES[:, 0] * millivolts)


def test_a_last_number_that_lost_its_decimals_is_not_a_sample(saved):
    contents = read(saved("I,II,III\n" + rows(VALUES, ",", "{:.3f}")[:-2]), rate=250)
    assert (contents.info.length, "cut short" in contents.notices[0]) == (59, True)


def test_comments_and_phases_become_marks(saved):
    cells = {0: ",rest", 1: ",rest", 2: '"dose, 2 µg",drug', 3: ",drug"}
    lines = [f"{line},{cells.get(row, ',')}\n" for row, line in enumerate(BODY.splitlines())]
    marks = read(saved(TITLES.replace("\n", ",Comment,Phase\n") + "".join(lines))).marks
    assert marks == [Mark(0, "rest", phase=True), Mark(0.008, "dose, 2 µg"), Mark(0.008, "drug", phase=True)]


def test_two_recordings_in_one_file_are_not_joined(saved):
    assert read(saved(CLEAN + CLEAN)).gaps == [(60, 250, "time starts again (length unknown, counted as 1 s)")]
    untimed = "I,II,III\n" + rows(VALUES, ",")
    contents = read(saved(untimed + untimed + "Total,1,2\n"), rate=250)
    assert ([gap[:2] for gap in contents.gaps], contents.info.length) == ([(60, 250)], 370)


def test_the_start_comes_from_iso_or_unix_times(saved):
    start = datetime(2024, 3, 14, 10, tzinfo=UTC)
    for times in ([f"2024-03-14T10:00:{time:06.3f}Z" for time in TIMES], start.timestamp() + TIMES):
        contents = read(saved(timed("timestamp", times)))
        assert_clean(contents)
        assert contents.info.started_at == start


def test_a_guess_or_a_contradiction_is_told(saved):
    assert "taken as ms, for 250 Hz" in read(saved(timed("time", 4 * np.arange(60)))).notices[0]
    assert "--rate says 500 Hz" in read(saved(CLEAN), rate=500).notices[0]
    assert "empty row in line 3" in read(saved("I,II\n1,2\n,\n3,4\n"), rate=250).notices[0]
