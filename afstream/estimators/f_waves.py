"""The f-waves alone, on a time axis of their own cycles, and their DFA, sample entropy and recurrences.

docs/methods/f-waves.md defines each step, and the tests hold a plain version.
"""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from afstream.estimators.dfa import TwoLines, fit_m1, fluctuations
from afstream.kernel import kernel

PER_CYCLE = 16  # samples
# Odd sizes start at every phase of the cycle. One that divides it would keep, in flutter, to the window's first phase.
SHORT_BOXES, LONG_BOXES = (3, 5, 7, 9, 11), (51, 69, 99, 133, 195)

_BAND_HZ = (2.2, 3.8, 10.0, 14.0)  # the gain rises between the first two and falls between the last two
_BAND_OF_RATE = (0.5, 0.85, 1.25, 1.8)  # the same, in multiples of the f-waves' rate
_THINNING = 8  # of a signal at 250 Hz, whose band then still fits
_PADDING_S = 2.0
_LEVEL_S = 2.0
_QUIETEST = 1e-3  # of the median power; less is not turned up any further
_SMOOTHING_HZ = 0.5
_SHARPNESS = 4  # the power of the spectrum that weights the rate: a peak would jump, and a plain mean follow the noise

_NEAREST, _LAGS = 12, 24 * PER_CYCLE  # lags span whole cycles, so that no phase counts more than another
_TEMPLATE_STEP, _SECOND, _OUTCOME, _TOLERANCE = 4, 4, 20, 0.5
_VECTOR_STEP, _VECTOR = 8, 48
_COSINE = 0.83  # of 1.5 samples of a cycle, so that flutter recurs as often however its cycle falls on the samples
_LONGEST_LINE_CYCLES = 25


class FWaves(NamedTuple):
    values: np.ndarray  # PER_CYCLE samples a cycle, with an RMS of 1; NaN in breaks
    rate_hz: float  # cycles a second


def band_gain(x: np.ndarray, edges: tuple[float, float, float, float]) -> np.ndarray:
    return np.sin(np.pi / 2 * np.interp(x, edges, (0, 1, 1, 0))) ** 2


def padded_spectrum(x: np.ndarray, rate_hz: float) -> np.ndarray:
    return np.fft.rfft(x, 1 << (len(x) + round(_PADDING_S * rate_hz) - 1).bit_length())


def isolate_f_waves(x: np.ndarray, breaks: np.ndarray, rate_hz: float) -> FWaves | None:
    """`breaks` has the start and stop of each stretch to leave out. None if nothing varies."""
    spectrum = padded_spectrum(_levelled(x), rate_hz)
    size = 2 * (len(spectrum) - 1)
    hertz, gain, smoother, averager = _filters(size, rate_hz)
    band = np.fft.irfft(spectrum[: len(gain)] * gain)[: len(x) // _THINNING]
    kept = np.ones(len(band))
    for start, stop in breaks.tolist():
        kept[start // _THINNING : stop // _THINNING + 1] = 0
    if not kept.any():
        return None
    power = _smoothed(band * band * kept, averager) / np.maximum(_smoothed(kept, averager), 1e-9)
    ranked = np.sort(power[kept > 0])
    if not (usual := ranked[len(ranked) // 2]) > 0:
        return None
    spectrum = np.fft.rfft(band * kept / np.sqrt(np.maximum(power, _QUIETEST * usual)), size // _THINNING)
    density = _smoothed(spectrum.real**2 + spectrum.imag**2, smoother)
    density += np.minimum(density, np.interp(2 * hertz, hertz, density, right=0))  # a wave is credited its harmonic
    weights = (density[1:] / density.max()) ** _SHARPNESS
    cycles_hz = math.exp(weights @ np.log(hertz[1:]) / weights.sum())
    narrow = np.fft.irfft(spectrum * band_gain(hertz / cycles_hz, _BAND_OF_RATE), size)
    return FWaves(_on_cycles(narrow, kept, rate_hz / cycles_hz / PER_CYCLE), cycles_hz)


def fluctuation_curve(waves: FWaves) -> tuple[np.ndarray, np.ndarray, TwoLines]:
    """Box sizes, F(n), and the two lines."""
    known = np.concatenate([[False], np.isfinite(waves.values), [False]])
    edges = (known[1:] != known[:-1]).nonzero()[0].reshape(-1, 2).tolist()
    scales = np.array(SHORT_BOXES + LONG_BOXES)
    curve = fluctuations([waves.values[start:stop] for start, stop in edges], scales)
    return scales, curve, fit_m1(scales, curve, (SHORT_BOXES[0], SHORT_BOXES[-1]), (LONG_BOXES[0], LONG_BOXES[-1]))


def crossover_ms(waves: FWaves) -> float:
    return 1000 * fluctuation_curve(waves)[2].crossover / (PER_CYCLE * waves.rate_hz)


def entropy(waves: FWaves) -> float:
    """−ln of the share of matching templates that still match a cycle later."""
    matches, lasting = _count_matches(_padded(waves.values), len(waves.values))
    return math.log(matches / lasting) if lasting else math.nan


def recurrence(waves: FWaves) -> tuple[float, float]:
    """The percentage of pairs that recur, and the mean diagonal line in cycles."""
    values = _padded(waves.values)
    pairs, recurrent, ends = _count_recurrences(
        np.where(np.isnan(values), np.float32(0), values), _inverse_norms(values), len(waves.values)
    )
    if not recurrent:
        return (0.0 if pairs else math.nan), math.nan
    cycles = recurrent * _VECTOR_STEP / PER_CYCLE
    return 100 * recurrent / pairs, cycles / (ends + cycles / _LONGEST_LINE_CYCLES)


def recurrence_plot(waves: FWaves) -> np.ndarray:
    """Which of the newest vectors recur, as far apart as any that are counted. The oldest comes first."""
    if len(waves.values) < _VECTOR:
        return np.zeros((1, 1), bool)
    vectors = np.lib.stride_tricks.sliding_window_view(waves.values, _VECTOR)[-_NEAREST - _LAGS :]
    units = np.nan_to_num(vectors / np.linalg.norm(vectors, axis=1, keepdims=True))
    places = np.arange(len(units))
    return (units @ units.T > _COSINE) & (np.abs(places - places[:, None]) >= _NEAREST)


@lru_cache(maxsize=8)
def _filters(size: int, rate_hz: float) -> tuple[np.ndarray, ...]:
    hertz = np.fft.rfftfreq(size // _THINNING, _THINNING / rate_hz)
    reach = round(3 * _SMOOTHING_HZ / hertz[1])
    gaussian = np.exp(-0.5 * (np.arange(-reach, reach + 1) * hertz[1] / _SMOOTHING_HZ) ** 2)
    return hertz, band_gain(hertz, _BAND_HZ), gaussian, np.hanning(round(_LEVEL_S * rate_hz / _THINNING) | 1)


def _padded(values: np.ndarray) -> np.ndarray:
    """With NaN beyond the end, so that every template and vector has the same number of partners to try."""
    padded = np.full(len(values) + _NEAREST + _LAGS + _VECTOR, np.nan, np.float32)
    padded[: len(values)] = values
    return padded


@kernel()
def _levelled(x: np.ndarray) -> np.ndarray:
    """Less the line between its ends, so that there is no step to the zeros that follow."""
    out, slope = np.empty(len(x)), (x[-1] - x[0]) / max(1, len(x) - 1)
    for i in range(len(x)):
        out[i] = x[i] - (x[0] + i * slope)
    return out


@kernel(fastmath={"reassoc", "contract"})
def _smoothed(x: np.ndarray, taps: np.ndarray) -> np.ndarray:
    """With an odd number of symmetric taps, as if 0 beyond the ends."""
    out, reach = np.zeros(len(x)), len(taps) // 2
    for tap in range(len(taps)):
        source, target, weight = x[max(0, tap - reach) :], out[max(0, reach - tap) :], taps[tap]
        for i in range(min(len(source), len(target))):
            target[i] += weight * source[i]
    return out


@kernel()
def _on_cycles(x: np.ndarray, kept: np.ndarray, step: float) -> np.ndarray:
    out = np.full(int((len(kept) - 1) * _THINNING / step) + 1, np.nan)
    squares = count = 0.0
    for k in range(len(out)):
        whole = int(k * step)
        if kept[whole // _THINNING]:
            out[k] = x[whole] + (k * step - whole) * (x[whole + 1] - x[whole])
            squares += out[k] * out[k]
            count += 1
    return out / math.sqrt(squares / count)


@kernel()
def _count_matches(x: np.ndarray, length: int) -> tuple[int, int]:
    """A comparison with NaN is false, which leaves out the breaks."""
    whole = x[:-_OUTCOME] + np.float32(0) * x[_OUTCOME:]  # NaN too where a template's outcome is missing
    tolerance = np.float32(_TOLERANCE)
    matches = lasting = 0
    for i in range(0, length, _TEMPLATE_STEP):
        first, second, outcome = whole[i], x[i + _SECOND], x[i + _OUTCOME]
        firsts, seconds, outcomes = whole[i + _NEAREST :], x[i + _NEAREST + _SECOND :], x[i + _NEAREST + _OUTCOME :]
        both = np.int32(0)
        for lag in range(_LAGS):  # two counts in one narrow integer, so that the loop fills whole vector registers
            match = (abs(firsts[lag] - first) <= tolerance) & (abs(seconds[lag] - second) <= tolerance)
            lasts = match & (abs(outcomes[lag] - outcome) <= tolerance)
            both = np.int32(both + np.int32(match) + np.int32(np.int32(lasts) << 10))
        matches += int(both & 1023)
        lasting += int(both >> 10)
    return matches, lasting


@kernel()
def _inverse_norms(x: np.ndarray) -> np.ndarray:
    """Of the vector that starts at each sample; 0 if it holds a NaN."""
    inverse = np.zeros(len(x), np.float32)
    squares, run = 0.0, 0
    for last in range(len(x)):
        if math.isnan(x[last]):
            squares, run = 0.0, 0
            continue
        squares += np.float64(x[last]) ** 2
        run += 1
        if run >= _VECTOR:
            inverse[last + 1 - _VECTOR] = 1 / math.sqrt(squares) if squares > 0 else 0.0
            squares -= np.float64(x[last + 1 - _VECTOR]) ** 2
    return inverse


@kernel(fastmath={"contract"})
def _count_recurrences(x: np.ndarray, inverse: np.ndarray, length: int) -> tuple[int, int, int]:
    """Pairs, those that recur, and the lines that are seen to end. Successive vectors share all but one part."""
    count = _VECTOR // _VECTOR_STEP
    parts, recurred = np.zeros((count, _LAGS), np.float32), np.zeros(_LAGS, np.int32)
    pairs = recurrent = ends = 0
    for number in range(length // _VECTOR_STEP):
        mine, others, part = x[number * _VECTOR_STEP :], x[number * _VECTOR_STEP + _NEAREST :], parts[number % count]
        for lag in range(_LAGS):
            product = np.float32(0)
            for t in range(_VECTOR_STEP):
                product += mine[t] * others[lag + t]
            part[lag] = product
        i = (number + 1) * _VECTOR_STEP - _VECTOR
        if i < 0 or not inverse[i]:
            recurred[:] = 0
            continue
        least, partners = np.float32(_COSINE / inverse[i]), inverse[i + _NEAREST :]
        counts = np.int32(0)
        for lag in range(_LAGS):
            product = np.float32(0)
            for row in range(_VECTOR // _VECTOR_STEP):
                product += parts[row, lag]
            known, recurs = np.int32(partners[lag] > 0), np.int32(product * partners[lag] > least)
            ended = recurred[lag] & known & (recurs ^ 1)
            counts = np.int32(counts + known + (recurs << 10) + (ended << 20))
            recurred[lag] = recurs
        pairs += int(counts & 1023)
        recurrent += int(counts >> 10 & 1023)
        ends += int(counts >> 20)
    return pairs, recurrent, ends
