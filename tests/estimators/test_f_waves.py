"""The kernels against the definitions in docs/methods/f-waves.md, and what the measures should tell apart."""

import numpy as np
import pytest
from scipy import ndimage, signal

from afstream.estimators.f_waves import crossover_ms, entropy, isolate_f_waves, recurrence, recurrence_plot
from afstream.estimators.noise import _rms_levels, noise_levels

RATE = 250
UNBROKEN = np.empty((0, 2), int)
BREAKS = np.array([[0, 90], [1000, 1200], [1300, 1340], [2900, 3000]])


def waves(rate_hz=6.0, disorder=1.0, seconds=30, seed=0, harmonic=0.4):
    """Cycles of scattered length. In units of its own cycle, the signal is the same at every rate."""
    lengths = 1 + 0.12 * disorder * np.random.default_rng(seed).normal(size=600)
    phase = 2 * np.pi * np.interp(np.arange(seconds * RATE) * rate_hz / RATE, np.cumsum(lengths) - 2, np.arange(600))
    return np.sin(phase) + harmonic * np.sin(2 * phase)


def measures(x, breaks=UNBROKEN):
    found = isolate_f_waves(x, breaks, RATE)
    return np.array([crossover_ms(found), entropy(found), *recurrence(found)])


def gain(x, edges):
    rise, fall = (
        np.clip((x - edges[0]) / (edges[1] - edges[0]), 0, 1),
        np.clip((edges[3] - x) / (edges[3] - edges[2]), 0, 1),
    )
    return np.sin(np.pi / 2 * np.minimum(rise, fall)) ** 2


def plain_isolation(x, breaks):
    size = 2 ** int(np.ceil(np.log2(len(x) + 2 * RATE)))
    spectrum = np.fft.rfft(x - np.linspace(x[0], x[-1], len(x)), size)
    band = np.fft.irfft(spectrum * gain(np.fft.rfftfreq(size, 1 / RATE), (2.2, 3.8, 10, 14)))[::8][: len(x) // 8]
    kept = np.array([not any(start // 8 <= k <= stop // 8 for start, stop in breaks) for k in range(len(band))])
    squares, counts = (np.convolve(each, np.hanning(63), "same") for each in (kept * band**2, kept))
    power = squares / np.maximum(counts, 1e-9)
    levelled = kept * band / np.sqrt(np.maximum(power, np.median(power[kept]) / 1000))
    hertz, spectrum = np.fft.rfftfreq(size // 8, 8 / RATE), np.fft.rfft(levelled, size // 8)
    density = ndimage.gaussian_filter1d(abs(spectrum) ** 2, 0.5 / hertz[1], mode="constant", truncate=3)
    weights = (density + np.minimum(density, np.pad(density[::2], (0, len(density) // 2)))) ** 4
    rate_hz = np.exp(np.average(np.log(hertz[1:]), weights=weights[1:]))
    narrow = np.fft.irfft(spectrum * gain(hertz / rate_hz, (0.5, 0.85, 1.25, 1.8)), size)
    places = np.arange(0, 8 * (len(band) - 1), RATE / rate_hz / 16)
    values = np.where(kept[(places // 8).astype(int)], np.interp(places, np.arange(size), narrow), np.nan)
    return values / np.sqrt(np.nanmean(values**2)), rate_hz


def plain_crossover(z):
    runs = [run[np.isfinite(run)] for run in np.split(z, np.flatnonzero(np.diff(np.isnan(z))) + 1)]
    lines = []
    for sizes in ((3, 5, 7, 9, 11), (51, 69, 99, 133, 195)):
        boxes = [np.vstack([np.cumsum(run)[: len(run) // n * n].reshape(-1, n) for run in runs]) for n in sizes]
        lines.append(np.polyfit(np.log(sizes), [np.log(signal.detrend(each).std()) for each in boxes], 1))
    return np.exp((lines[1][1] - lines[0][1]) / (lines[0][0] - lines[1][0]))


def plain_entropy(z):
    points = np.column_stack([z[:-20], z[4:-16], z[20:]])
    matches = lasting = 0
    for i in range(0, len(points), 4):
        distances = abs(points[i + 12 : i + 396] - points[i])
        near = distances[np.isfinite(distances).all(axis=1)] <= 0.5
        matches, lasting = matches + near[:, :2].all(axis=1).sum(), lasting + near.all(axis=1).sum()
    return np.log(matches / lasting)


def plain_recurrence(z):
    vectors = np.lib.stride_tricks.sliding_window_view(z, 48)
    units = vectors / np.linalg.norm(vectors, axis=1, keepdims=True)
    diagonals = [np.diagonal(cosines, lag)[::8] for cosines in [units @ units.T] for lag in range(12, 396)]
    pairs, points = sum(np.isfinite(d).sum() for d in diagonals), sum((d > 0.83).sum() for d in diagonals)
    ends = sum(((d[:-1] > 0.83) & (d[1:] <= 0.83)).sum() for d in diagonals)
    return 100 * points / pairs, points / 2 / (ends + points / 2 / 25)


@pytest.mark.parametrize("breaks", [UNBROKEN, BREAKS], ids=["unbroken", "broken"])
@pytest.mark.parametrize(("rate_hz", "disorder", "noise"), [(4, 0, 0.1), (6, 1, 0.5), (9.5, 2, 3)])
def test_the_kernels_equal_the_definitions(rate_hz, disorder, noise, breaks):
    x = waves(rate_hz, disorder, 12) + noise * np.random.default_rng(1).normal(size=12 * RATE) + np.linspace(0, 9, 3000)
    found, (z, plain_hz) = isolate_f_waves(x, breaks, RATE), plain_isolation(x, breaks)
    assert found.rate_hz == pytest.approx(plain_hz, rel=1e-9)
    np.testing.assert_allclose(found.values, z, atol=1e-6)
    expected = [1000 * plain_crossover(z) / 16 / plain_hz, plain_entropy(z), *plain_recurrence(z)]
    assert measures(x, breaks) == pytest.approx(expected, rel=1e-3)  # single precision may tip a pair at the limit


def test_more_disorder_gives_more_entropy_and_fewer_and_shorter_repeats():
    _, *rest = np.diff([measures(waves(disorder=disorder)) for disorder in (0, 0.4, 0.8, 1.6)], axis=0).T
    assert np.sign(rest).tolist() == [[1] * 3, [-1] * 3, [-1] * 3]


def test_the_crossover_of_steady_flutter_does_not_depend_on_where_the_window_starts():
    waves = np.sin(2 * np.pi * np.arange(7560) / 60)
    found = [crossover_ms(isolate_f_waves(waves[k:][:7500], np.empty((0, 2), int), 250)) for k in range(0, 60, 3)]
    assert found == pytest.approx([214] * 20, rel=0.01)


def test_only_the_crossover_follows_the_rate():
    slow, fast = measures(waves(5, seconds=32)), measures(waves(8, seconds=20))
    assert slow / fast == pytest.approx([8 / 5, 1, 1, 1], rel=0.06)


@pytest.mark.parametrize(("rate_hz", "harmonic"), [(3.3, 0.5), (4.2, 0.8), (5, 0.8)])
def test_flutter_is_timed_by_its_cycle_and_not_by_a_strong_harmonic(rate_hz, harmonic):
    assert isolate_f_waves(waves(rate_hz, 0, harmonic=harmonic), UNBROKEN, RATE).rate_hz == pytest.approx(
        rate_hz, rel=0.04
    )


def test_gain_polarity_and_what_lies_in_a_break_do_not_matter():
    x = waves()
    assert measures(-1e6 * x + 300) == pytest.approx(measures(x), rel=1e-3)
    assert measures(waves(disorder=0), BREAKS)[3] == pytest.approx(measures(waves(disorder=0))[3], rel=0.1)
    assert isolate_f_waves(np.zeros(3000), UNBROKEN, RATE) is None
    assert isolate_f_waves(x, np.array([[0, len(x)]]), RATE) is None


def test_the_plot_shows_what_is_counted():
    found = isolate_f_waves(waves(4, 0), UNBROKEN, RATE)
    plot = recurrence_plot(found)
    assert [np.diagonal(plot, lag).mean().round() for lag in (0, 16, 24, 160, 168)] == [0, 1, 0, 1, 0]
    assert 100 * plot.mean() == pytest.approx(recurrence(found)[0], rel=0.1)


def band_noise(low_hz, high_hz):
    sos = signal.butter(4, [low_hz, high_hz], "bandpass", fs=RATE, output="sos")
    x = signal.sosfiltfilt(sos, np.random.default_rng(0).normal(size=90 * RATE))[30 * RATE : 60 * RATE]
    return x / x.std()


def test_each_noise_is_read_at_its_own_size_and_leftovers_of_the_qrs_are_not():
    beats, x = np.arange(100, 7400, 200), 50 * waves() / waves().std()
    quiet = noise_levels(x, UNBROKEN, beats, RATE)
    assert quiet == pytest.approx((0, 0, 50), abs=3)
    assert noise_levels(x + 20 * band_noise(15, 115), UNBROKEN, beats, RATE) == pytest.approx((20, 0, 50), abs=3)
    wander = 100 * band_noise(0.3, 0.7)
    wander -= np.convolve(wander, np.hanning(501) / 250, "same")  # the atrial signal's high-pass
    assert noise_levels(x + wander, UNBROKEN, beats, RATE) == pytest.approx((0, 100, 50), abs=8)
    x[beats] += 200
    assert noise_levels(x, UNBROKEN, beats, RATE).muscle < quiet.muscle + 3


@pytest.mark.parametrize("beats", [np.empty(0), np.arange(20.0, 7400, 170), np.arange(3.3, 7500, 91.7)])
def test_noise_levels_are_plain_means_of_their_envelopes(beats):
    random = np.random.default_rng(0)
    envelopes, kept = random.normal(size=(3, 937, 2)) @ [1, 1j], random.random(937) > 0.2
    after_beats = 8 * np.arange(937)[:, None] - beats
    between = kept & ~((after_beats > -0.08 * RATE) & (after_beats <= 0.12 * RATE)).any(axis=1)
    powers = 2 * np.abs(envelopes / 8) ** 2
    plain = np.sqrt([powers[0, between].mean(), powers[1, kept].mean(), powers[2, kept].mean()])
    assert _rms_levels(envelopes, kept, beats, float(RATE)) == pytest.approx(plain, rel=1e-12)
