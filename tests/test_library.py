import numpy as np
import pytest

import afstream
from afstream.stream.registry import open_source
from tests.signals import simulated


@pytest.mark.parametrize("rate", [128, 250, 977])
def test_the_atrial_signal_has_the_inputs_shape_and_time(rate):
    source = open_source(f"sim://steady?duration=40&rate={rate}&channels=V1&ectopy=0")
    ecg = source.samples()[:-3, 0]
    ecg[5 * rate] = np.nan
    atrial, truth = afstream.cancel_qrst(ecg, rate), source.f_waves(0, len(ecg))[:, 0]
    assert atrial.shape == ecg.shape and np.flatnonzero(np.isnan(atrial)).tolist() == [5 * rate]
    part = slice(15 * rate, 35 * rate)
    fits = [np.corrcoef(np.roll(atrial, shift)[part], truth[part])[0, 1] for shift in (-1, 0, 1)]
    assert np.argmax(fits) == 1 and fits[1] > 0.8


@pytest.mark.parametrize("length", [0, 1, 5, 300])
def test_a_very_short_signal_is_no_error(length):
    ecg = simulated(duration=20, channels="V1")[0][:length, 0]
    assert afstream.cancel_qrst(ecg, 250).shape == (length,)
    assert len(afstream.detect_beats(ecg, 250)) <= 2
    assert afstream.analyze(ecg, 250, ["V1"]) == []


def test_labels_give_roles_and_repeats_are_numbered():
    samples = simulated(duration=20, rate=1000, channels="II,V1,CS12,CS34")[0][:4000]
    rows = afstream.analyze(samples.tolist(), 1000, ["ECG", "ECG", "tip:egm", "ABP"], metrics=["df_hz"])
    assert [row["channel"] for row in rows[:3]] == ["ECG", "ECG 2", "tip"]
    assert list(rows[0]) == [
        *("time_s", "channel", "flags", "df_hz"),
        *("rhythm", "rhythm_onset_s", "df_hz_verdict", "df_hz_reasons"),
        *("muscle_rms", "wander_rms", "f_wave_rms"),
    ]


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda: afstream.analyze(np.zeros((9, 2)), 250, ["II"]), "2 columns but there are 1 labels"),
        (lambda: afstream.analyze(np.zeros((9, 2)), 250, ["ABP", "PLETH"]), "has no ECG"),
        (lambda: afstream.analyze(np.zeros(9), 0, ["II"]), "rate of 0 Hz"),
        (lambda: afstream.analyze(np.zeros(9), None, ["II"]), "rate cannot be None"),
        (lambda: afstream.analyze(np.zeros(9), 250, ["II"], ["regularity"]), "none of the chosen metrics"),
        (lambda: afstream.analyze(["a"], 250, ["II"]), "not a table of numbers"),
        (lambda: afstream.detect_beats(np.zeros((2, 900)), 250), "samples × leads"),
        (lambda: afstream.detect_beats(np.zeros(900), 20), "too low for an ECG"),
        (lambda: afstream.cancel_qrst(np.zeros(900), 250, "avsc"), "did you mean 'asvc'"),
        (lambda: afstream.read("nowhere.edf"), "nowhere.edf"),
    ],
)
def test_bad_input_names_its_cause(call, words):
    with pytest.raises(afstream.InputError, match=words):
        call()
