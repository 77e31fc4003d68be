"""What lies behind a number, for the detail view and the report. Each is None where too little signal is clean."""

import math
from dataclasses import dataclass

import numpy as np

from afstream.engine.measures import studies
from afstream.engine.metrics import SIGNAL_OF_SCOPE
from afstream.engine.plan import Plan, Series
from afstream.engine.settings import RQA_RATE_HZ, Settings
from afstream.engine.signals import Signals
from afstream.engine.windows import Window
from afstream.estimators import f_waves
from afstream.estimators.dfa import TwoLines
from afstream.estimators.rqa import recurrence_image
from afstream.estimators.spectrum import power_spectrum
from afstream.stages.blocks import SURFACE_RATE_HZ

_LEAST_S = 6.0


@dataclass(frozen=True)
class DfaDetail:
    scales: np.ndarray  # box sizes, in samples at SURFACE_RATE_HZ
    fluctuation: np.ndarray
    m1: TwoLines
    m2: TwoLines
    short_boxes: tuple[float, float]  # over which the lines of `m1` were fitted
    long_boxes: tuple[float, float]


@dataclass(frozen=True)
class RecurrencePlot:
    shares: np.ndarray  # square, the oldest first: in each cell, the share of its pairs that recur
    span_s: float  # of a side
    of_f_waves: bool  # else of the RQA study's newest epoch


def history_s(plan: Plan) -> float:
    """How far before its time a detail needs signal."""
    s = plan.settings
    return max(s.dfa.window_s, s.rqa.window_s, s.spectrum.window_s, s.f_waves.window_s)


def dfa_detail(signals: Signals, settings: Settings, lead: Series, time_s: float) -> DfaDetail | None:
    window = _clean_window(signals, settings, lead, time_s, settings.dfa.window_s)
    s = settings.dfa
    return DfaDetail(*studies.dfa_curve(window, s), s.short_boxes, s.long_boxes) if window else None


def shows_f_waves(lead: Series, study: str) -> bool:
    """Whether the plot of this study, "dfa" or "rqa", gives way to that of the f-waves."""
    mine = {"dfa": {"f_crossover_ms"}, "rqa": {"f_recurrence", "f_repeat_cycles"}}[study]
    return bool(mine.intersection(lead.columns)) or not any(name.startswith(study) for name in lead.columns)


def f_dfa_detail(signals: Signals, settings: Settings, lead: Series, time_s: float) -> DfaDetail | None:
    """What f_crossover_ms rests on. There is one pair of lines, so `m2` is `m1`."""
    if (waves := _f_waves(signals, settings, lead, time_s)) is None:
        return None
    scales, curve, (alpha1, alpha2, crossover, intercept1, intercept2) = f_waves.fluctuation_curve(waves)
    step = SURFACE_RATE_HZ / (f_waves.PER_CYCLE * waves.rate_hz)
    shift = math.log10(step)
    lines = TwoLines(alpha1, alpha2, step * crossover, intercept1 - alpha1 * shift, intercept2 - alpha2 * shift)
    short, long = ((step * boxes[0], step * boxes[-1]) for boxes in (f_waves.SHORT_BOXES, f_waves.LONG_BOXES))
    return DfaDetail(step * scales, curve, lines, lines, short, long)


def recurrence_plot(
    signals: Signals, settings: Settings, lead: Series, time_s: float, size: int
) -> RecurrencePlot | None:
    """The pairs that the lead's RQA columns count, in `size` × `size` cells."""
    if not shows_f_waves(lead, "rqa"):
        shares = recurrence_detail(signals, settings, lead, time_s, size)
        return None if shares is None else RecurrencePlot(shares, settings.rqa.epoch_vectors / RQA_RATE_HZ, False)
    if (waves := _f_waves(signals, settings, lead, time_s)) is None:
        return None
    recurs = f_waves.recurrence_plot(waves).astype(float)
    cuts = np.arange(size) * len(recurs) // size
    per_cell = np.maximum(1, np.diff(cuts, append=len(recurs)))
    shares = np.add.reduceat(np.add.reduceat(recurs, cuts), cuts, 1) / np.outer(per_cell, per_cell)
    return RecurrencePlot(shares, len(recurs) / (f_waves.PER_CYCLE * waves.rate_hz), True)


def recurrence_detail(
    signals: Signals, settings: Settings, lead: Series, time_s: float, size: int
) -> np.ndarray | None:
    """The newest unbroken epoch's recurrence plot, as size × size shares of recurrent pairs."""
    s = settings.rqa
    window = _clean_window(signals, settings, lead, time_s, s.window_s)
    for number in reversed(studies.epoch_numbers(window, s)) if window else ():
        if (x := studies.epoch_signal(signals.atrial, lead.channels[0], number, s)) is not None:
            return recurrence_image(x, size, s.dimension, s.delay, s.radius, s.rescale)
    return None


def spectrum_detail(
    signals: Signals, settings: Settings, series: Series, time_s: float
) -> tuple[np.ndarray, np.ndarray] | None:
    """Frequencies and power, of a lead's atrial signal or an electrogram's envelope."""
    window = _clean_window(signals, settings, series, time_s, settings.spectrum.window_s)
    return power_spectrum(window.runs, window.rate_hz, settings.spectrum.segment_s) if window else None


def _f_waves(signals: Signals, settings: Settings, lead: Series, time_s: float) -> f_waves.FWaves | None:
    window = _clean_window(signals, settings, lead, time_s, settings.f_waves.window_s)
    return f_waves.isolate_f_waves(window.values, window.breaks, window.rate_hz) if window else None


def _clean_window(signals: Signals, settings: Settings, series: Series, stop_s: float, span_s: float) -> Window | None:
    window = getattr(signals, SIGNAL_OF_SCOPE[series.scope]).window(series.channels[0], stop_s - span_s, stop_s)
    enough = window.clean_percent >= settings.min_clean_percent and window.clean_s >= min(_LEAST_S, span_s / 2)
    return window if enough else None
