"""A table, an XDF file and a live stream make the same of the same evidence."""

import math
import os

import numpy as np
import pytest

from afstream.stream import SourceOptions
from afstream_adapters.clocks.recorded import record_breaks, time_axis
from tests.adapters.clocks.senders import send, through_live, through_table, through_xdf

SEEDS = int(os.environ.get("AFSTREAM_CLOCK_SEEDS", "30"))


@pytest.mark.parametrize("seed", range(SEEDS))
def test_random_packets_jitter_counters_and_losses_give_the_same_rate_and_gaps(tmp_path, seed):
    sent = send(seed)
    # Stamps that were read from a clock measure a gap no better than they jitter. A counter does.
    slack = 0 if sent.style in ("exact", "first") else math.ceil(sent.jitter_s * sent.rate_hz)
    results = {
        "table": (through_table(tmp_path, sent, form=(".6f", ".3f")[seed % 2]), slack),
        "xdf": (through_xdf(tmp_path, sent), slack),
        "live": (through_live(sent), slack),
        "table with a counter": (through_table(tmp_path, sent, modulus=(256, 1000, 65_536)[seed % 3]), 0),
        "live with a counter": (through_live(sent, modulus=65_536), 0),
    }
    for way, ((rate_hz, gaps), within) in results.items():
        assert rate_hz == pytest.approx(sent.rate_hz, rel=1e-3), way
        assert gaps == [(first, pytest.approx(length, abs=within)) for first, length in sent.gaps], way


def test_records_show_a_pause_and_a_restart_but_not_one_wrong_time():
    onsets_s = np.array([0, 1, 1.4, 3, np.nan, 5, 6.2, 7.2, 0, 1])
    assert {record: gap.length for record, gap in record_breaks(onsets_s, 1, 250).items()} == {6: 50, 8: 250}


DELAYS = {
    "with a long tail": lambda times_s, rng: times_s + rng.lognormal(-5, 1.2, len(times_s)),
    "by a radio link's turns": lambda times_s, rng: np.ceil(times_s / 0.045) * 0.045,
    "by stalls": lambda times_s, rng: times_s + (1 - 0.7 * (times_s % 9)).clip(0) + rng.uniform(0, 1e-3, len(times_s)),
}


@pytest.mark.parametrize("delayed", DELAYS)
@pytest.mark.parametrize("size", [5, 25])
def test_delays_that_are_made_up_for_are_no_gaps_and_leave_the_rate(delayed, size):
    taken_s = 2 + np.arange(10_000 // size) * size / 250
    arrivals_s = np.maximum.accumulate(DELAYS[delayed](taken_s, np.random.default_rng(size)))
    for before_s in (np.zeros(size), np.arange(size)[::-1] / 250):
        axis = time_axis("sent", (arrivals_s[:, None] - before_s).ravel(), SourceOptions(), unit_s=1)
        assert (axis.rate_hz, axis.breaks, axis.notices) == (pytest.approx(250, rel=1e-3), {}, [])
