"""No value comes from beats that were not found."""

import numpy as np
import pytest
from scipy import signal

import afstream
from tests.signals import simulated

COLUMNS = ["df_hz", "organization", "f_amplitude_uv", "sampen", "dfa_alpha1", "hr_bpm"]
COLUMNS += ["f_crossover_ms", "f_entropy", "f_recurrence", "f_repeat_cycles"]


def analyse(samples, rate=250, labels=("V1",)):
    """The last row of the last lead, with the heart rate in it."""
    *_, lead, rhythm = afstream.analyze(samples, rate, labels, COLUMNS, config={"update_s": 20})
    return lead | {name: cell for name, cell in rhythm.items() if name.startswith("hr_bpm")}


def values(row):
    return [row[column] for column in COLUMNS]


def without(samples, share, length=1):
    lost = np.random.default_rng(0).random(len(samples)) < share / length
    return np.where(np.convolve(lost, np.ones(length), "same")[:, None] > 0, np.nan, samples)


@pytest.mark.parametrize("rate", [128, 250, 1000])
def test_two_percent_of_invalid_samples_change_nothing(rate):
    samples, _ = simulated(duration=40, channels="V1", rate=rate)
    row = analyse(without(samples, 0.02), rate)
    assert values(row) == pytest.approx(values(analyse(samples, rate)), rel=0.05)
    assert (row["df_hz_verdict"], row["df_hz_reasons"]) == ("usable", "gap")


def test_a_huge_number_in_their_place_counts_as_invalid_too():
    samples, _ = simulated(duration=40, channels="V1")
    marked = np.nan_to_num(without(samples, 0.02), nan=-9999)
    assert values(analyse(marked)) == pytest.approx(values(analyse(samples)), rel=0.05)


@pytest.mark.parametrize("record", ["aftdb/n01", "aftdb/s03"])
def test_nor_do_they_in_a_patient_at_128_hz(data_dir, record):
    samples = afstream.read(data_dir / f"{record}.hea").samples[:, :1]
    assert values(analyse(without(samples, 0.02), 128)) == pytest.approx(values(analyse(samples, 128)), rel=0.05)


@pytest.mark.parametrize(("share", "length"), [(0.1, 1), (0.4, 1), (0.08, 6)])
def test_more_than_can_be_mended_withholds_every_value(share, length):
    row = analyse(without(simulated(duration=40, channels="V1")[0], share, length))
    assert values(row) == [None] * len(COLUMNS)
    assert "gap" in row["hr_bpm_reasons"]


def test_beats_that_are_lost_beside_holes_do_not_lower_the_heart_rate():
    samples, _ = simulated(duration=40, channels="V1")
    assert analyse(without(samples, 0.02, 10))["hr_bpm"] == pytest.approx(analyse(samples)["hr_bpm"], rel=0.05)


def test_waves_with_no_beats_give_no_value():
    row = analyse(0.1 * signal.sawtooth(2 * np.pi * 6 * np.arange(10_000) / 250))
    assert values(row) == [None] * len(COLUMNS)
    assert "no_beats" in row["f_amplitude_uv_reasons"]


def test_a_lead_that_is_all_electrode_motion_gives_no_value_and_spares_the_others():
    samples, _ = simulated(duration=40, channels="II,V1", artefacts="motion@0-40:V1")
    assert values(analyse(samples[:, 1])) == [None] * len(COLUMNS)
    row = analyse(samples, labels=("II", "V1"))
    assert [name for name in COLUMNS if row[name] is not None] == ["hr_bpm"]
    assert None not in values(analyse(samples[:, ::-1], labels=("V1", "II")))


def test_nor_does_real_electrode_motion(data_dir):
    noisy, clean = (afstream.read(data_dir / f"{name}.hea").samples for name in ("nstdb/118e06", "mitdb/118"))
    for motion in (noisy - clean[: len(noisy)])[305 * 360 : 345 * 360].T:
        assert values(analyse(motion, 360)) == [None] * len(COLUMNS)


def test_f_waves_as_large_as_the_qrs_are_no_motion(data_dir):
    assert None not in values(analyse(afstream.read(data_dir / "aftdb/n09.hea").samples, 128, ("II", "V1")))
