import numpy as np
import pytest

from afstream.estimators.amplitude import f_wave_amplitude, residue_ratio

RATE = 250
WAVES = 0.05 * np.sin(2 * np.pi * 6.1 * np.arange(60 * RATE) / RATE)
BEATS = np.cumsum(np.random.default_rng(0).integers(110, 260, 75))
USABLE = np.ones(len(WAVES), bool)


def with_qrs_scaled(gain):
    x = WAVES.copy()
    x[BEATS[:, None] + np.arange(-13, 14)] *= gain
    return x


def test_amplitude_is_from_trough_to_peak_and_ignores_a_few_spikes():
    spiked = WAVES + (np.arange(len(WAVES)) % 1000 == 0)
    assert f_wave_amplitude([spiked[:4000], spiked[5000:], spiked[:3]], RATE) == pytest.approx(0.1, rel=0.01)


@pytest.mark.parametrize("runs", [[], [WAVES[:10]]])
def test_amplitude_is_blank_without_a_whole_wave(runs):
    assert np.isnan(f_wave_amplitude(runs, RATE))


@pytest.mark.parametrize("gain", [0, 1, 3])
def test_residue_is_the_size_in_the_qrs_over_the_size_before(gain):
    assert residue_ratio(with_qrs_scaled(gain), USABLE, BEATS, RATE) == pytest.approx(gain, rel=0.08)


def test_residue_leaves_out_spoilt_samples_and_beats_at_the_edges():
    x, usable = WAVES.copy(), USABLE.copy()
    x[3000:4000], usable[3000:4000] = 100, False
    assert residue_ratio(x, usable, np.array([2, *BEATS, len(x) - 1]), RATE) == pytest.approx(1, rel=0.08)


def test_residue_is_blank_without_beats_or_signal():
    assert np.isnan(residue_ratio(WAVES, USABLE, BEATS[:0], RATE))
    assert np.isnan(residue_ratio(WAVES, ~USABLE, BEATS, RATE))
    assert np.isnan(residue_ratio(0 * WAVES, USABLE, BEATS, RATE))


def plain_mean_square(x, usable, beats, first, last):
    spans = [slice(beat + first, beat + last + 1) for beat in beats if beat + first >= 0 and beat + last < len(x)]
    return np.mean([x[span] ** 2 for span in spans if usable[span].all()])


@pytest.mark.parametrize("seed", range(3))
def test_both_equal_their_definitions(seed):
    random = np.random.default_rng(seed)
    x, usable, beats = random.normal(size=len(WAVES)), random.random(len(WAVES)) > 0.01, np.array([3, *BEATS, 14995])
    runs = [x[:1000], x[1100:]]
    heights = [np.ptp(run[start : start + 62]) for run in runs for start in range(0, len(run) - 61, 62)]
    assert f_wave_amplitude(runs, RATE) == np.median(heights)
    after_pauses = beats[1:][np.diff(beats) >= np.median(np.diff(beats))]
    ratio = plain_mean_square(x, usable, beats, -12, 12) / plain_mean_square(x, usable, after_pauses, -50, -25)
    assert residue_ratio(x, usable, beats, RATE) == pytest.approx(np.sqrt(ratio), rel=1e-12)
