from datetime import datetime

import numpy as np
import pytest

from afstream.stream import InputError
from tests.adapters.files.binary_examples import ishne
from tests.adapters.files.examples import COUNTS, MILLIVOLTS
from tests.adapters.files.reading import assert_seeks, opened, read


@pytest.mark.parametrize("claimed", [500, 1500, 3000, 0])
def test_leads_rate_and_start_are_read_however_the_writer_counts_the_samples(tmp_path, claimed):
    path = ishne(tmp_path, codes=(6, 2, 0), nanovolts=(1000, 2500, 1000), claimed=claimed)
    contents = read(path)
    assert (contents.info.labels, contents.roles, contents.units) == (["II", "X", "lead 3"], ["ecg"] * 3, ["mV"] * 3)
    assert (contents.info.rate_hz, contents.info.started_at) == (250, datetime(2024, 3, 5, 10, 11, 12))
    assert contents.notices == []
    np.testing.assert_allclose(contents.samples, MILLIVOLTS * [1, 2.5, 1])
    assert_seeks(opened(path), [1, 499])


@pytest.mark.parametrize(("claimed", "notice"), [(2**31 - 1, "cut short"), (100, "counts only 0.4 s")])
def test_the_size_of_the_file_decides_the_length(tmp_path, claimed, notice):
    contents = read(ishne(tmp_path, claimed=claimed))
    assert (contents.info.length, [notice in each for each in contents.notices]) == (500, [True])


def test_a_lead_fault_is_an_invalid_sample_and_an_unknown_resolution_costs_one_lead_its_unit(tmp_path):
    counts = np.vstack([[-32768, 1, 1], COUNTS])
    contents = read(ishne(tmp_path, counts, nanovolts=(1000, -9, 1000), date=(-9, -9, -9)))
    assert ["resolution of V1 in the header of holter.ecg" in notice for notice in contents.notices] == [True]
    assert (contents.units, contents.info.started_at) == (["mV", "", "mV"], datetime(1900, 1, 1, 10, 11, 12))
    np.testing.assert_allclose(contents.samples, np.vstack([[np.nan, 1, 0.001], MILLIVOLTS * [1, 1000, 1]]))


def test_a_header_that_has_changed_is_doubted(tmp_path):
    path = ishne(tmp_path)
    path.write_bytes(path.read_bytes().replace(b"\xe8\x03", b"\xe8\x07", 1))
    assert ["checksum" in notice for notice in read(path).notices] == [True]


def test_a_missing_rate_or_number_of_leads_is_named(tmp_path):
    with pytest.raises(InputError, match=r"sampling rate in the header of holter\.ecg.*--rate"):
        opened(ishne(tmp_path, rate=-9))
    assert opened(ishne(tmp_path, rate=-9), rate=200).info.rate_hz == 200
    with pytest.raises(InputError, match="number of leads"):
        opened(ishne(tmp_path, codes=()))
