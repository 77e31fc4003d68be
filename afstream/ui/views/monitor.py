"""The main view: waveforms above trends."""

from afstream.ui.canvas import CachedDrawing, Canvas
from afstream.ui.keys import Key, scrolling_keys
from afstream.ui.palette import Color
from afstream.ui.readings import read
from afstream.ui.view_model import ViewModel
from afstream.ui.views.readout import draw_readout, readout_width
from afstream.ui.views.time_axis import TimeAxis, zoom_keys
from afstream.ui.views.traces import Traces
from afstream.ui.views.trends import AT_A_GLANCE, draw_trends
from afstream.ui.views.view import View
from afstream.ui.views.vitals import rhythm_reading, rhythm_spans

_WIDE = 140
_BESIDE_DERIVED = {"ecg": "f_amplitude_uv", "egm": "cycle_length_ms", "resp": "breaths_per_min"}


class MonitorView(View):
    def __init__(self, model: ViewModel) -> None:
        self._model = model
        self._traces = Traces(model)
        self._traces_shown = True
        self._trends = CachedDrawing(lambda canvas: draw_trends(canvas, model))
        self._figures = CachedDrawing(self._draw_figures)

    @property
    def keys(self) -> list[Key]:
        return [
            scrolling_keys("trends", "Scroll through every trend.", self._model.selection.scroll, 5, rank=8),
            *zoom_keys(self._model, rank=8),
            Key("w", "sweep", "More or fewer seconds of waveform.", {"w": self._traces.stretch}, 10),
            Key("t", "trends only", "Hide the waveforms, or bring them back.", {"t": self._toggle_traces}, 10),
        ]

    def draw(self, canvas: Canvas) -> None:
        model = self._model
        spare = canvas.height - TimeAxis.rows(model) - 2 * AT_A_GLANCE  # an alert must not push a trend off the screen
        rows = max(4, min(2 * (canvas.height // 6 + 1), spare)) if self._traces_shown else 0
        shown = model.state, model.selection.column, tuple(model.selection.trends)
        if rows:
            width = canvas.width - (readout_width(canvas.width) if canvas.width >= _WIDE and rows >= 10 else 0)
            self._traces.draw(canvas.part(0, 0, width, rows))
            self._figures.draw(canvas.part(width, 0, height=rows), shown)
        self._trends.draw(
            canvas.part(0, rows), (shown, model.selection.first_trend, model.trend_range_s, model.zoom.label)
        )

    def _draw_figures(self, canvas: Canvas) -> None:
        if not canvas.width:
            return
        model, series = self._model, self._model.selection.series
        column = _BESIDE_DERIVED[series.scope] if series else ""
        readings = (
            rhythm_reading(model, "hr_bpm"),
            read(model, series, column) if series and column in series.columns else None,
        )
        for y, reading in zip((0, canvas.height // 2), readings, strict=True):
            half = canvas.part(0, y, height=canvas.height // 2)
            half.row(0).fill("─", Color.RULE)
            if reading:
                draw_readout(half.part(0, 1), 0, reading)
        if canvas.height >= 16 and (rhythm := rhythm_spans(model)[1:]):
            canvas.write(1, 6, f" {rhythm[0][0]} ", Color.DIM if model.stale else Color.CHOSEN)

    def _toggle_traces(self) -> None:
        self._traces_shown = not self._traces_shown
