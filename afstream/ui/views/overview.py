"""All channels by metric, each value with its change from the baseline, and the trend of the chosen metric."""

from collections.abc import Callable, Hashable
from dataclasses import replace
from functools import partial

from afstream.engine.metrics import COLUMNS
from afstream.engine.plan import Series
from afstream.stream.verdicts import Reason
from afstream.ui.axes import GUTTER
from afstream.ui.canvas import CachedDrawing, Canvas, Span, shorten, width_of
from afstream.ui.formats import length, quantity
from afstream.ui.keys import Key, scrolling_keys
from afstream.ui.palette import Background, Color
from afstream.ui.readings import Reading, read
from afstream.ui.selection import glance_order
from afstream.ui.view_model import ViewModel
from afstream.ui.views.time_axis import TimeAxis, zoom_keys
from afstream.ui.views.trends import draw_trend
from afstream.ui.views.view import View, scrolled

_CELL = 15
_FLAGS = 10
_NOTE_ROWS = 3
_MOST_ROWS = 6  # of one channel
_TREND_SHARE = 0.4  # of the width, at least
_GROUPS = {"ecg": "Leads", "egm": "Sites", "pair": "Pairs", "rhythm": "Heart", "resp": "Breath"}
_SHORT_WORDS = {"Dominant": "Dom.", "frequency": "freq.", "Synchronization": "Sync.", "synchronization": "sync."}
_SHORT_WORDS |= {"crossover": "cross.", "(M2)": "M2", "amplitude": "ampl.", "Longest": "Max.", "Recurrence": "Recurr."}
_SHORT_WORDS |= {
    "Breathing": "Breath.",
    "Respiration": "Resp.",
    "Trapping": "Trap.",
    "entropy": "entr.",
    "length": "len.",
    "recurrence": "rec.",
    "Baseline": "Bas.",
}


class OverviewView(View):
    def __init__(self, model: ViewModel, back: Callable[[], None]) -> None:
        self._model = model
        self._back = back
        self._series = list(model.plan.series.values())
        #: Each line is a series, or the heading above the first of its scope.
        self._lines: list[tuple[Series, bool]] = []
        for series in self._series:
            heads = not self._lines or self._lines[-1][0].scope != series.scope
            self._lines += [(series, True), (series, False)][not heads :]
        self._columns = {
            series.scope: [column for column in glance_order(series.scope) if column in series.columns]
            for series in self._series
        }
        self._row = self._place = self._first_line = self._first_place = 0
        self._kept = CachedDrawing(self._draw)
        self._trends: dict[str, tuple[Hashable, Canvas]] = {}  # so that a step down does not draw them all again
        self._cells: list[tuple[range, range, Series, int]] = []  # where each value was drawn, and its place

    @property
    def keys(self) -> list[Key]:
        sideways = {"left": partial(self._move_across, -1), "right": partial(self._move_across, 1)}
        return [
            scrolling_keys("channel", "Choose a channel.", self._move_down, 10, rank=2),
            Key("←→", "metric", "Choose a metric; more lie to the right.", sideways, 2),
            Key("Enter", "show", "Put this trend at the top of the monitor.", {"enter": self._bring_up}, 2),
            zoom_keys(self._model, rank=8)[0],
        ]

    def enter(self) -> None:
        if series := self._model.selection.series:
            self._row = self._series.index(series)
            self._move_across(0)

    def draw(self, canvas: Canvas) -> None:
        self._kept.draw(canvas, (self._model.state, self._row, self._place, self._model.trend_range_s))

    def click(self, x: int, y: int) -> None:
        for across, down, series, place in self._cells:
            if x in across and y in down:
                self._row, self._place = self._series.index(series), place

    @property
    def _chosen(self) -> tuple[Series, str]:
        series = self._series[self._row]
        return series, self._columns[series.scope][self._place]

    def _move_down(self, by: int) -> None:
        self._row = max(0, min(self._row + by, len(self._series) - 1))
        self._move_across(0)

    def _move_across(self, by: int) -> None:
        if self._series:
            self._place = max(0, min(self._place + by, len(self._series[self._row].columns) - 1))

    def _bring_up(self) -> None:
        if self._series:
            self._model.selection.bring_up(*self._chosen)
        self._back()

    def _draw(self, canvas: Canvas) -> None:
        if not self._series:
            canvas.announce("No channel can be analysed.", Color.CAUTION)
            return
        chosen, column = self._chosen
        model, table = self._model, canvas.part(height=canvas.height - _NOTE_ROWS)
        name_width = min(canvas.width // 5, max(6, *(width_of(series.name) for series in self._series))) + 1
        across = max(1, int((1 - _TREND_SHARE) * canvas.width - name_width - _FLAGS + 10) // _CELL)
        trend_x = name_width + across * _CELL + _FLAGS - 1
        rows = table.height - TimeAxis.rows(model)
        least, spare = divmod(max(0, rows - len(self._columns)), len(self._series))
        heights = {
            s.name: min(_MOST_ROWS, max(1, least + (least > 1 and n < spare))) for n, s in enumerate(self._series)
        }
        trend_x -= GUTTER * (least < 2)  # one row has no scale, so the trend's gutter may lie under the flags
        used = min(rows, len(self._columns) + sum(heights.values()))
        axis = TimeAxis(table.part(trend_x, 0, height=used + TimeAxis.rows(model)), canvas.width - trend_x, model, "")
        self._first_place = scrolled(self._first_place, self._place, across, len(chosen.columns))
        # The top row always holds the heading of the lines below it.
        body = self._lines[1:]
        self._first_line = scrolled(self._first_line, body.index((chosen, False)), rows - 1, len(body))
        lines = body[self._first_line :][: max(1, rows - 1)]
        y, self._cells = 1, []
        for index, (series, heading) in enumerate(lines if lines[0][1] else [(lines[0][0], True), *lines]):
            height = heights[series.name]
            first = self._first_place if series.scope == chosen.scope else 0
            strip, columns = table.part(0, y, height=1 if heading else height), self._columns[series.scope]
            drawn = column if column in columns else columns[0]
            if heading:
                self._draw_heading(strip.part(width=trend_x + GUTTER), name_width, series, columns[first:][:across])
                strip.tint(Background.BAR)
                strip.write(trend_x + GUTTER, 0, COLUMNS[drawn].title, Color.STRONG)
            else:
                self._draw_trend(strip.part(trend_x), series, drawn, axis)
                strip.tint(Background.STRIPE if index % 2 else Background.PLAIN)
                values = strip.part(0, (height - 1) // 2, trend_x + GUTTER * (height == 1), 1)
                self._draw_values(values, name_width, series, columns[first:][:across])
                for place, x in enumerate(
                    range(name_width, trend_x, _CELL)[: min(across, len(columns) - first)], first
                ):
                    self._cells.append((range(x, x + _CELL), range(y, y + height), series, place))
            y += strip.height
        self._draw_note(canvas.part(0, table.height), read(model, chosen, column))

    def _draw_trend(self, canvas: Canvas, series: Series, column: str, axis: TimeAxis) -> None:
        model = self._model
        range_s = model.trend_range_s
        dot = model.values_s * 2 * canvas.width // (range_s[1] - range_s[0])
        key = column, dot, range_s, model.events_state, id(model.feed.trends), canvas.cells.shape
        if self._trends.get(series.name, (None,))[0] != key:
            self._trends[series.name] = key, Canvas.blank(canvas.width, canvas.height)
            draw_trend(self._trends[series.name][1], model, read(model, series, column), axis)
        canvas.paste(self._trends[series.name][1])

    def _draw_heading(self, row: Canvas, x: int, series: Series, columns: list[str]) -> None:
        row.write(0, 0, _GROUPS[series.scope], Color.STRONG)
        for place, name in enumerate(columns):
            words, unit = COLUMNS[name].title.split(), COLUMNS[name].unit
            for index, word in enumerate(words):
                if width_of(" ".join([*words, unit]).strip()) >= _CELL - 1:
                    words[index] = _SHORT_WORDS.get(word, word)
            title = " ".join(words)
            unit = f" {unit}" if width_of(title, unit) < _CELL - 1 else ""
            row.part(x + place * _CELL, 0, _CELL - 1).spans(0, 0, [(title, Color.TEXT), (unit.rstrip(), Color.DIM)])
        if more := len(series.columns) - 1 - self._columns[series.scope].index(columns[-1]):
            row.write_right(0, (f" {more} more → ", Color.DIM))

    def _draw_values(self, row: Canvas, x: int, series: Series, columns: list[str]) -> None:
        row.write(0, 0, shorten(series.name, x - 1), Color.STRONG if series is self._chosen[0] else Color.TEXT)
        doubts: list[Span] = []
        for column in columns:
            reading, cell = read(self._model, series, column), row.part(x, 0, _CELL - 1)
            filling = "partial" * (reading.known and Reason.PARTIAL in reading.reasons)
            after = ("noise", Color.CAUTION) if reading.noise_changed else reading.change or (filling, Color.DIM)
            cell.spans(0, 0, [(f"{reading.text:>6}", reading.color), (" ", Color.TEXT), after])
            if (series, column) == self._chosen:
                cell.colors[:] = Color.CHOSEN
            # The flutter cycle length is blank for its rhythm in AF too, where "not AF" would be untrue.
            own = Reason.PARTIAL if reading.known else Reason.PARTIAL | Reason.OTHER_RHYTHM
            shared = replace(reading, reasons=reading.reasons & ~own, noise_changed=False)
            doubts = max(doubts, shared.doubt_spans, key=len)
            x += _CELL
        row.spans(x - 1, 0, doubts if width_of(*doubts) <= row.width - x else doubts[:2])

    def _draw_note(self, canvas: Canvas, reading: Reading) -> None:
        column, baseline = reading.column, reading.baseline
        canvas.heading(
            (column.title, Color.STRONG), (f" {shorten(reading.series.name, canvas.width // 3)}", Color.TEXT)
        )
        canvas.write_right(0, (f" channel {self._row + 1} of {len(self._series)} ", Color.DIM))
        facts = f", over {length(self._model.plan.window_s(reading.series.name, column.name))}; "
        if baseline:
            low, median, high = (quantity(column, value) for value in (baseline.low, baseline.median, baseline.high))
            facts += f"baseline {median}, band {low} to {high}"
        else:
            facts += "no baseline"
        if reading.known:
            value = (quantity(column, reading.value), reading.color)
            canvas.spans(0, 1, [value, *reading.doubt_spans, (facts, Color.TEXT)])
        y = 2 if reading.known else canvas.paragraph(1, f"Blank: {reading.why_blank}.", Color.CAUTION)
        canvas.paragraph(y, column.meaning, Color.DIM)
