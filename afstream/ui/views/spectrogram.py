"""The atrial spectrum over the procedure, with the dominant frequency on it."""

import math

import numpy as np

from afstream.engine.plan import Series
from afstream.engine.spectra import PEAK_COLUMN, STEP_S
from afstream.session.spectrogram import Spectrogram
from afstream.session.stored import StoredSession
from afstream.ui.axes import GUTTER
from afstream.ui.braille import Plot
from afstream.ui.canvas import CachedDrawing, Canvas, Span, shorten
from afstream.ui.formats import length, quantity
from afstream.ui.job import Job
from afstream.ui.keys import Key
from afstream.ui.palette import Background, Color
from afstream.ui.readings import history, read
from afstream.ui.view_model import ViewModel
from afstream.ui.views.time_axis import TimeAxis, zoom_keys
from afstream.ui.views.view import View

_MOST_SAMPLES = 150
_READ_EVERY_S = 2.0  # of signal
#: From little power to the most. The shades are for a terminal without colour.
_LEVELS = np.array([Background.PLAIN, *(each for each in Background if each.name.startswith("POWER"))], np.uint8)
_SHADES = np.array([*"  ░░▒▓█"], object)


class SpectrogramView(View):
    def __init__(self, model: ViewModel) -> None:
        self._model = model
        self._spectrogram = Spectrogram(model.plan, model.feed.folder)
        self._reading: Job[bool] = Job(model.app)
        self._computing: Job[bool] = Job(model.app)
        self._kept = CachedDrawing(self._draw)
        self._read()  # now, so that the hours of a stored session are there when the view is opened

    @property
    def keys(self) -> list[Key]:
        return zoom_keys(self._model, rank=2)

    def draw(self, canvas: Canvas) -> None:
        model, spectrogram = self._model, self._spectrogram
        self._read()
        end_s = model.status.length_s or model.status.analysed_s * (model.status.finished or model.feed.live)
        if self._reading.result is False and spectrogram.channels and end_s:
            self._computing.ask("once", lambda: self._compute(end_s))
        progress = min(spectrogram.end_s, model.values_s), self._computing.result, self._computing.trouble
        self._kept.draw(canvas, (model.state, self._series, model.trend_range_s, model.zoom.label, progress))

    def _read(self) -> None:
        if self._reading.result is not False:
            self._reading.ask(self._model.status.analysed_s // _READ_EVERY_S, self._spectrogram.read)

    def _compute(self, end_s: float) -> bool:
        model = self._model
        recording = StoredSession(model.feed.folder).recording
        self._spectrogram.compute(recording, end_s, _MOST_SAMPLES, lambda: not model.app.is_running)
        return True

    @property
    def _series(self) -> Series | None:
        selection, channels = self._model.selection, self._spectrogram.channels
        choices = selection.series, selection.of_scope("ecg"), selection.of_scope("egm")
        return next((series for series in choices if series in channels), None)

    def _draw(self, canvas: Canvas) -> None:
        model, series = self._model, self._series
        if series is None:
            canvas.announce("A spectrogram needs an ECG lead or an electrogram with a metric of its own.")
            return
        self._draw_heading(canvas.row(0), series)
        axis = TimeAxis(canvas.part(0, 1), canvas.width, model, "Phases")
        body, (low_hz, high_hz) = axis.body, model.plan.settings.spectrum.band_hz
        plot = Plot(body.part(GUTTER), model.trend_range_s, (low_hz - 0.5, high_hz + 0.5))
        if not plot.canvas.cells.size:
            return
        self._draw_power(plot, series)
        self._draw_scale(body.part(width=GUTTER), plot)
        axis.draw_uprights(plot)
        if PEAK_COLUMN in series.columns:
            start_s, stop_s = plot.x_range
            stop_s += model.plan.window_s(series.name, PEAK_COLUMN)
            times_s, values, doubtful = history(model, series, PEAK_COLUMN, start_s, stop_s)
            times_s = self._spectrogram.peak_times_s(series, times_s)
            plot.line(times_s, np.where(doubtful, values, np.nan), Color.TEXT, dotted=True)
            plot.line(times_s, np.where(doubtful, np.nan, values), Color.PEAK)
        if note := self._note():
            plot.canvas.write(1, 0, f" {note} ", Color.CAUTION)

    def _draw_heading(self, row: Canvas, series: Series) -> None:
        what = "atrial signal" if series.scope == "ecg" else "envelope"
        row.heading((shorten(series.name, row.width // 4), Color.STRONG), (f" {what}, spectrogram", Color.TEXT))
        if PEAK_COLUMN in series.columns:
            reading = read(self._model, series, PEAK_COLUMN)
            value = quantity(reading.column, reading.value) if reading.known else reading.text
            spans: list[Span] = [(" ⠒⠒", Color.PEAK), (f" {reading.column.title} ", Color.DIM), (value, reading.color)]
            change = [(" ", Color.TEXT), reading.change] if reading.change else []
            row.write_right(0, *spans, *change, *reading.doubt_spans, (" ", Color.TEXT))

    def _draw_power(self, plot: Plot, series: Series) -> None:
        canvas, spectrogram = plot.canvas, self._spectrogram
        image = spectrogram.image(series, np.linspace(*plot.x_range, canvas.width + 1), self._model.values_s)
        # Each row shows the most that its stretch of frequencies holds, so that a narrow peak cannot fall between two.
        fine_hz = np.linspace(*plot.y_range[::-1], 4 * canvas.height)
        weights = np.array([np.interp(fine_hz, spectrogram.hertz, each) for each in np.eye(len(spectrogram.hertz))])
        power = np.einsum("hf,ht->ft", weights, np.nan_to_num(image)).reshape(canvas.height, 4, -1).max(axis=1)
        levels = np.minimum(power * len(_LEVELS), len(_LEVELS) - 1).astype(int)
        canvas.cells[:], canvas.colors[:], canvas.backgrounds[:] = _SHADES[levels], Color.SHADE, _LEVELS[levels]

    @staticmethod
    def _draw_scale(gutter: Canvas, plot: Plot) -> None:
        low_hz, high_hz = plot.y_range
        gutter.part(GUTTER - 1).fill("│", Color.RULE)
        step_hz = math.ceil(1.5 * (high_hz - low_hz) / gutter.height)
        for hertz in range(math.ceil(low_hz / step_hz) * step_hz, int(high_hz) + 1, step_hz):
            gutter.write_right(plot.cell_y(hertz), (f"{hertz} Hz", Color.DIM), ("┤", Color.RULE))

    def _note(self) -> str:
        if self._reading.result is not False:
            return ""
        if trouble := self._computing.trouble:
            return f"No spectra: {trouble}"
        sampled = f", one every {length(step_s)}" if (step_s := self._spectrogram.step_s) > STEP_S else ""
        if not self._computing.result:
            return f"This session has no stored spectra. Computing them{sampled}…"
        return f"Spectra computed again{sampled}" * bool(sampled)
