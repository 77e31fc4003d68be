"""What lies behind a number, for the detail view and the report. Each is None where too little signal is clean."""

from dataclasses import dataclass

import numpy as np

from afstream.engine.measures import studies
from afstream.engine.metrics import SIGNAL_OF_SCOPE
from afstream.engine.plan import Plan, Series
from afstream.engine.settings import Settings
from afstream.engine.signals import Signals
from afstream.engine.windows import Window
from afstream.estimators.dfa import TwoLines
from afstream.estimators.rqa import recurrence_image
from afstream.estimators.spectrum import power_spectrum

_LEAST_S = 6.0


@dataclass(frozen=True)
class DfaDetail:
    scales: np.ndarray  # box sizes, in samples at SURFACE_RATE_HZ
    fluctuation: np.ndarray
    m1: TwoLines
    m2: TwoLines


def history_s(plan: Plan) -> float:
    """How far before its time a detail needs signal."""
    return max(plan.settings.dfa.window_s, plan.settings.rqa.window_s, plan.settings.spectrum.window_s)


def dfa_detail(signals: Signals, settings: Settings, lead: Series, time_s: float) -> DfaDetail | None:
    window = _clean_window(signals, settings, lead, time_s, settings.dfa.window_s)
    return DfaDetail(*studies.dfa_curve(window, settings.dfa)) if window else None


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


def _clean_window(signals: Signals, settings: Settings, series: Series, stop_s: float, span_s: float) -> Window | None:
    window = getattr(signals, SIGNAL_OF_SCOPE[series.scope]).window(series.channels[0], stop_s - span_s, stop_s)
    enough = window.clean_percent >= settings.min_clean_percent and window.clean_s >= min(_LEAST_S, span_s / 2)
    return window if enough else None
