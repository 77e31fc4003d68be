import numpy as np
import pytest

from afstream.stream import InputError
from tests.adapters.files.examples import rows, write
from tests.adapters.files.reading import read


@pytest.fixture
def read_times(tmp_path):
    def read_them(times, form=".3f", title="time_s", **options):
        text = f"{title},ECG\n" + "".join(f"{time:{form}},0.5\n" for time in np.asarray(times, float).tolist())
        return read(write(tmp_path / "times.csv", text), **options)

    return read_them


@pytest.mark.parametrize("rate_hz", [128, 249.89, 360, 512, 700, 977, 1000, 1024, 2000])
def test_times_rounded_to_the_millisecond_give_the_true_rate_and_no_gap(read_times, rate_hz):
    contents = read_times(np.arange(4000) / rate_hz)
    assert (contents.info.rate_hz, contents.gaps) == (rate_hz, [])


@pytest.mark.parametrize("rate_hz", [250, 360, 1000])
def test_missing_rows_are_gaps_of_their_true_length(read_times, rate_hz):
    contents = read_times(np.delete(np.arange(3000), np.r_[100, 700:950, 2000:2002]) / rate_hz)
    assert contents.info.rate_hz == rate_hz
    assert [gap[:2] for gap in contents.gaps] == [(100, 1), (700, 250), (2000, 2)]


def test_frequent_losses_do_not_pass_for_a_lower_rate(read_times):
    kept = np.flatnonzero(np.random.default_rng(0).random(3000) > 0.05)
    contents = read_times(kept / 250)
    assert (contents.info.rate_hz, contents.info.length) == (250, kept[-1] - kept[0] + 1)


@pytest.mark.parametrize("burst", [1, 10, 73, 250])
def test_times_of_arrival_give_the_rate_and_only_the_real_gap(read_times, burst):
    sample = np.r_[0 : 3000 // burst * burst, 5000 // burst * burst : 8000]
    delay_s = np.random.default_rng(1).uniform(0, 0.6 * burst / 250, 8000)[sample // burst]
    contents = read_times((sample // burst + 1) * burst / 250 + delay_s, ".6f")
    assert contents.info.rate_hz == pytest.approx(250, rel=0.02)
    assert [gap[1] for gap in contents.gaps] == [pytest.approx(2000, abs=2 * burst)]


def test_samples_that_were_only_held_up_leave_no_gap(read_times):
    times = np.arange(5000) / 250
    times[1000:1100] = times[1100]
    assert (read_times(times).info.rate_hz, read_times(times).gaps) == (250, [])


def test_one_wrong_time_is_no_gap(read_times):
    times = np.arange(500) / 250
    times[[100, 300]] = [900, 0]
    assert read_times(times).gaps == []


def test_times_that_grow_coarser_leave_no_gap(read_times):
    assert read_times(995 + np.arange(5000) / 250, ".6g").gaps == []


def test_a_long_pause_counts_as_one_hour(tmp_path):
    path = write(tmp_path / "pause.csv", "time_s,ECG\n" + "".join(f"{time},1\n" for time in (0, 1, 2, 3, 7204, 7205)))
    assert read(path).gaps == [(4, 3600, "rows missing (2 h, counted as one hour)")]


ROWS = np.arange(5000)
ARRIVALS_S = (ROWS // 50 + 1) / 5  # of packets of 50 at 250 Hz
WITHOUT_A_PACKET = np.delete(ROWS, np.r_[2000:2050])


@pytest.mark.parametrize(
    ("title", "times"),
    [
        ("time_s", ARRIVALS_S + ROWS % 50 * 2e-5),
        ("time", 1000 * (ARRIVALS_S + ROWS % 50 * 2e-5)),
        ("timestamp", 1.7e12 + 1000 * ARRIVALS_S),
        ("time_s", np.where(ROWS % 50, np.nan, ROWS / 250)),
        ("time_s", np.floor(ROWS / 250 * 64) / 64),
        ("time_ms", (60_000 + 4 * ROWS) % 65_536),
        ("time_s", ARRIVALS_S - 0.5 * (ROWS // 50 == 42)),
        ("time_s", ROWS / 250 - 0.3 * np.isin(ROWS // 50, [1, 70, 99])),
        ("time_s", ARRIVALS_S + 3 * (ROWS // 50 == 20)),
    ],
    ids=["bursts", "no unit", "Unix ms", "once a packet", "coarse", "overflow", "early", "early, even", "late"],
)
def test_however_packets_are_stamped_a_lost_one_is_the_only_gap(read_times, title, times):
    contents = read_times(times[WITHOUT_A_PACKET], ".6f", title)
    assert contents.info.rate_hz == 250
    assert [gap[:2] for gap in contents.gaps] == [(2000, pytest.approx(50, abs=2 if times[1] == 0 else 0))]


@pytest.mark.parametrize("times", [ARRIVALS_S, ROWS / 250])
def test_packets_that_are_lost_at_even_intervals_do_not_change_the_rate(read_times, times):
    contents = read_times(times[ROWS // 50 % 5 != 3])
    assert (contents.info.rate_hz, [gap[1] for gap in contents.gaps]) == (250, [50] * 20)


def test_bursts_that_may_be_a_fast_signal_with_pauses_are_settled_by_the_rate(read_times):
    times = ARRIVALS_S + ROWS % 50 / 1000
    guessed, told = read_times(times), read_times(times, rate=1000)
    assert (guessed.info.rate_hz, guessed.gaps, "--rate 1000" in guessed.notices[0]) == (250, [], True)
    assert [gap[1] for gap in told.gaps] == [150] * 99


@pytest.fixture
def read_counted(tmp_path):
    def read_them(counts, times=None, values=None, **options):
        table = np.column_stack(
            [counts, *([] if times is None else [times]), ROWS[: len(counts)] if values is None else values]
        )
        text = f"Sample Index,{'' if times is None else 'time_s,'}ECG\n" + rows(table, ",", "{:.10g}")
        return read(write(tmp_path / "counted.csv", text), **options)

    return read_them


@pytest.mark.parametrize("lost", [30, 256, 300])
def test_a_counter_places_a_loss_and_the_times_count_its_turns(read_counted, lost):
    first = 2000 if lost == 256 else 2010
    kept = np.delete(ROWS, np.r_[first : first + lost])
    contents = read_counted(kept % 256, ARRIVALS_S[kept])
    assert (contents.info.rate_hz, contents.gaps, contents.notices) == (250, [(first, lost, "rows missing")], [])


@pytest.mark.parametrize("counts", [ROWS % 100, ROWS % 255 + 1, ROWS % 256 - 128, ROWS // 50 % 16, ROWS // 50 * 50])
def test_a_counter_may_count_samples_or_packets_and_turn_over_anywhere(read_counted, counts):
    assert [gap[:2] for gap in read_counted(counts[WITHOUT_A_PACKET], rate=250).gaps] == [(2000, 50)]


@pytest.mark.parametrize(
    ("counts", "times", "witness"),
    [(ROWS % 256, ARRIVALS_S + 3 * (ROWS >= 2000), "counter"), (WITHOUT_A_PACKET % 256, ROWS[:-50] / 250, "times")],
)
def test_a_counter_and_times_that_disagree_give_a_gap_and_name_the_option(read_counted, counts, times, witness):
    contents, settled = read_counted(counts, times), read_counted(counts, times, clock=witness)
    assert ([gap[0] for gap in contents.gaps], f"--option clock={witness}" in contents.notices[0]) == ([2000], True)
    assert (settled.gaps, settled.notices) == ([], [])


def test_a_spoilt_time_beside_a_counter_costs_nothing(tmp_path):
    text = "seq,time_s,ECG\n" + rows(np.column_stack([ROWS % 256, ROWS / 250, ROWS]), ",").replace(",0.4,", ",n 0.4,")
    contents = read(write(tmp_path / "spoilt.csv", text))
    assert (contents.info.rate_hz, contents.gaps, contents.samples[:, 0].tolist()) == (250, [], ROWS.tolist())


def test_packets_that_came_twice_or_out_of_order_are_put_right(read_counted, tmp_path):
    order = np.r_[0:1000, 950:2000, 2050:2100, 2000:2050, 2100:5000]
    timed = write(tmp_path / "timed.csv", "time_s,ECG\n" + rows(np.column_stack([order / 250, order]), ","))
    for contents in (read_counted(order % 256, values=order, rate=250), read(timed)):
        assert (contents.samples[:, 0].tolist(), "came twice" in contents.notices[0]) == (ROWS.tolist(), True)


def test_a_counter_shows_losses_but_not_where_it_overflows(read_times):
    contents = read_times(np.delete(np.arange(1000) % 256, np.r_[300:310]), ".0f", "Sample Index", rate=250)
    assert (contents.info.labels, [gap[:2] for gap in contents.gaps]) == (["ECG"], [(300, 10)])


@pytest.mark.parametrize("steps_s", [(0.004, 0.002), (0.002, 0.004), (0.004, 0.005)])
def test_a_change_of_rate_is_refused(read_times, steps_s):
    with pytest.raises(InputError, match="change their step"):
        read_times(times := np.cumsum(np.repeat(steps_s, [2000, 1500])))
    assert read_times(times, rate=250, clock="none").info.length == 3500
