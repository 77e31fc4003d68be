"""What the signal looked like in each phase: strips, the DFA curve, the spectrum and the recurrence plot."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from afstream.engine import details
from afstream.engine.plan import Plan, Series
from afstream.engine.settings import Settings
from afstream.engine.verdicts import FAULTS
from afstream.engine.waveforms import Recomputation, Waveforms
from afstream.report.quality import Quality
from afstream.session.clearest_lead import clearest_lead
from afstream.session.phases import Phase
from afstream.session.trends import TrendTable
from afstream.stages.blocks import SURFACE_RATE_HZ
from afstream.stream import Recording
from afstream.stream.labels import lead_preference

_STRIP_S = 6.0
_SEARCHED_S = 48.0  # for a strip; the raw signal is kept for a minute
_RECURRENCE_PIXELS = 200


@dataclass(frozen=True)
class Strip:
    title: str
    unit: str
    rate_hz: float
    values: np.ndarray
    left_out: np.ndarray | None = None  # of the estimates


@dataclass(frozen=True)
class PhaseSignals:
    phase: Phase
    start_s: float  # of the strips
    stop_s: float
    strips: list[Strip]
    lead: str = ""
    outside_af: bool = False
    plots_end_s: float = 0.0  # of the windows of DFA and the spectrum
    dfa_window_s: float = 0.0
    dfa: details.DfaDetail | None = None
    spectrum: tuple[np.ndarray, np.ndarray] | None = None
    recurrence: details.RecurrencePlot | None = None
    dfa_of_f_waves: bool = False


def shown_channels(plan: Plan, trends: TrendTable, qualities: Sequence[Quality]) -> list[Series]:
    """The best first: those that gave the most values, and of such leads the one that the monitor starts on."""
    clearest, _ = clearest_lead(plan, trends)
    return [quality.series for quality in sorted(qualities, key=lambda quality: _rank(quality, clearest))]


def phase_signals(
    recording: Recording, plan: Plan, trends: TrendTable, ranked: Sequence[Series], phases: Sequence[Phase]
) -> list[PhaseSignals]:
    """Of one lead and one other channel, the same in every phase."""
    lead = next((series for series in ranked if series.scope == "ecg"), None)
    other = next((series for scope in ("egm", "resp") for series in ranked if series.scope == scope), None)
    ecg_columns = plan.info.columns("ecg")[:1] if lead is None else lead.source_columns
    columns = [*ecg_columns, *(other.source_columns if other else ())]
    # Only the atrial signal has to be computed again.
    surface = Plan(plan.info, replace(plan.settings, metrics=("sampen",) if lead else ("hr_bpm",)))
    recomputation = Recomputation(recording, surface)
    guide = lead or other or next(iter(plan.series.values()), None)
    views = []
    for phase in phases:
        first_s, last_s = max(0.0, phase.start_s), min(phase.stop_s, trends.end_s)
        if last_s - first_s < 1 or not columns or guide is None:
            continue
        shown_s = _showing_time_s(trends, guide, first_s, last_s, plan.settings.dfa.window_s)
        waveforms = recomputation.cover(max(first_s, shown_s - max(details.history_s(plan), _SEARCHED_S)), shown_s)
        start_s, stop_s = _typical_strip(waveforms, columns[0], lead, max(first_s, shown_s - _SEARCHED_S), shown_s)
        strips = [
            Strip(channel.label, channel.unit, plan.info.rate_hz, waveforms.raw(column, start_s, stop_s))
            for column, channel in ((column, plan.info.channels[column]) for column in columns)
        ]
        view = PhaseSignals(phase, start_s, stop_s, strips)
        if lead and (signals := waveforms.signals):
            values, left_out = signals.atrial.strip(lead.channels[0], start_s, stop_s)
            strips.insert(1, Strip("atrial", strips[0].unit, SURFACE_RATE_HZ, values, left_out))
            view = replace(view, lead=lead.name, outside_af=trends.rhythm.at(shown_s).af is False)
            if settings := _windows_within(plan.settings, shown_s - first_s):
                of_f_waves = details.shows_f_waves(lead, "dfa")
                view = replace(
                    view,
                    plots_end_s=shown_s,
                    dfa_of_f_waves=of_f_waves,
                    dfa_window_s=(settings.f_waves if of_f_waves else settings.dfa).window_s,
                    dfa=(details.f_dfa_detail if of_f_waves else details.dfa_detail)(signals, settings, lead, shown_s),
                    spectrum=details.spectrum_detail(signals, settings, lead, shown_s),
                    recurrence=details.recurrence_plot(signals, settings, lead, shown_s, _RECURRENCE_PIXELS),
                )
        views.append(view)
    return views


def _typical_strip(
    waveforms: Waveforms, column: int, lead: Series | None, first_s: float, last_s: float
) -> tuple[float, float]:
    """Of the cleanest strips in this stretch, the one of median size."""
    stops_s = np.arange(last_s, first_s + _STRIP_S / 2, -_STRIP_S)[: max(1, int((last_s - first_s) / _STRIP_S))]
    spans = [(max(first_s, stop_s - _STRIP_S), stop_s) for stop_s in stops_s.tolist()] or [(first_s, last_s)]
    strips = [waveforms.raw(column, *span) for span in spans]
    spoilt = [~np.isfinite(strip) for strip in strips]
    sizes = [np.ptp(strip[~missing]) if not missing.all() else 0 for strip, missing in zip(strips, spoilt, strict=True)]
    if lead and waveforms.signals:
        spoilt = [waveforms.signals.atrial.strip(lead.channels[0], *span)[1] for span in spans]
    return spans[np.lexsort((np.abs(sizes - np.median(sizes)), [np.count_nonzero(each) for each in spoilt]))[0]]


def _rank(quality: Quality, clearest: Series | None) -> tuple[int, bool, int]:
    preference = -1 if quality.series is clearest else lead_preference(quality.series.name)
    return -round(np.nan_to_num(quality.given_percent) / 15), quality.high_residue, preference


def _showing_time_s(trends: TrendTable, series: Series, first_s: float, last_s: float, window_s: float) -> float:
    """The end of a window near the middle of the phase: usable if possible, and clean if possible."""
    times_s, _, usable, reasons = trends.trend(series.name, series.columns[0])
    rows = np.flatnonzero((times_s >= first_s + window_s) & (times_s <= last_s))
    if len(rows) == 0:
        return last_s
    off_middle = np.abs(times_s[rows] - (first_s + window_s + last_s) / 2)
    order = np.lexsort((off_middle, reasons[rows] & FAULTS != 0, ~usable[rows]))
    return float(times_s[rows[order[0]]])


def _windows_within(settings: Settings, span_s: float) -> Settings | None:
    """Shortened so that they hold nothing of the phase before; None if that leaves too little."""
    dfa, spectrum, rqa = settings.dfa, settings.spectrum, settings.rqa
    largest_box = max(dfa.short_boxes[1], dfa.long_boxes[1], dfa.m2_boxes[1])
    if span_s < max(4 * (largest_box + 1) / SURFACE_RATE_HZ, spectrum.segment_s):
        return None
    epochs = max(1, min(rqa.epochs, int(rqa.epochs * span_s / rqa.window_s) - 1))
    return replace(
        settings,
        dfa=replace(dfa, window_s=min(dfa.window_s, span_s)),
        f_waves=replace(settings.f_waves, window_s=min(settings.f_waves.window_s, span_s)),
        spectrum=replace(spectrum, window_s=min(spectrum.window_s, span_s)),
        rqa=rqa if rqa.window_s <= span_s else replace(rqa, epochs=epochs),
    )
