"""The figure of the whole procedure: the leading trends under its phases and marks."""

import warnings
from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes

from afstream.engine.events import Event
from afstream.engine.metrics import COLUMNS
from afstream.engine.verdicts import is_only_partial
from afstream.report.drawing import ACCENT, FAINT, INK, MUTED, WARM, as_image, canvas, label
from afstream.report.findings import Measure
from afstream.report.page import CHANNEL_WORDS
from afstream.report.sampling import BlockPicker
from afstream.session.phases import Phase
from afstream.session.trends import TrendTable

_MOST_POINTS = 700
_LETTERS_ACROSS = 100
_MOST_MARK_LINES = 60  # more would hide what they cross
_RHYTHM_LOOKS = {
    "af": ("AF", "#f6d3ae", ""),
    "flutter": ("flutter", "#dfcdf2", "////"),
    "sinus": ("sinus", "#cbe8d3", "...."),
    "not_af": ("not AF", FAINT, "xxxx"),
}


def draw_timeline(
    picker: BlockPicker, measures: Sequence[Measure], phases: Sequence[Phase], events: Sequence[Event], end_s: float
) -> str | None:
    if not measures or picker.trends.end_s <= 0:
        return None
    with canvas(0.95 + 0.85 * len(measures)) as figure:
        heights = [0.6, *[1] * len(measures), 0.25]
        top, *panels, bottom = figure.subplots(len(heights), sharex=True, height_ratios=heights)
        top.set_xlim(0, end_s / 60)
        marks_s = [event.time_s for event in events if event.kind == "mark"]
        name_phases_and_marks(top, phases, marks_s, end_s)
        baseline = next(phase for phase in phases if phase.is_baseline)
        for axes, measure in zip(panels, measures, strict=True):
            _draw_trend(axes, picker, measure, baseline)
            draw_uprights(axes, phases, marks_s)
        draw_rhythm(bottom, picker.trends, end_s)
        return as_image(figure)


def draw_uprights(axes: Axes, phases: Sequence[Phase], marks_s: Sequence[float]) -> None:
    across = axes.get_xaxis_transform()
    axes.vlines([phase.start_s / 60 for phase in phases], 0, 1, INK, lw=0.7, transform=across)
    if len(marks_s) <= _MOST_MARK_LINES:
        axes.vlines(np.divide(marks_s, 60), 0, 1, WARM, ":", lw=0.7, transform=across)


def draw_rhythm(axes: Axes, trends: TrendTable, end_s: float) -> None:
    """A band, under the time axis of its figure. It is empty where the rhythm could not be told."""
    axes.set(ylim=(0, 1), yticks=[], xlabel="minutes from the start")
    axes.spines["left"].set_visible(False)
    episodes = trends.rhythm.episodes(0, end_s)
    for rhythm, (name, color, hatch) in _RHYTHM_LOOKS.items():
        spans = [(e.start_s / 60, (e.stop_s - e.start_s) / 60) for e in episodes if e.rhythm == rhythm]
        axes.broken_barh(spans, (0, 1), fc=color, ec=MUTED, lw=0.3, hatch=hatch)
        for start, length in spans:
            if _LETTERS_ACROSS * 60 * length / end_s > len(name) + 1:
                box = {"fc": color, "lw": 0, "pad": 1}
                axes.text(start + length / 2, 0.45, name, ha="center", va="center", bbox=box, in_layout=False)


def name_phases_and_marks(axes: Axes, phases: Sequence[Phase], marks_s: Sequence[float], end_s: float) -> None:
    axes.set_ylim(0, 2)
    axes.set_axis_off()
    for phase in phases:
        if (length_s := min(phase.stop_s, end_s) - phase.start_s) > 0:
            axes.barh(1.5, length_s / 60, 1, phase.start_s / 60, color=FAINT, ec=INK, lw=0.7, clip_on=False)
            if (room := int(_LETTERS_ACROSS * length_s / end_s)) >= 3:
                middle = (phase.start_s + length_s / 2) / 60
                axes.text(middle, 1.47, label(phase.name, room), ha="center", va="center", in_layout=False)
    last_s = -np.inf
    for number, time_s in enumerate(marks_s, 1):
        if 0 <= time_s <= end_s and time_s - last_s > end_s * (1 + len(str(number))) / _LETTERS_ACROSS:
            axes.text(time_s / 60, 0, str(number), ha="center", va="bottom", color=WARM, weight="bold")
            last_s = time_s


def _draw_trend(axes: Axes, picker: BlockPicker, measure: Measure, baseline: Phase) -> None:
    scope, name = measure
    column, members = COLUMNS[name], [s for s in picker.plan.in_scope(scope) if name in s.columns]
    trends = [picker.trends.trend(series.name, name) for series in members]
    count = min(len(trend.times_s) for trend in trends)  # a crash may have cut the last update
    step = max(1, -(-count // _MOST_POINTS))
    table = np.array([np.where(t.usable | is_only_partial(t.reasons), t.values, np.nan)[:count:step] for t in trends])
    times_s = trends[0].times_s[:count:step]
    which = label(members[0].name) if len(members) == 1 else f"median of {len(members)} {CHANNEL_WORDS[scope]}"
    unit = f" ({column.unit})" if column.unit else ""
    axes.set_title(f"{column.title}{unit}" + ("" if scope == "rhythm" else f", {which}"))
    if not np.isfinite(table).any():
        axes.set_yticks([])
        axes.text(0.5, 0.5, "no usable values", ha="center", transform=axes.transAxes)
        return
    with warnings.catch_warnings(action="ignore", category=RuntimeWarning):  # times at which no channel has a value
        low, middle, high = np.nanpercentile(table, [25, 50, 75], axis=0)
    minutes = times_s / 60
    axes.fill_between(minutes, low, high, color=ACCENT, alpha=0.18, lw=0)
    axes.plot(minutes, middle, color=ACCENT, marker="." if np.isfinite(middle).sum() < 20 else "", ms=3)
    levels = [picker.pick(series.name, name, baseline.start_s, baseline.stop_s).mean for series in members]
    if np.isfinite(levels).any():
        axes.axhline(np.nanmedian(levels), color=MUTED, ls="--", lw=0.7)
    axes.locator_params("y", nbins=4)
