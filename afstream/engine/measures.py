"""One function for each entry of the metric table: it hands a window to the estimators. NaN is a blank."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from afstream.engine.settings import RQA_RATE_HZ, DfaSettings, RqaSettings, Settings
from afstream.engine.signals import Signals
from afstream.engine.windows import Track, Window
from afstream.estimators.amplitude import f_wave_amplitude, residue_ratio
from afstream.estimators.conditional_entropy import regularity, synchronization
from afstream.estimators.dfa import TwoLines, box_sizes, fit_m1, fit_m2, fluctuations
from afstream.estimators.intervals import cycle_length, not_stray, paired_periods, resampled_intervals
from afstream.estimators.rqa import Rqa, rqa
from afstream.estimators.sample_entropy import sample_entropy
from afstream.estimators.spectrum import spectral_peak
from afstream.stages.blocks import SURFACE_RATE_HZ
from afstream.stages.resample import upsampled

_FEWEST_PERIODS = 20  # for the entropy of a LAP series
_FEWEST_INTERVALS = 3  # for a rate
_EPOCH_MARGIN_S = 0.04  # what interpolation to 1000 Hz needs on each side of an epoch


@dataclass(frozen=True)
class MetricInput:
    """What is measured: one channel, or two for a pair, with a window on each."""

    signals: Signals
    settings: Settings
    channels: tuple[int, ...]
    windows: tuple[Window, ...]
    rqa_epochs: dict[int, Rqa | None] = field(default_factory=dict)  # kept between updates, by epoch number

    @property
    def window(self) -> Window:
        return self.windows[0]


def dfa_curve(window: Window, settings: DfaSettings) -> tuple[np.ndarray, np.ndarray, TwoLines, TwoLines]:
    """Box sizes, F(n), and the lines of M1 and M2."""
    ends = (*settings.short_boxes, *settings.long_boxes, *settings.m2_boxes)
    scales = box_sizes(min(ends), max(ends), settings.box_step_log10)
    curve = fluctuations(window.runs, scales)
    m1 = fit_m1(scales, curve, settings.short_boxes, settings.long_boxes)
    return scales, curve, m1, fit_m2(scales, curve, settings.m2_boxes)


def atrial_dfa(subject: MetricInput) -> Sequence[float]:
    _, _, *fits = dfa_curve(subject.window, subject.settings.dfa)
    return [value for fit in fits for value in (fit.alpha1, fit.alpha2, 1000 * fit.crossover / SURFACE_RATE_HZ)]


def epoch_numbers(window: Window, settings: RqaSettings) -> range:
    """The newest epochs that are complete at the window's end."""
    room = round((window.stop_s - _EPOCH_MARGIN_S) * RQA_RATE_HZ) - settings.epoch_samples
    stop = room // settings.epoch_step + 1
    return range(max(stop - settings.epochs, math.ceil(window.start_s * RQA_RATE_HZ / settings.epoch_step), 0), stop)


def epoch_signal(atrial: Track, lead: int, number: int, settings: RqaSettings) -> np.ndarray | None:
    """One epoch at 1000 Hz; None if a fault breaks it."""
    start_s = number * settings.epoch_step / RQA_RATE_HZ
    stop_s = start_s + settings.epoch_samples / RQA_RATE_HZ
    window = atrial.window(lead, start_s - _EPOCH_MARGIN_S, stop_s + _EPOCH_MARGIN_S)
    if len(window.breaks) or window.skipped:
        return None
    fine = upsampled(window.values, RQA_RATE_HZ // SURFACE_RATE_HZ)
    return fine[max(0, round((start_s - window.start_s) * RQA_RATE_HZ)) :][: settings.epoch_samples]


def atrial_rqa(subject: MetricInput) -> Sequence[float]:
    s, kept = subject.settings.rqa, subject.rqa_epochs
    numbers = epoch_numbers(subject.window, s)
    for number in kept.keys() - numbers:
        del kept[number]
    for number in numbers:
        if number not in kept:
            x = epoch_signal(subject.signals.atrial, subject.channels[0], number, s)
            kept[number] = None if x is None else rqa(x, s.dimension, s.delay, s.radius, s.rescale, s.min_line)
    epochs = [epoch for number in numbers if (epoch := kept[number]) is not None]
    if not epochs or len(epochs) < len(numbers) / 3:
        return [math.nan] * 8
    table = np.array([(e.rec, e.det, e.dmax, e.ent, e.trend, e.lam, e.vmax, e.tt) for e in epochs], float)
    counts = np.isfinite(table).sum(axis=0)
    return np.where(counts > 0, np.nansum(table, axis=0) / np.maximum(counts, 1), np.nan).tolist()


def atrial_sample_entropy(subject: MetricInput) -> Sequence[float]:
    s = subject.settings.sampen
    return [sample_entropy(np.concatenate(subject.window.runs), s.m, s.r)]


def spectrum(subject: MetricInput) -> Sequence[float]:
    s, window = subject.settings.spectrum, subject.window
    peak = spectral_peak(window.runs, window.rate_hz, s.band_hz, s.segment_s, subject.signals.beat_times.within(window))
    return [peak.df_hz, peak.organization]


def envelope_frequency(subject: MetricInput) -> Sequence[float]:
    """Withheld for a site that activates more slowly than the band, as in sinus rhythm: any peak is a harmonic."""
    periods_s = _local_periods_s(subject)
    if len(periods_s) >= _FEWEST_INTERVALS and cycle_length(periods_s) * subject.settings.spectrum.band_hz[0] > 1:
        return [math.nan]
    return spectrum(subject)[:1]


def atrial_amplitude(subject: MetricInput) -> Sequence[float]:
    window = subject.window
    beats = np.round((subject.signals.beat_times.within(window) - window.start_s) * window.rate_hz).astype(int)
    return [
        1000 * f_wave_amplitude(window.runs, window.rate_hz),
        residue_ratio(window.values, window.faults == 0, beats, window.rate_hz),
    ]


def electrogram_regularity(subject: MetricInput) -> Sequence[float]:
    s, window = subject.settings.regularity, subject.window
    periods_s = _local_periods_s(subject)
    return [
        regularity(np.concatenate(window.runs), s.bins, s.max_length),
        regularity(periods_s[not_stray(periods_s)], s.bins, s.max_length) if _is_a_lap_series(periods_s) else math.nan,
        1000 * cycle_length(periods_s) if len(periods_s) >= _FEWEST_INTERVALS else math.nan,
    ]


def pair_synchronization(subject: MetricInput) -> Sequence[float]:
    s, window = subject.settings.regularity, subject.window
    x, y = (np.concatenate(each.runs) for each in subject.windows)
    first, second = (window.unbroken(subject.signals.activations[c].within(window)) for c in subject.channels)
    pairs = [paired_periods(a, b) for a, b in zip(first, second, strict=True)]
    own, other = (np.concatenate(side) for side in zip(*pairs, strict=True))
    of_periods = math.nan
    if _is_a_lap_series(own) and _is_a_lap_series(other):
        kept = not_stray(own) & not_stray(other)
        of_periods = synchronization(own[kept], other[kept], s.bins, s.max_length)
    return [synchronization(x, y, s.bins, s.max_length), of_periods]


def heart_rate(subject: MetricInput) -> Sequence[float]:
    return [_per_minute(subject.window, subject.signals.beat_times.within(subject.window))]


def breathing_rate(subject: MetricInput) -> Sequence[float]:
    return [_per_minute(subject.window, subject.signals.breaths[subject.channels[0]].within(subject.window))]


def in_af(subject: MetricInput) -> Sequence[float]:
    af = subject.signals.af_at(subject.window.stop_s)
    return [math.nan if af is None else float(af)]


def heartbeat_dfa(subject: MetricInput) -> Sequence[float]:
    intervals_s = subject.window.intervals_s(subject.signals.beat_times.within(subject.window))
    if len(intervals_s) < _FEWEST_INTERVALS:
        return [math.nan] * 2
    times_s = np.cumsum([0.0, *intervals_s])  # closes up the breaks
    return _beat_scale_exponents([resampled_intervals(times_s, float(intervals_s.mean()))], subject.settings)


def respiration_dfa(subject: MetricInput) -> Sequence[float]:
    window = subject.window
    heartbeat = subject.signals.heartbeat.window(0, window.start_s, window.stop_s)
    intervals_s = heartbeat.intervals_s(subject.signals.beat_times.within(heartbeat))
    if len(intervals_s) < _FEWEST_INTERVALS:
        return [math.nan] * 2
    step = intervals_s.mean() * window.rate_hz
    runs = [np.interp(np.arange(0, len(run) - 1, step), np.arange(len(run)), run) for run in window.runs]
    return _beat_scale_exponents(runs, subject.settings)


def _local_periods_s(subject: MetricInput) -> np.ndarray:
    return subject.window.intervals_s(subject.signals.activations[subject.channels[0]].within(subject.window))


def _is_a_lap_series(periods_s: np.ndarray) -> bool:
    return len(periods_s) >= _FEWEST_PERIODS and math.isfinite(cycle_length(periods_s))


def _per_minute(window: Window, times_s: np.ndarray) -> float:
    intervals_s = window.intervals_s(times_s)
    if len(intervals_s) < _FEWEST_INTERVALS:
        return math.nan
    # A pause that is still going on lowers the rate now, not only when it ends.
    last_run_s = window.unbroken(times_s)[-1]
    pause_s = window.stop_s - last_run_s[-1] if len(last_run_s) else 0.0
    if pause_s > 2 * intervals_s.max():
        intervals_s = np.append(intervals_s, pause_s)
    return 60 / float(intervals_s.mean())


def _beat_scale_exponents(runs: Sequence[np.ndarray], settings: Settings) -> Sequence[float]:
    """While the window fills, a slope rests on the box sizes that fit three times, if they span a doubling."""
    s, exponents = settings.cardiorespiratory, []
    for smallest, largest in (s.short_boxes, s.long_boxes):
        scales = box_sizes(smallest, largest)
        scales = scales[sum(len(run) // scales for run in runs) >= 3]
        exponent = math.nan
        if len(scales) and scales[-1] >= 1.9 * smallest:
            ends = int(scales[0]), int(scales[-1])
            exponent = fit_m1(scales, fluctuations(runs, scales), ends, ends).alpha1
        exponents.append(exponent)
    return exponents
