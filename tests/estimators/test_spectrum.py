from typing import NamedTuple

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.signal import welch

import afstream
from afstream.engine.measures.frequency import SlidingSpectra
from afstream.engine.settings import SpectrumSettings
from afstream.engine.windows import Track
from afstream.estimators.atrial_rate import Evidence, choose
from afstream.estimators.spectral_peaks import find_peaks
from afstream.estimators.spectrum import organization, power_spectrum
from afstream.stages.blocks import GAP, Block
from afstream_adapters.simulator import open_scenario
from tests.estimators.series import make

RATE = 250
TIMES = np.arange(30 * RATE) / RATE
NOISE = make("noise", len(TIMES))


def wave(hertz, amplitude=1.0):
    return amplitude * np.sin(2 * np.pi * hertz * TIMES + hertz)


def pulses(times_s, width_s):
    return np.exp(-0.5 * ((TIMES[:, None] - times_s) / width_s) ** 2).sum(axis=1)


class Found(NamedTuple):
    df_hz: float
    organization: float


def write(track, x):
    """NaN stands for a gap, in which the stages leave any finite value."""
    track.write(Block(np.nan_to_num(x, nan=1e6)[:, None], GAP * np.isnan(x).astype(np.uint8)[:, None]))


def peak(x, beats=(), band_hz=(3, 12), segment_s=4):
    """Of one window by itself, with no past and no other channel."""
    write(track := Track(RATE, 1, 30, 0), x)
    sliding = SlidingSpectra(track, SpectrumSettings(30, band_hz, segment_s))
    clean_s = sliding.move_to(30)
    chosen = choose(Evidence(find_peaks(sliding.spectra, band_hz, clean_s, np.array(beats))[0]))
    df_hz = chosen.hertz if chosen else np.nan
    return Found(df_hz, organization(sliding.spectra.hertz, sliding.spectra.power[0], band_hz, df_hz))


def plain_spectrum(x):
    """The definition, for a window with no fault."""
    segments = np.array([x[start : start + 1000] for start in range(len(x) - 1000, -1, -500)])
    sizes = segments.reshape(len(segments), 20, 50).std(axis=2)
    levels = np.sort(sizes)[:, 10]
    gains = [np.interp(np.arange(1000), np.arange(24.5, 1000, 50), g) for g in np.minimum(1, levels[:, None] / sizes)]
    quiet = (segments - segments.mean(axis=1, keepdims=True)) * gains
    quiet *= np.minimum(1, np.sort(levels)[len(levels) // 2] / levels)[:, None]
    return (abs(np.fft.rfft(quiet * np.hanning(1001)[:-1], 1024)) ** 2).sum(axis=0)


@pytest.mark.parametrize(("update_s", "hours"), [(2, 3), (3, 0.1), (0.7, 0.05)])
def test_the_sliding_spectrum_equals_its_definition_also_after_hours(update_s, hours):
    rng, track = np.random.default_rng(0), Track(RATE, 1, 45, 0)
    sliding = SlidingSpectra(track, SpectrumSettings())
    for update in range(1, round(hours * 3600 / update_s)):
        write(track, rng.normal(size=round(update_s * RATE)) * (1e9 if update == 50 else rng.uniform(1, 3)))
        sliding.move_to(update * update_s)
    assert_allclose(sliding.spectra.power[0], plain_spectrum(track.window(0, track.end_s - 30, track.end_s).values))
    assert len(sliding._segments) <= 30 / 0.7 * 14


def test_the_spectrum_is_welchs():
    expected = welch(NOISE, RATE, nperseg=1000, nfft=1024)
    assert_allclose(np.array(power_spectrum([NOISE], RATE, 4))[:, 1:-1], np.array(expected)[:, 1:-1])


def test_segments_straddle_no_gap_and_short_runs_count():
    runs = [wave(6)[:700] + 50, wave(6)[1000:1600] - 50, wave(9)[:100]]
    hertz, power = power_spectrum(runs, RATE, 4)
    assert power.sum() * hertz[1] == pytest.approx(0.5, rel=0.02)


@pytest.mark.parametrize(("every_s", "lost_s"), [(0.6, 0.05), (3.1, 0.5), (15, 4)])
def test_what_lies_in_a_gap_does_not_count(every_s, lost_s):
    found = peak(np.where(TIMES % every_s < lost_s, np.nan, 50 + wave(6) + 0.1 * NOISE))
    assert found.df_hz == pytest.approx(6, abs=0.03)
    assert found.organization > 0.75


@pytest.mark.parametrize("hertz", [3.0, 3.1, 4.37, 5.0, 6.06, 8.91, 12.0])
def test_a_frequency_is_resolved_to_hundredths(hertz):
    assert peak(wave(hertz) + 0.5 * NOISE).df_hz == pytest.approx(hertz, abs=0.02)


@pytest.mark.parametrize(("band_hz", "segment_s"), [((0.5, 30), 1), ((5, 7), 30), ((4, 9), 2.3)])
def test_other_bands_and_segments_find_the_same(band_hz, segment_s):
    assert peak(wave(6.2) + NOISE, (), band_hz, segment_s).df_hz == pytest.approx(6.2, abs=0.05)


def test_gain_polarity_and_offset_do_not_matter():
    x = wave(5.5) + NOISE
    assert_allclose(peak(7 - 1e3 * x), peak(x))


@pytest.mark.parametrize("order", [2, 3])
def test_a_stronger_harmonic_does_not_win(order):
    assert peak(wave(3.8) + wave(3.8 * order, 2) + NOISE).df_hz == pytest.approx(3.8, abs=0.03)


def test_a_weaker_wave_that_is_no_fundamental_does_not_win():
    assert peak(wave(3.8) + wave(6.5, 2) + NOISE).df_hz == pytest.approx(6.5, abs=0.03)


def test_wander_that_is_stronger_at_the_bands_edge_does_not_win():
    x = wave(7, 0.4) + 0.3 * NOISE.cumsum()
    hertz, power = power_spectrum([x], RATE, 4)
    assert np.interp(3, hertz, power) > 0.3 * np.interp(7, hertz, power)
    assert peak(x).df_hz == pytest.approx(7, abs=0.1)


def test_a_short_burst_does_not_win():
    burst = wave(4, 20) * (abs(TIMES - 12) < 0.7)
    assert peak(wave(6.5) + burst + NOISE).df_hz == pytest.approx(6.5, abs=0.03)


def test_leftovers_of_a_regular_heart_rate_do_not_win():
    beats = np.arange(0.3, 30, 0.6)
    x = 8 * pulses(beats, 0.025) + wave(7.4, 0.9) + NOISE
    hertz, power = power_spectrum([x], RATE, 4)
    assert np.interp(2 / 0.6, hertz, power) > np.interp(7.4, hertz, power)
    assert peak(x, beats).df_hz == pytest.approx(7.4, abs=0.1)


@pytest.mark.parametrize("conduction", [1, 2, 3, 4])
def test_flutter_is_found_although_it_is_a_multiple_of_the_heart_rate(conduction):
    beats = np.arange(0.1, 30, conduction / 4.6)
    x = wave(4.6) + wave(9.2, 0.4) + pulses(beats, 0.03) + 0.3 * NOISE
    assert peak(x, beats).df_hz == pytest.approx(4.6, abs=0.03)


@pytest.mark.parametrize("cycle_s", [0.42, 0.6, 0.85, 1.3])
@pytest.mark.parametrize("jitter_s", [0, 0.02])
def test_sinus_rhythm_has_no_peak_in_the_band_with_or_without_beats(cycle_s, jitter_s):
    times_s = np.cumsum(cycle_s + jitter_s * NOISE[:80])
    envelope = pulses(times_s, 0.012) + 0.01 * NOISE
    assert np.isnan(peak(envelope, times_s + 0.15).df_hz)
    assert np.isnan(peak(envelope).df_hz)


def test_a_multiple_that_tops_its_neighbours_but_not_the_others_is_no_peak():
    amplitudes = {2: 1, 3: 1, 4: 1, 5: 1, 6: 0.4, 7: 0.3, 8: 0.7, 9: 0.3}
    x = sum(wave(1.2 * order, amplitude) for order, amplitude in amplitudes.items()) + 0.1 * NOISE
    assert np.isnan(peak(x, np.arange(0, 30, 1 / 1.2)).df_hz)


def test_noise_seldom_has_a_peak():
    assert sum(np.isfinite(peak(make("noise", len(TIMES), seed)).df_hz) for seed in range(100)) <= 4


@pytest.mark.parametrize("x", [NOISE[:0], NOISE[:100], np.full(5000, 0.1), np.zeros(5000)])
def test_no_signal_has_no_peak(x):
    assert np.isnan(peak(x)).all()


def test_the_hump_of_af_is_found_under_slow_regular_beats():
    hump = np.fft.irfft(np.fft.rfft(NOISE) * np.exp(-0.25 * ((np.fft.rfftfreq(len(NOISE), 1 / RATE) - 6.2) / 0.7) ** 2))
    assert peak(hump + 0.1 * NOISE[::-1], np.arange(0, 30, 1.5)).df_hz == pytest.approx(6.2, abs=0.3)


def test_organization_is_the_share_at_the_peak_and_its_harmonics():
    assert peak(wave(4) + wave(8, 0.5)).organization == pytest.approx(1, abs=0.01)
    assert peak(wave(5, 2) + wave(7.3)).organization == pytest.approx(0.8, abs=0.03)


def test_steady_af_gives_a_steady_value():
    scenario = open_scenario("sim://steady?duration=150&seed=2&channels=V1")
    f_waves = scenario.f_waves(0, 150 * RATE)[:, 0]
    values = [peak(f_waves[start * RATE :][: 30 * RATE]).df_hz for start in range(0, 120, 2)]
    assert np.mean(values) == pytest.approx(6, abs=0.1)
    assert np.abs(np.diff(values)).max() < 0.1


@pytest.mark.parametrize(
    ("record", "lead", "catheter"),
    [("iaf1_tva", "V1", "CS56"), ("iaf2_tva", "II", "CS56"), ("iaf3_ivc", "V1", "CS12"), ("iaf5_tva", "I", "CS34")],
)
@pytest.mark.filterwarnings("ignore:.*uncalibrated")
def test_the_surface_agrees_with_the_catheter(data_dir, record, lead, catheter):
    signal = afstream.read(data_dir / f"iafdb/{record}.hea")
    rows = afstream.analyze(signal.samples[:50_000], signal.rate, signal.labels, ["df_hz"])
    surface_hz, catheter_hz = (
        np.median([row["df_hz"] for row in rows if row["channel"] == label and row["time_s"] >= 30])
        for label in (lead, catheter)
    )
    assert surface_hz == pytest.approx(catheter_hz, abs=0.5)
