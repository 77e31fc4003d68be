import numpy as np
import pytest

from afstream.stream import InputError
from tests.adapters.files.examples import write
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
    assert read_times(times).gaps == []


def test_one_wrong_time_is_no_gap(read_times):
    times = np.arange(500) / 250
    times[[100, 300]] = [900, 0]
    assert read_times(times).gaps == []


def test_times_that_grow_coarser_leave_no_gap(read_times):
    assert read_times(995 + np.arange(5000) / 250, ".6g").gaps == []


def test_a_long_pause_counts_as_one_hour(tmp_path):
    path = write(tmp_path / "pause.csv", "time_s,ECG\n" + "".join(f"{time},1\n" for time in (0, 1, 2, 3, 7204, 7205)))
    assert read(path).gaps == [(4, 3600, "rows missing (2 h, counted as one hour)")]


def test_a_counter_shows_losses_but_not_where_it_overflows(read_times):
    contents = read_times(np.delete(np.arange(1000) % 256, np.r_[300:310]), ".0f", "Sample Index", rate=250)
    assert (contents.info.labels, [gap[:2] for gap in contents.gaps]) == (["ECG"], [(300, 10)])


@pytest.mark.parametrize("steps_s", [(0.004, 0.002), (0.002, 0.004), (0.004, 0.005)])
def test_a_change_of_rate_is_refused(read_times, steps_s):
    with pytest.raises(InputError, match="change their step"):
        read_times(np.cumsum(np.repeat(steps_s, [2000, 1500])))
