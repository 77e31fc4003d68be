"""What holds whatever the signal: the stage contract, and no false alarms."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

from afstream.stages.blocks import CLIPPED, FLAT, GAP, MENDED, NOISY, PACED, SPOILT
from afstream.stages.quality import (
    Conditioner,
    QualitySettings,
    bridge,
    clipping,
    dropouts,
    hum,
    noise,
    overload,
    spikes,
)
from tests.stages.quality.signals import condition, recorded, simulated

ROLES = ["ecg", "ecg", "egm", "resp"]
EVERYTHING = "hum50@0-9,pacing@3-5,flat@6-8,dropout@9-10,shock@11-14,generator@16-18"


def troubled():
    return simulated(250, "II,V1,CS12,Resp", 20, EVERYTHING)


@given(cuts=st.lists(st.integers(0, 5000), max_size=60))
def test_output_does_not_depend_on_chunking(cuts):
    whole, pieces = condition(troubled(), 250, ROLES), condition(troubled(), 250, ROLES, cuts)
    assert_array_equal(pieces.values, whole.values)
    assert_array_equal(pieces.faults, whole.faults)


def test_one_sample_at_a_time_gives_the_same():
    whole, pieces = condition(troubled(), 250, ROLES), condition(troubled(), 250, ROLES, range(5000))
    assert np.bitwise_or.reduce(whole.faults, axis=None) == GAP | FLAT | CLIPPED | NOISY | PACED
    assert_array_equal(pieces.values, whole.values)
    assert_array_equal(pieces.faults, whole.faults)


def test_compiled_kernels_equal_their_plain_python(monkeypatch):
    """Plain Python also checks every index, which compiled code does not."""
    samples, roles = troubled()[:, 1:3], ROLES[1:3]
    compiled = condition(samples, 250, roles)
    for module in (bridge, clipping, dropouts, hum, noise, overload, spikes):
        for name, function in vars(module).copy().items():
            if hasattr(function, "py_func"):
                monkeypatch.setattr(module, name, plain(function.py_func))
    expected = condition(samples, 250, roles)
    assert_allclose(compiled.values, expected.values, atol=1e-9)
    assert_array_equal(compiled.faults, expected.faults)


def plain(function):
    class Record:
        def __init__(self, record):
            vars(self).update(zip(record.dtype.names, record.item(), strict=True))

    def call(*arguments):
        tables = {k: a for k, a in enumerate(arguments) if isinstance(a, np.ndarray) and a.dtype.names}
        objects = {k: np.array([Record(r) for r in table.flat]).reshape(table.shape) for k, table in tables.items()}
        function(*(objects.get(k, argument) for k, argument in enumerate(arguments)))
        for k, table in tables.items():
            table.flat = np.array([tuple(vars(record).values()) for record in objects[k].flat], table.dtype)

    return call


@pytest.mark.parametrize("gain", [-1, 2.0**-20, 2.0**20])
def test_unit_and_polarity_do_not_matter(gain):
    usual, scaled = condition(troubled(), 250, ROLES), condition(gain * troubled(), 250, ROLES)
    assert_array_equal(scaled.faults, usual.faults)
    assert_allclose(scaled.values / gain, usual.values, atol=1e-9)


@pytest.mark.parametrize("rate", [0.5, 3, 25, 99, 100, 128, 199, 200, 977, 20_000])
@pytest.mark.parametrize("seconds", [0, 0.1, 6])
def test_any_rate_and_length_comes_back_whole_finite_and_in_time(rate, seconds):
    generator = np.random.default_rng(0)
    samples = generator.standard_cauchy((round(seconds * rate), 4))
    samples[generator.random(samples.shape) < 0.02] = np.nan
    stage = Conditioner(rate, ROLES, QualitySettings())
    early, late = stage.process(samples), stage.flush()
    assert len(early) + len(late) == len(samples)
    assert len(late) <= 0.25 * rate
    assert np.isfinite(early.values).all()
    assert_array_equal(np.concatenate([early.faults, late.faults]) & (GAP | MENDED) != 0, np.isnan(samples))


@pytest.mark.parametrize("roles", [[], ["resp"], ["egm"]])
def test_any_mix_of_roles(roles):
    stage = Conditioner(250, roles, QualitySettings())
    assert stage.process(troubled()[:, : len(roles)]).values.shape == (5000 - 62, len(roles))


@pytest.mark.parametrize("rate", [100, 128, 250, 1000, 8000])
def test_a_clean_signal_is_left_alone(rate):
    samples = simulated(rate, "II,aVL,V1,CS12,RA12,Resp", 20)
    block = condition(samples, rate, ["ecg"] * 3 + ["egm"] * 2 + ["resp"])
    assert not block.faults.any()
    assert np.std(block.values - samples, axis=0).max() < 0.001


@pytest.mark.parametrize(
    "record",
    [
        "iafdb/iaf3_svc",
        "iafdb/iaf5_svc",  # flutter, with quiet electrogram baselines
        "aftdb/n01",  # coarse quantization
        "aftdb/n02",
        "cpsc2018/A0017",
        "cpsc2018/A0122",  # f-waves as large as the QRS in V1
        "mitdb/220",  # a very sharp QRS
        "mitdb/119",  # large ectopic beats
        "ptbdb/S0005",  # an S wave with a level tip
    ],
)
def test_clean_recordings_raise_next_to_no_flags(data_dir, record):
    samples, rate, roles, _ = recorded(data_dir / f"{record}.hea", 120)
    faults = condition(samples, rate, roles).faults
    assert np.mean(faults & SPOILT != 0, axis=0).max() < 0.005
    assert not np.any(faults & PACED)


@pytest.mark.parametrize(("record", "start_s", "stop_s"), [("iaf1_afw", 100, 107), ("iaf2_afw", 136, 147)])
def test_the_pause_after_adenosine_is_real_signal(data_dir, record, start_s, stop_s):
    samples, rate, roles, _ = recorded(data_dir / "iafdb" / f"{record}.hea", 150)
    faults = condition(samples, rate, roles).faults[start_s * 1000 : stop_s * 1000, :3]
    assert not np.any(faults & (FLAT | NOISY))
