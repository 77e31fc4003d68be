import numpy as np
import pytest
from numpy.testing import assert_array_equal
from scipy import signal

from afstream.stages.blocks import SPOILT
from tests.stages.quality.signals import condition, during, recorded, share, simulated


def hum(length, rate, hertz, sizes):
    times_s = np.arange(length)[:, None] / rate
    return sum(size * np.sin(2 * np.pi * order * hertz * times_s + order) for order, size in sizes.items())


def size_at(values, rate, hertz):
    """The plain way: one least-squares sinusoid through the whole signal."""
    angle = 2 * np.pi * hertz * np.arange(len(values)) / rate
    return np.hypot(*np.linalg.lstsq(np.column_stack([np.cos(angle), np.sin(angle)]), values - values.mean())[0])


@pytest.mark.parametrize(
    ("rate", "hertz", "sizes"),
    [
        *((rate, hertz, {1: 0.3}) for rate in (125, 250, 360) for hertz in (50, 60)),
        (100, 60, {1: 0.3}),  # shows at 40 Hz
        (977, 50.4, {1: 0.3, 2: 0.05, 3: 0.1, 5: 0.05}),
        (1000, 59.5, {1: 0.3, 3: 0.1, 5: 0.05, 7: 0.02}),
        (1000, 50.1, {3: 0.1}),  # the amplifier's own notch took the fundamental
        (1000, 60.05, {1: 5}),
        (20_000, 49.9, {1: 0.3, 3: 0.1}),
    ],
)
def test_hum_goes(rate, hertz, sizes):
    clean = simulated(rate, "II,CS12", 12)
    block = condition(clean + hum(len(clean), rate, hertz, sizes), rate, ["ecg", "egm"])
    error = during(block.values - clean, rate, 6, 12)
    assert np.abs(error[:, 0]).max() < 0.01
    assert error[:, 1].std() < 0.005
    assert not share(block, rate, 6, 12, SPOILT).any()


@pytest.mark.parametrize("channel", ["V3", "RA12"])
def test_a_deflection_rings_far_less_than_in_a_notch_filter(channel):
    clean = simulated(1000, channel)
    samples = clean + hum(len(clean), 1000, 50, {1: 0.3})
    notched = signal.lfilter(*signal.iirnotch(50, 30, 1000), samples, axis=0)
    ours = condition(samples, 1000, ["ecg" if channel == "V3" else "egm"]).values
    assert np.abs(ours - clean)[5000:].max() < np.abs(notched - clean)[5000:].max() / 3


@pytest.mark.parametrize(("rate", "alias_hz"), [(125, 5), (128, 8)])
def test_a_harmonic_that_lands_among_the_f_waves_goes(rate, alias_hz):
    clean = simulated(rate, "II", 90)
    block = condition(clean + hum(len(clean), rate, 60, {1: 0.4, 2: 0.1}), rate)
    assert size_at(during(block.values - clean, rate, 40, 90)[:, 0], rate, alias_hz) < 0.015


def test_flutter_at_the_frequency_of_an_alias_stays():
    samples = simulated(125, "II", 60) + hum(7500, 125, 5, {1: 0.15})
    assert np.std(condition(samples, 125).values - samples) < 0.001


def test_hum_that_comes_and_goes_costs_a_few_seconds():
    clean, block = simulated(1000), condition(simulated(1000, artefacts="hum60@8-20"), 1000)
    assert during(block.values - clean, 1000, 11, 19.5).std() < 0.005
    assert during(block.values - clean, 1000, 23, 30).std() < 0.002
    assert share(block, 1000, 0, 30, SPOILT) < 4 / 30


def test_hum_is_not_put_into_a_gap():
    samples = simulated(500) + hum(15_000, 500, 50, {1: 0.5})
    during(samples, 500, 10, 13)[:] = np.nan
    block = condition(samples, 500)
    assert np.ptp(during(block.values, 500, 10.3, 12.9)) < 0.01
    assert during(block.values - simulated(500), 500, 13, 15).std() < 0.02


def test_real_hum_on_an_electrogram(data_dir):
    samples, rate, roles, labels = recorded(data_dir / "iafdb/iaf1_afw.hea", 20)
    column = labels.index("CS34")
    before, after = (values[10_000:12_000, column] for values in (samples, condition(samples, rate, roles).values))
    for hertz in (60, 180):
        assert size_at(after, rate, hertz) < 0.15 * size_at(before, rate, hertz)


def test_it_can_be_switched_off():
    samples = simulated(250) + hum(7500, 250, 50, {1: 0.05})
    assert_array_equal(condition(samples, 250, remove_hum=False).values, samples)
