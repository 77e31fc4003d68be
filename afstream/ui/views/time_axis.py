"""The procedure's time axis: phases and marks above what is drawn on it, the rhythm and the times below."""

import itertools
from bisect import bisect_right
from functools import partial

from afstream.engine.events import Event
from afstream.ui.axes import GUTTER, draw_ticks, time_ticks
from afstream.ui.braille import Plot
from afstream.ui.canvas import Canvas, shorten, width_of
from afstream.ui.keys import Key
from afstream.ui.marking import name_of
from afstream.ui.palette import Color
from afstream.ui.rhythms import LOOKS
from afstream.ui.view_model import ViewModel

_UPRIGHTS = {"mark": "┊", "phase": "│"}
_SIGNS = {"mark": "▾", "phase": "┌"}


def zoom_keys(model: ViewModel, rank: int) -> list[Key]:
    zoom = model.zoom
    closer, wider = partial(zoom.closer, model.now_s), partial(zoom.wider, model.now_s)
    keys = [Key("+-", "zoom", "From a minute to the whole procedure.", {"+": closer, "=": closer, "-": wider}, rank)]
    if model.feed.live:
        pan = {"left": partial(zoom.pan, -1, model.now_s), "right": partial(zoom.pan, 1, model.now_s)}
        keys.append(Key("←→", "earlier", "Once zoomed in, slide along. The values stay current.", pan, rank + 1))
    return keys


class TimeAxis:
    """Draws itself into the top and bottom rows, from the gutter up to `right`. `body` is what lies between."""

    def __init__(self, canvas: Canvas, right: int, model: ViewModel, title: str) -> None:
        self._model = model
        self._ruler = ruler = Plot(canvas.part(GUTTER, 0, right - GUTTER, 1), model.trend_range_s, (0, 1))
        start_s, stop_s = ruler.x_range
        shown = [event for event in model.past_events if start_s <= event.time_s <= stop_s]
        # Of the marks that share a column of cells, a phase goes first.
        self._marks: dict[int, Event] = {ruler.cell_x(e.time_s): e for kind in _SIGNS for e in shown if e.kind == kind}
        self.body = canvas.part(0, 1, height=canvas.height - self.rows(model))
        self._draw_names(canvas.row(0), title)
        if model.plan.tells_rhythm:
            self._draw_rhythm(canvas.part(0, canvas.height - 2, right, 1))
        row = canvas.row(canvas.height - 1)
        if right < canvas.width:
            row.spans(right + 1, 0, [("+-", Color.KEY), (f" {model.zoom.label} ", Color.DIM)])
        elif model.zoom.held_at_s is not None:
            row.write(0, 0, model.zoom.label, Color.ALERT)
        self._draw_times(row.part(GUTTER, 0, ruler.canvas.width))

    @staticmethod
    def rows(model: ViewModel) -> int:
        return 2 + model.plan.tells_rhythm

    def draw_uprights(self, plot: Plot) -> None:
        crowded = len(self._marks) > plot.canvas.width // 3
        for kind, upright in _UPRIGHTS.items():
            rows, sign = (slice(1), "╵") if crowded and kind == "mark" else (slice(None), upright)
            columns = [x for x, event in self._marks.items() if event.kind == kind]
            plot.canvas.cells[rows, columns], plot.canvas.colors[rows, columns] = sign, Color.MARK

    def _draw_names(self, row: Canvas, title: str) -> None:
        """A sign for each mark, and as much of each name as there is room for. The last may run on past the plots."""
        row.part(0 if title else GUTTER - 1).heading((title, Color.STRONG))
        row, events = row.part(GUTTER), self._marks
        for x, event in events.items():
            row.write(x, 0, _SIGNS[event.kind], Color.MARK)
        marks = {x: name_of(event) for x, event in events.items()}
        phases = {x: name for x, name in marks.items() if events[x].kind == "phase"}
        opening = next((p for p in self._model.phases if p.start_s <= self._ruler.x_range[0] < p.stop_s), None)
        if opening and 0 not in phases:
            marks[-1] = phases[-1] = opening.name
        free, (mark_xs, phase_xs) = 0, ([*sorted(each), row.width] for each in (marks, phases))
        for x, name in sorted(marks.items()):
            ends = phase_xs if x in phases else mark_xs  # a phase's name may cover marks
            room = ends[bisect_right(ends, x)] - x - 1
            if (x >= free or x in phases) and room >= min(4, width_of(name)):
                free = row.write(x + 1, 0, shorten(name, room), Color.BADGE if x in phases else Color.MARK)

    def _draw_rhythm(self, row: Canvas) -> None:
        """The longest episodes go first, so that a short one keeps a cell."""
        model, ruler = self._model, self._ruler
        row.write(0, 0, "Rhythm", Color.DIM)
        start_s, stop_s = ruler.x_range[0], min(ruler.x_range[1], model.values_s)
        if stop_s <= start_s:
            return
        episodes = model.feed.trends.rhythm.episodes(start_s, stop_s, model.values_s)
        rhythms = ["unknown"] * (ruler.cell_x(stop_s) + 1)
        for rhythm, first_s, last_s in sorted(episodes, key=lambda episode: episode.start_s - episode.stop_s):
            first, stop = ruler.cell_x(first_s), ruler.cell_x(last_s) + (last_s >= stop_s)
            rhythms[first : max(stop, first + 1)] = [rhythm] * max(1, stop - first)
        x = GUTTER
        for name, cells in itertools.groupby(rhythms):
            look, count = LOOKS[name], len(list(cells))
            x = row.write(x, 0, (look.name * (count > len(look.name))).ljust(count, look.pattern), look.color)

    def _draw_times(self, row: Canvas) -> None:
        model, ruler = self._model, self._ruler
        start_s, stop_s = ruler.x_range
        for kind, sign in (("alert", "!"), ("gap", "×")):
            for event in (event for event in model.past_events if event.kind == kind):
                from_s = max(start_s, event.time_s)
                to_s = min(stop_s, model.now_s, event.time_s + (event.duration_s or 0))
                if from_s <= to_s:
                    x = ruler.cell_x(from_s)
                    row.write(x, 0, sign * (1 + ruler.cell_x(to_s) - x), Color.CAUTION)
        draw_ticks(row, ruler, time_ticks(ruler.x_range, row.width))
