"""The main view: waveforms above trends."""

from functools import partial

from afstream.ui.keys import Key, scrolling_keys
from afstream.ui.palette import Ink
from afstream.ui.readings import read
from afstream.ui.scene import Scene
from afstream.ui.sheet import Kept, Sheet
from afstream.ui.views.readout import draw_readout, large, readout_width
from afstream.ui.views.traces import Traces
from afstream.ui.views.trends import draw_trends
from afstream.ui.views.view import View
from afstream.ui.views.vitals import rhythm_ink, rhythm_reading

_WIDE = 140
_BESIDE_DERIVED = {"ecg": "f_amplitude_uv", "egm": "cycle_length_ms", "resp": "breaths_per_min"}


class MonitorView(View):
    def __init__(self, scene: Scene) -> None:
        self._scene = scene
        self._traces = Traces(scene)
        self._traces_shown = True
        self._trends = Kept(lambda sheet: draw_trends(sheet, scene))
        self._figures = Kept(self._draw_figures)

    @property
    def keys(self) -> list[Key]:
        scene, zoom = self._scene, self._scene.zoom
        closer, wider = partial(zoom.closer, scene.now_s), partial(zoom.wider, scene.now_s)
        keys = [
            scrolling_keys("trends", "Scroll through every trend.", scene.selection.scroll, 5, rank=8),
            Key("+-", "zoom", "From a minute to the whole procedure.", {"+": closer, "=": closer, "-": wider}, 8),
            Key("w", "sweep", "More or fewer seconds of waveform.", {"w": self._traces.stretch}, 10),
            Key("t", "trends only", "Hide the waveforms, or bring them back.", {"t": self._toggle_traces}, 10),
        ]
        if scene.feed.live:
            pan = {"left": partial(zoom.pan, -1, scene.now_s), "right": partial(zoom.pan, 1, scene.now_s)}
            keys.append(Key("←→", "earlier", "Once zoomed in, slide the trends. The values stay current.", pan, 9))
        return keys

    def enter(self) -> None:
        self._traces.resume()

    def draw(self, sheet: Sheet) -> None:
        scene = self._scene
        rows = 2 * max(2, sheet.height // 6 + 1) if self._traces_shown else 0
        shown = scene.state, scene.selection.column, tuple(scene.selection.trends)
        if rows:
            width = sheet.width - (readout_width(sheet.width) if sheet.width >= _WIDE and rows >= 10 else 0)
            self._traces.draw(sheet.part(0, 0, width, rows))
            self._figures.draw(sheet.part(width, 0, height=rows), shown)
        self._trends.draw(
            sheet.part(0, rows), (shown, scene.selection.first_trend, scene.trend_range_s, scene.zoom.label)
        )

    def _draw_figures(self, sheet: Sheet) -> None:
        if not sheet.width:
            return
        scene, series = self._scene, self._scene.selection.series
        column = _BESIDE_DERIVED[series.scope] if series else ""
        readings = (
            rhythm_reading(scene, "hr_bpm"),
            read(scene, series, column) if series and column in series.columns else None,
        )
        for y, reading in zip((0, sheet.height // 2), readings, strict=True):
            half = sheet.part(0, y, height=sheet.height // 2)
            half.row(0).fill("─", Ink.RULE)
            if reading:
                draw_readout(half.part(0, 1), 0, reading)
        if (af := rhythm_reading(scene, "af")) and af.known and sheet.height >= 16:
            for y, line in enumerate(large("AF") if af.value else ["", "not AF"], 5):
                sheet.write(1, y, line, rhythm_ink(af))

    def _toggle_traces(self) -> None:
        self._traces_shown = not self._traces_shown
