"""Draws one phase's view, with the baseline's curves behind it for comparison."""

import math
from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import NullFormatter, StrMethodFormatter

from afstream.engine.details import DfaDetail
from afstream.engine.settings import Settings
from afstream.report.drawing import ACCENT, FAINT, INK, MUTED, WARM, as_image, canvas, label
from afstream.report.phase_signals import PhaseSignals, Strip
from afstream.stages.blocks import SURFACE_RATE_HZ

_STRIP_IN, _PLOTS_IN = 0.52, 1.95
_MS_PER_SAMPLE = 1000 / SURFACE_RATE_HZ


def draw_phase(view: PhaseSignals, everyone: Sequence[PhaseSignals], settings: Settings) -> str:
    """A strip has the same scale in all of `everyone`, so that sizes can be compared by eye."""
    baseline = next((each for each in everyone if each.phase.is_baseline and each is not view), None)
    heights = [0.35 + _STRIP_IN * len(view.strips), *([_PLOTS_IN] if view.dfa_window_s else [])]
    with canvas(sum(heights)) as figure:
        parts = figure.subfigures(len(heights), squeeze=False, height_ratios=heights)[:, 0]
        rows = parts[0].subplots(len(view.strips), sharex=True, squeeze=False)[:, 0]
        for index, axes in enumerate(rows):
            _draw_strip(axes, view.strips[index], max(_reach(each.strips[index]) for each in everyone))
        rows[-1].set(xlim=(0, view.stop_s - view.start_s), xlabel="seconds")
        if view.dfa_window_s:
            dfa, spectrum, recurrence = parts[1].subplots(1, 3, width_ratios=[1.3, 1.3, 1])
            _draw_dfa(dfa, view, baseline)
            _draw_spectrum(spectrum, view, baseline, settings)
            _draw_recurrence(recurrence, view)
        return as_image(figure)


def _centred(strip: Strip) -> np.ndarray:
    finite = np.isfinite(strip.values)
    if not finite.any():
        return np.full(len(strip.values), np.nan)
    values = np.where(finite, strip.values, np.nan)
    return values - (np.nanmax(values) + np.nanmin(values)) / 2


def _reach(strip: Strip) -> float:
    return float(np.nanmax(_centred(strip), initial=0))


def _draw_strip(axes: Axes, strip: Strip, reach: float) -> None:
    values, times_s = _centred(strip), np.arange(len(strip.values)) / strip.rate_hz
    axes.plot(times_s, values, color=INK if strip.left_out is None else ACCENT, lw=0.6)
    if strip.left_out is not None and strip.left_out.any():
        axes.fill_between(times_s, 0, 1, where=strip.left_out, color=FAINT, transform=axes.get_xaxis_transform())
    if not np.isfinite(values).any():
        _say(axes, "no signal")
    reach = reach or 1.0
    axes.set(ylim=(-1.05 * reach, 1.05 * reach), yticks=[])
    axes.spines["left"].set_bounds(-reach, reach)
    size = f"{float(f'{2 * reach:.2g}'):g} {label(strip.unit, 8)}"
    axes.set_ylabel(f"{label(strip.title, 12)}\n{size}", rotation=0, ha="right", va="center")


def _draw_dfa(axes: Axes, view: PhaseSignals, baseline: PhaseSignals | None) -> None:
    axes.set_title(f"DFA{' of the f-waves' * view.dfa_of_f_waves} over {view.dfa_window_s:.0f} s")
    if (dfa := view.dfa) is None or not np.any(dfa.fluctuation > 0):
        _leave_blank(axes)
        return
    if baseline and baseline.dfa:
        axes.plot(*_curve(baseline.dfa), color=MUTED, ls="--", lw=0.8)
    axes.plot(*_curve(dfa), ".", color=ACCENT, ms=3)
    fit = dfa.m1
    smallest, short_end, long_start, largest = map(float, (*dfa.short_boxes, *dfa.long_boxes))
    facts = [f"α{number} {alpha:.2f}" for number, alpha in ((1, fit.alpha1), (2, fit.alpha2)) if math.isfinite(alpha)]
    if math.isfinite(fit.crossover):
        short_end, long_start = max(short_end, fit.crossover), min(long_start, fit.crossover)
        axes.axvline(fit.crossover * _MS_PER_SAMPLE, color=WARM, ls=":", lw=0.8)
        facts.append(f"crossover {fit.crossover * _MS_PER_SAMPLE:.0f} ms")
    for ends, alpha, intercept in (
        (np.array([smallest, short_end]), fit.alpha1, fit.intercept1),
        (np.array([long_start, largest]), fit.alpha2, fit.intercept2),
    ):
        axes.plot(ends * _MS_PER_SAMPLE, intercept + alpha * np.log10(ends), color=INK, lw=0.7)
    axes.text(0.99, 0.04, "\n".join(facts), ha="right", transform=axes.transAxes)
    axes.set(xscale="log", xlabel="box size (ms)", ylabel="log₁₀ F(n)")
    axes.xaxis.set(major_formatter=StrMethodFormatter("{x:g}"), minor_formatter=NullFormatter())


def _curve(dfa: DfaDetail) -> tuple[np.ndarray, np.ndarray]:
    shown = dfa.fluctuation > 0
    return dfa.scales[shown] * _MS_PER_SAMPLE, np.log10(dfa.fluctuation[shown])


def _draw_spectrum(axes: Axes, view: PhaseSignals, baseline: PhaseSignals | None, settings: Settings) -> None:
    axes.set_title("Spectrum of the atrial signal")
    if view.spectrum is None:
        _leave_blank(axes)
        return
    low_hz, high_hz = settings.spectrum.band_hz
    for each, color, style in ((baseline, MUTED, "--"), (view, ACCENT, "-")):
        if each and each.spectrum:
            hertz, power = each.spectrum
            shown = (hertz >= low_hz - 1) & (hertz <= high_hz + 1)
            axes.plot(hertz[shown], power[shown], style, color=color, lw=0.9)
    axes.set(xlabel="Hz", ylabel="power", yticks=[], ylim=(0, None))


def _draw_recurrence(axes: Axes, view: PhaseSignals) -> None:
    axes.set_title("Recurrence plot")
    if view.recurrence is None:
        _leave_blank(axes)
        return
    plot = view.recurrence
    shares = plot.shares if plot.of_f_waves else plot.shares > 0  # at the study's radius, few pairs recur
    axes.imshow(shares, "Greys", vmin=0, vmax=1, origin="lower", extent=(0, plot.span_s, 0, plot.span_s))
    axes.spines[:].set_visible(True)
    axes.locator_params(nbins=3)
    axes.set_xlabel("seconds")


def _leave_blank(axes: Axes) -> None:
    axes.set(xticks=[], yticks=[])
    _say(axes, "too little clean signal")


def _say(axes: Axes, text: str) -> None:
    axes.text(0.5, 0.5, text, ha="center", va="center", color=MUTED, transform=axes.transAxes)
