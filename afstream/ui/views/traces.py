"""The scrolling waveforms: a channel as it came, above what the stages have made of it."""

import math
from dataclasses import dataclass

import numpy as np

from afstream.engine.metrics import SIGNAL_OF_SCOPE
from afstream.engine.signals import Signals
from afstream.engine.waveforms import Waveforms
from afstream.session.times import clock
from afstream.ui.axes import GUTTER, draw_scale, round_range
from afstream.ui.braille import Plot, Range
from afstream.ui.canvas import Canvas, shorten
from afstream.ui.palette import Color
from afstream.ui.view_model import ViewModel
from afstream.ui.worker import Worker

BEAT_LETTERS = {"normal": "N", "ectopic": "E", "aberrant": "A", "paced": "P", "unknown": "?"}
_STRETCHES = (1, 2, 0.5)
_LONGEST_S = 50.0
_PATIENCE_FRAMES = 25
_RETRY_S = 30.0  # of signal, after the source could not be read
_NAMES = {
    "ecg": ("ECG", Color.ECG, "atrial signal", Color.ATRIAL),
    "egm": ("electrogram", Color.TEXT, "envelope, ▾ activations", Color.ELECTROGRAM),
    "resp": ("respiration", Color.TEXT, "filtered, ▾ breaths", Color.BREATH),
    "other": ("signal", Color.TEXT, "", Color.TEXT),
}


@dataclass(frozen=True)
class _Covered:
    waveforms: Waveforms
    start_s: float
    stop_s: float


class _Gain:
    """A range that holds still until the signal outgrows it, or has stayed well within it for a while."""

    def __init__(self) -> None:
        self._range: Range | None = None
        self._small_frames = 0

    def fit(self, values: np.ndarray, outliers: float = 0.0) -> Range:
        """That share of the values may lie beyond each end."""
        values = values[np.isfinite(values)]
        if len(values):
            low, high = np.quantile(values, [outliers, 1 - outliers]) if outliers else (values.min(), values.max())
            bottom, top = self._range or (0.0, 0.0)
            slack = 0.08 * (top - bottom)
            self._small_frames = self._small_frames + 1 if high - low < 0.6 * (top - bottom) else 0
            if high > low and (low < bottom - slack or high > top + slack or self._small_frames > _PATIENCE_FRAMES):
                self._range, self._small_frames = round_range(float(low), float(high), 1.05 * float(high - low)), 0
        return self._range or (-1.0, 1.0)


class Traces:
    def __init__(self, model: ViewModel) -> None:
        self._model = model
        self._worker: Worker[_Covered] = Worker()
        self._stretch = 0
        self._column = -1
        self._gains = _Gain(), _Gain()

    def resume(self) -> None:
        """The detail view may have run the same computation on, until it let go of what was covered."""
        if covered := self._worker.result:
            held = covered.waveforms
            if held.ring.start and (held.first_sample + held.ring.start) / held.rate_hz > covered.start_s:
                self._worker = Worker()

    def stretch(self) -> None:
        self._stretch = (self._stretch + 1) % len(_STRETCHES)

    def draw(self, canvas: Canvas) -> None:
        model, column = self._model, self._model.selection.column
        if column != self._column:
            self._column, self._gains = column, (_Gain(), _Gain())
        channel = model.plan.info.channels[column]
        raw_name, raw_color, derived_name, derived_color = _NAMES[channel.role]
        derived = channel.role != "other" and SIGNAL_OF_SCOPE[channel.role] in model.plan.signals
        upper = canvas.part(height=(canvas.height + 1) // 2 if derived else None)
        lower = canvas.part(0, upper.height)
        label = shorten(channel.label, canvas.width // 4)
        upper.heading((label, Color.STRONG), (f" {raw_name}" * (raw_name != label), raw_color))
        lower.heading((label, Color.STRONG), (f" {derived_name}", derived_color))
        span_s = self._span_s(canvas.width - GUTTER, channel.role)
        waveforms, stop_s = self._fetch(span_s)
        if waveforms is None:
            if trouble := self._worker.trouble:
                canvas.part(0, 1).fill(" ", Color.TEXT)
                canvas.part(0, 1).announce(f"No waveforms: {trouble}", Color.CAUTION)
            else:
                upper.part(0, 1).announce("Computing the waveforms…")
            return
        dot_s = span_s / (2 * (canvas.width - GUTTER))
        stop_s = math.floor(stop_s / dot_s) * dot_s  # whole dots, so that the picture slides and does not shimmer
        range_s = stop_s - span_s, stop_s
        self._draw_raw(upper, waveforms, range_s, raw_color)
        if derived and waveforms.signals:
            self._draw_derived(lower, waveforms.signals, range_s, derived_color)
        behind = model.playback and model.now_s - stop_s > 0.5
        note = f" strip from {clock(stop_s)}," if behind else ""
        scale = lower if derived and channel.role == "ecg" else upper
        scale.write_right(0, (note, Color.CAUTION), (f" {span_s:g} s across ", Color.DIM))

    def _span_s(self, width: int, role: str) -> float:
        seconds = 2 + max(2, width // 36) + 2 * self._model.feed.live  # live, the delay takes some of the lower trace
        return min(_LONGEST_S, seconds * (6 if role == "resp" else 1) * _STRETCHES[self._stretch])

    def _fetch(self, span_s: float) -> tuple[Waveforms | None, float]:
        """With the time of the right edge. A replay that outruns the computation gets the newest strip there is."""
        model, feed, now_s = self._model, self._model.feed, self._model.now_s
        if model.playback is None:
            stop_s = now_s if model.status.lost else model.status.received_s
            return feed.waveforms(stop_s - span_s, stop_s), stop_s
        start_s, ahead_s = max(0.0, now_s - span_s), min(8.0, max(1.0, model.playback.speed))
        covered = self._worker.result
        if not (covered and covered.start_s <= start_s and now_s + ahead_s / 2 <= covered.stop_s):
            stop_s = now_s + ahead_s
            key = now_s // _RETRY_S if self._worker.trouble else (start_s, stop_s)
            if model.status.analysed_s:
                self._worker.ask(key, lambda: _Covered(feed.waveforms(start_s, stop_s), start_s, stop_s))
        moving_s = 0.0 if model.playback.paused or model.playback.at_end else 5 * model.playback.speed
        if covered and covered.start_s <= start_s and now_s <= covered.stop_s + moving_s:
            return covered.waveforms, min(now_s, covered.stop_s)
        return None, now_s

    def _draw_raw(self, canvas: Canvas, waveforms: Waveforms, range_s: Range, color: Color) -> None:
        values = waveforms.raw(self._column, *range_s)
        known = np.isfinite(values)
        values[~known] = np.nan
        if known.any():
            values -= np.median(values[known][:: 1 + len(values) // 500])
        plot = self._plot(
            canvas, range_s, self._gains[0].fit(values), self._model.plan.info.channels[self._column].unit
        )
        times_s = range_s[0] + np.arange(len(values)) / waveforms.rate_hz
        plot.line(times_s, values, Color.DIM if self._model.status.lost else color)
        _label_runs(plot, times_s, ~known & (times_s > 0), "no signal")
        for time_s, kind in waveforms.signals.beats(*range_s) if waveforms.signals else ():
            _sign(
                canvas, plot, time_s, BEAT_LETTERS[kind], Color.DIM if kind in ("normal", "unknown") else Color.CAUTION
            )

    def _draw_derived(self, canvas: Canvas, signals: Signals, range_s: Range, color: Color) -> None:
        info = self._model.plan.info
        channel = info.channels[self._column]
        index = info.columns(channel.role).index(self._column)
        track = getattr(signals, SIGNAL_OF_SCOPE[channel.role])  # type: ignore[index]
        ready_s = max(range_s[0], min(range_s[1], track.end_s))
        values, spoilt = track.strip(index, range_s[0], ready_s)
        unit = channel.unit
        if unit == "mV" and channel.role != "resp":
            values, unit = 1000 * values, "µV"
        clean = np.where(spoilt, np.nan, values)
        y_range = self._gains[1].fit(values if spoilt.all() else clean, 0.003)
        plot = self._plot(canvas, range_s, y_range, unit)
        times_s = range_s[0] + np.arange(len(values)) / track.rate_hz
        if spoilt.any():
            plot.line(times_s, np.where(spoilt, values, np.nan), Color.DIM, dotted=True)
        plot.line(times_s, clean, Color.DIM if self._model.stale else color)
        _label_runs(plot, times_s, spoilt & np.isfinite(values), "left out")
        _label_runs(plot, times_s, np.isnan(values) & (times_s > 0), "no signal")
        if self._model.feed.live and not self._model.stale and range_s[1] - range_s[0] > 3:
            plot.canvas.part(plot.cell_x(range_s[1] - 1.8)).announce("follows 3 s later", Color.BAND)
        moments = {"egm": signals.activations, "resp": signals.breaths}.get(channel.role)
        for time_s in moments[index].between(*range_s) if moments else ():
            _sign(canvas, plot, time_s, "▾", color)

    @staticmethod
    def _plot(canvas: Canvas, range_s: Range, y_range: Range, unit: str) -> Plot:
        draw_scale(canvas.part(0, 1, GUTTER), y_range, unit)
        plot = Plot(canvas.part(GUTTER, 1), range_s, y_range)
        for second in range(math.ceil(range_s[0]), math.ceil(range_s[1]), 1 if range_s[1] - range_s[0] < 25 else 5):
            plot.canvas.write(plot.cell_x(second), plot.canvas.height - 1, "╷", Color.RULE)
        return plot


def _sign(canvas: Canvas, plot: Plot, time_s: float, sign: str, color: Color) -> None:
    """On the rule above the plot, unless the title is there."""
    x = GUTTER + plot.cell_x(time_s)
    if canvas.height and canvas.cells[0, x] == "─":
        canvas.write(x, 0, sign, color)


def _label_runs(plot: Plot, times_s: np.ndarray, marked: np.ndarray, words: str) -> None:
    """Underlines each stretch with ×, and names it where it is long enough."""
    if not marked.any():
        return
    cells = np.zeros(plot.canvas.width, bool)
    cells[
        np.minimum((times_s[marked] - plot.x_range[0]) / np.ptp(plot.x_range) * len(cells), len(cells) - 1).astype(int)
    ] = True
    for start, stop in np.flatnonzero(np.diff(cells, prepend=False, append=False)).reshape(-1, 2).tolist():
        text = f" {words} " if stop - start > len(words) + 3 else ""
        plot.canvas.write(start, plot.canvas.height - 1, text.center(stop - start, "×"), Color.CAUTION)
