"""The scrolling waveforms: a channel as it came, above what the stages have made of it."""

import math

from afstream.engine.metrics import SIGNAL_OF_SCOPE
from afstream.engine.signals import Signals
from afstream.engine.waveforms import Waveforms
from afstream.session.times import clock
from afstream.ui.axes import GUTTER, draw_scale
from afstream.ui.braille import Plot, Range
from afstream.ui.canvas import Canvas, shorten
from afstream.ui.palette import Color
from afstream.ui.view_model import ViewModel
from afstream.ui.views.waveform_drawing import Gain, beat_signs, derived_strip, moments_s, raw_strip

_STRETCHES = (1, 2, 0.5)
_LONGEST_S = 50.0
_NAMES = {
    "ecg": ("ECG", Color.ECG, "atrial signal", Color.ATRIAL),
    "egm": ("electrogram", Color.TEXT, "envelope, ▾ activations", Color.ELECTROGRAM),
    "resp": ("respiration", Color.TEXT, "filtered, ▾ breaths", Color.BREATH),
    "other": ("signal", Color.TEXT, "", Color.TEXT),
}


class Traces:
    def __init__(self, model: ViewModel) -> None:
        self._model = model
        self._stretch = 0
        self._column = -1
        self._gains = Gain(), Gain()

    def stretch(self) -> None:
        self._stretch = (self._stretch + 1) % len(_STRETCHES)

    def draw(self, canvas: Canvas) -> None:
        model, column = self._model, self._model.selection.column
        if column != self._column:
            self._column, self._gains = column, (Gain(), Gain())
        channel = model.plan.info.channels[column]
        raw_name, raw_color, derived_name, derived_color = _NAMES[channel.role]
        derived = channel.role != "other" and SIGNAL_OF_SCOPE[channel.role] in model.plan.signals
        upper = canvas.part(height=(canvas.height + 1) // 2 if derived else None)
        lower = canvas.part(0, upper.height)
        label = shorten(channel.label, canvas.width // 4)
        upper.heading((label, Color.STRONG), (f" {raw_name}" * (raw_name != label), raw_color))
        lower.heading((label, Color.STRONG), (f" {derived_name}", derived_color))
        span_s = self._span_s(canvas.width - GUTTER, channel.role)
        waveforms, stop_s = model.newest_waveforms(span_s)
        if waveforms is None:
            if trouble := model.waveforms.trouble:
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

    def _draw_raw(self, canvas: Canvas, waveforms: Waveforms, range_s: Range, color: Color) -> None:
        strip = raw_strip(self._model.plan.info, waveforms, self._column, range_s)
        plot = self._plot(canvas, range_s, self._gains[0].fit(strip.typical), strip.unit)
        strip.draw(plot, Color.DIM if self._model.status.lost else color)
        for sign in beat_signs(waveforms.signals, range_s):
            _sign(canvas, plot, *sign)

    def _draw_derived(self, canvas: Canvas, signals: Signals, range_s: Range, color: Color) -> None:
        info = self._model.plan.info
        strip = derived_strip(info, signals, self._column, range_s)
        plot = self._plot(canvas, range_s, self._gains[1].fit(strip.typical, 0.003), strip.unit)
        strip.draw(plot, Color.DIM if self._model.stale else color)
        if self._model.feed.live and not self._model.stale and range_s[1] - range_s[0] > 3:
            plot.canvas.part(plot.cell_x(range_s[1] - 1.8)).announce("follows 3 s later", Color.DIM)
        for time_s in moments_s(info, signals, self._column, range_s):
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
