"""A value as it may be shown: with every reason to doubt it, or the reason why it is blank."""

import math
from dataclasses import dataclass

import numpy as np

from afstream.engine.metrics import COLUMNS, Column
from afstream.engine.plan import Series
from afstream.engine.windows import FAULT_FLAGS
from afstream.session.baseline import Baseline, baseline_of
from afstream.session.trends import FLAG_BITS
from afstream.ui.canvas import Span
from afstream.ui.formats import number
from afstream.ui.palette import COLOR_OF_SCOPE, Color
from afstream.ui.view_model import ViewModel

HIGH_RESIDUE = 2.0
STALE, RESIDUE, NOT_AF, PARTIAL = "STALE", "residue", "not AF", "partial"
# Quantities with a true zero. For the others, a change in percent would mislead.
_RELATIVE_UNITS = ("Hz", "ms", "µV", "bpm", "/min")


def is_relative(column: Column) -> bool:
    return column.unit in _RELATIVE_UNITS


@dataclass(frozen=True)
class Reading:
    series: Series
    column: Column
    value: float
    doubts: tuple[str, ...]  # the gravest first
    why_blank: str
    baseline: Baseline | None
    in_baseline: bool

    @property
    def known(self) -> bool:
        return math.isfinite(self.value)

    @property
    def text(self) -> str:
        return number(self.column, self.value) if self.known else "—"

    @property
    def color(self) -> Color:
        unsound = not self.known or {STALE, NOT_AF, RESIDUE} & {*self.doubts}
        return Color.DIM if unsound else COLOR_OF_SCOPE[self.series.scope]

    @property
    def doubt_spans(self) -> list[Span]:
        colors = {STALE: Color.ALARM, PARTIAL: Color.TEXT, "noisy": Color.TEXT}  # the last two are everyday
        return [
            span for doubt in self.doubts for span in ((" ", Color.TEXT), (doubt, colors.get(doubt, Color.CAUTION)))
        ]

    @property
    def change(self) -> Span | None:
        """From the baseline's median: ▲ or ▼ outside its band, ≈ within. None where the two cannot be compared."""
        baseline = self.baseline
        if baseline is None or not self.known or {STALE, NOT_AF, PARTIAL} & {*self.doubts}:
            return None
        difference = self.value - baseline.median
        amount = f"{difference:+z.{self.column.decimals}f}"
        if is_relative(self.column) and baseline.median > 0:
            amount = f"{100 * difference / baseline.median:+z.0f}%"
        if baseline.low <= self.value <= baseline.high or not amount.strip("+-0.%"):
            return f"≈{amount}", Color.DIM
        color = Color.DIM if self.in_baseline or RESIDUE in self.doubts else Color.STRONG
        return f"{'▲' if difference > 0 else '▼'}{amount}", color


def read(model: ViewModel, series: Series, column: str, time_s: float | None = None) -> Reading:
    """At the moment that is shown, unless an earlier time is given."""
    plan, trends = model.plan, model.feed.trends
    row = trends.row_at(series.name, model.values_s if time_s is None else time_s)
    row_s, flags, values = row or (0.0, ["partial"], {})
    value, window_s = values.get(column, math.nan), plan.window_s(series.name, column)
    flags = _own_flags(model, series, window_s, row_s, flags)
    doubts = {
        STALE: model.stale,
        NOT_AF: "not_af" in flags or bool(_outside_af(model, series, column, np.array([row_s]))[0]),
        RESIDUE: column != "residue" and values.get("residue", 0.0) > HIGH_RESIDUE,
        **{flag: flag in flags for flag in FAULT_FLAGS},
        PARTIAL: "partial" in flags,
    }
    return Reading(
        series,
        COLUMNS[column],
        value,
        tuple(doubt for doubt, applies in doubts.items() if applies),
        "" if math.isfinite(value) else plan.why_blank(series.name, column, row_s, flags, values),
        None
        if column == "af"
        else baseline_of(plan, trends, model.baseline_phase, series.name, column, model.values_s),
        model.now_s < model.baseline_phase.stop_s,
    )


def history(model: ViewModel, series: Series, column: str, start_s: float, stop_s: float) -> tuple[np.ndarray, ...]:
    """Times, values and which of them are doubtful, from just before `start_s`, and never from the future."""
    times_s, values, flags = model.feed.trends.trend(series.name, column)
    first, stop = np.searchsorted(times_s, [start_s, min(stop_s, model.values_s)], side="right")
    shown = slice(max(0, first - 1), stop)
    doubtful = (times_s[shown] < model.plan.window_s(series.name, column)) | (flags[shown] & FLAG_BITS["not_af"] != 0)
    doubtful |= _outside_af(model, series, column, times_s[shown])
    if column != "residue" and "residue" in series.columns:
        doubtful |= model.feed.trends.trend(series.name, "residue")[1][shown] > HIGH_RESIDUE
    times_s, values = times_s[shown], values[shown].copy()
    for gap in model.gaps:  # a long window outlasts a gap, but tells nothing of that time
        inside = np.searchsorted(times_s, [gap.time_s, gap.time_s + (gap.duration_s or 0)], side="right")
        values[slice(*inside)] = np.nan
    return times_s, values, doubtful


def _outside_af(model: ViewModel, series: Series, column: str, times_s: np.ndarray) -> np.ndarray:
    """For an electrogram's rates, which carry no flag for it. In sinus rhythm its spectrum peaks at a harmonic."""
    rhythm = model.selection.of_scope("rhythm")
    if series.scope == "egm" and is_relative(COLUMNS[column]) and rhythm and "af" in rhythm.columns:
        rhythm_s, af, _ = model.feed.trends.trend(rhythm.name, "af")
        if len(af):
            return af.take(np.searchsorted(rhythm_s, times_s), mode="clip") == 0
    return np.zeros(len(times_s), bool)


def _own_flags(model: ViewModel, series: Series, window_s: float, row_s: float, flags: list[str]) -> list[str]:
    """A row's flags follow its longest window. This drops those that are known not to concern a shorter one."""
    flags = [flag for flag in flags if flag != "partial" or row_s < window_s]
    leads = model.plan.in_scope("ecg") if series.scope == "rhythm" else []
    if leads and window_s <= max(metric.window_s(model.plan.settings) for metric in leads[0].metrics):
        # Beats are lost only where every lead is spoilt, and the leads' own flags are more recent.
        rows = (model.feed.trends.row_at(lead.name, row_s) for lead in leads)
        faults = [FAULT_FLAGS.keys() & row[1] for row in rows if row]
        recent = set().union(*faults) if all(faults) else set()
        return [flag for flag in flags if flag in recent or flag not in FAULT_FLAGS]
    return flags
