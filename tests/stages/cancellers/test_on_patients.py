"""A quick part of benchmarks/accuracy.py, and the faults of real recordings, through the library."""

import numpy as np
import pytest
from scipy import signal

import afstream
from benchmarks.scoring import cancellation, residue
from benchmarks.scoring.atrial import AVERAGE_BEAT, atrial_signal, centred_beats, in_band, near, rms
from benchmarks.scoring.databases import read_database, read_record


@pytest.mark.parametrize(
    ("case", "most_error", "least_correlation"),
    [(cancellation.TWELVE_LEADS, 0.5, 0.87), (cancellation.LEAD_II, 0.85, 0.8)],
)
def test_f_waves_added_to_real_ecgs_come_back(data_dir, case, most_error, least_correlation):
    error, correlation = cancellation.measure(read_database(data_dir, "ptbdb", 70), *case, ["adaptive"])["adaptive"]
    assert error <= most_error
    assert correlation >= least_correlation


def test_real_af_is_as_large_where_the_qrs_was_as_before_it(data_dir):
    records = list(read_database(data_dir, "aftdb"))[::4]
    ratios = np.concatenate([residue.ratios(record, "adaptive") for record in records])
    assert 0.8 <= np.median(ratios) <= 1.25
    assert ratios.max() <= 2


@pytest.mark.parametrize("name", ["iaf5_ivc", "iaf2_afw"])
def test_flutter_and_af_with_clipped_tips_keep_their_size_through_the_qrst(data_dir, name):
    record = read_record(data_dir / f"iafdb/{name}.hea", 60)
    ecg = record.samples[:, :3]
    atrial, beats = afstream.cancel_qrst(ecg, 1000), afstream.detect_beats(ecg, 1000)[15:-2]
    late = beats[1:][np.diff(beats) > 700]
    ratios = rms(atrial, near(beats, 1000, (-0.06, 0.44))) / rms(atrial, near(late, 1000, (-0.39, -0.13)))
    assert ((ratios > 0.88) & (ratios < 1.3)).all()


@pytest.mark.parametrize("hertz", [4.6, 5.1, 5.6])
def test_f_waves_near_three_times_a_fast_heart_rate_come_out_no_worse_than_by_an_average_beat(data_dir, hertz):
    sinus = signal.resample_poly(read_record(data_dir / "ptbdb/S0010.hea", 70).samples[:, [1]], 1, 4, padtype="line")
    wander = in_band(np.random.default_rng(0).normal(size=len(sinus)), 250, (0.05, 1))
    phase = 2 * np.pi * np.cumsum(hertz + 0.4 * wander / wander.std()) / 250
    truth = 0.04 * (np.sin(phase) + np.sin(2 * phase) / 3)
    ecg, beats = sinus + truth[:, None], centred_beats(sinus, 250, afstream.detect_beats(sinus, 250))
    qrst = near(beats[30:], 250, (-0.05, 0.35)).ravel()
    ours, average = (
        np.corrcoef(in_band(atrial_signal(method, ecg, 250, beats), 250, (1, 30))[qrst, 0], truth[qrst])[0, 1]
        for method in ("adaptive", AVERAGE_BEAT)
    )
    assert ours > average - 0.03


def test_a_steady_sinus_tachycardia_grows_no_waves_of_its_own(data_dir):
    atrial = afstream.cancel_qrst(read_record(data_dir / "afpdb/n05.hea", 350).samples, 128)
    assert atrial[300 * 128 : -256].std() < 0.03
