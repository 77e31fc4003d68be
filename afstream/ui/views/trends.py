"""Trends, one above the other on one time axis, with the marks, the phases and each baseline's band."""

from bisect import bisect_right

import numpy as np

from afstream.engine.events import Event
from afstream.ui.axes import GUTTER, draw_scale, draw_ticks, round_range, time_ticks
from afstream.ui.braille import Plot, Range
from afstream.ui.canvas import Canvas, shorten, width_of
from afstream.ui.marking import name_of
from afstream.ui.palette import COLOR_OF_SCOPE, Background, Color
from afstream.ui.readings import Reading, history, read
from afstream.ui.view_model import ViewModel
from afstream.ui.views.readout import draw_readout, readout_width

_AT_A_GLANCE = 5
_COMFORTABLE_ROWS = 5
_UPRIGHTS = {"mark": "┊", "phase": "│"}
_SIGNS = {"mark": "▾", "phase": "┌"}


def draw_trends(canvas: Canvas, model: ViewModel) -> None:
    selection, trends = model.selection, model.selection.trends
    if not trends:
        canvas.announce("No channel can be analysed, so there are no trends.", Color.CAUTION)
        return
    rows = canvas.height - 2
    count = max(1, min(len(trends), rows // 2, max(_AT_A_GLANCE, rows // _COMFORTABLE_ROWS)))
    first = selection.first_trend = min(selection.first_trend, len(trends) - count)
    readout_x = canvas.width - readout_width(canvas.width)
    ruler = Plot(canvas.part(GUTTER, 0, readout_x - GUTTER, 1), model.trend_range_s, (0, 1))
    events = _by_cell(model, ruler)
    _draw_ruler(canvas.row(0), model, ruler, events)
    y = 1
    for index, (series, column) in enumerate(trends[first : first + count]):
        strip = canvas.part(0, y, height=rows // count + (index < rows % count))
        strip.tint(Background.PLAIN if index % 2 else Background.STRIPE)
        reading = read(model, series, column)
        _draw_trend(strip.part(width=readout_x), model, reading, events)
        draw_readout(strip, readout_x, reading)
        y += strip.height
    axis = canvas.row(canvas.height - 1)
    _draw_time_axis(axis.part(GUTTER, 0, ruler.canvas.width), model, ruler)
    if count < len(trends):
        axis.write_right(0, (" ↑↓", Color.KEY), (f" {first + 1}–{first + count} of {len(trends)} ", Color.DIM))
    axis.spans(readout_x + 1, 0, [("+-", Color.KEY), (f" {model.zoom.label} ", Color.DIM)])


def _draw_time_axis(row: Canvas, model: ViewModel, ruler: Plot) -> None:
    start_s, stop_s = ruler.x_range
    for kind, sign in (("alert", "!"), ("gap", "×")):
        for event in (event for event in model.past_events if event.kind == kind):
            from_s, to_s = max(start_s, event.time_s), min(stop_s, model.now_s, event.time_s + (event.duration_s or 0))
            if from_s <= to_s:
                row.write(
                    ruler.cell_x(from_s), 0, sign * (1 + ruler.cell_x(to_s) - ruler.cell_x(from_s)), Color.CAUTION
                )
    draw_ticks(row, ruler, time_ticks(ruler.x_range, row.width))


def _by_cell(model: ViewModel, ruler: Plot) -> dict[int, Event]:
    """The marks in sight. Of those that share a column of cells, a phase goes first."""
    start_s, stop_s = ruler.x_range
    shown = [event for event in model.past_events if start_s <= event.time_s <= stop_s]
    return {ruler.cell_x(event.time_s): event for kind in _SIGNS for event in shown if event.kind == kind}


def _draw_ruler(row: Canvas, model: ViewModel, ruler: Plot, events: dict[int, Event]) -> None:
    """A sign for each mark, and as much of each name as there is room for. The last may run on past the plots."""
    row.heading(("Trends", Color.STRONG))
    row = row.part(GUTTER)
    for x, event in events.items():
        row.write(x, 0, _SIGNS[event.kind], Color.MARK)
    marks = {x: name_of(event) for x, event in events.items()}
    phases = {x: name for x, name in marks.items() if events[x].kind == "phase"}
    opening = next((phase for phase in model.phases if phase.start_s <= ruler.x_range[0] < phase.stop_s), None)
    if opening and 0 not in phases:
        marks[-1] = phases[-1] = opening.name
    free, (mark_xs, phase_xs) = 0, ([*sorted(each), row.width] for each in (marks, phases))
    for x, name in sorted(marks.items()):
        ends = phase_xs if x in phases else mark_xs  # a phase's name may cover marks
        room = ends[bisect_right(ends, x)] - x - 1
        if (x >= free or x in phases) and room >= min(4, width_of(name)):
            free = row.write(x + 1, 0, shorten(name, room), Color.BADGE if x in phases else Color.MARK)


def _draw_trend(strip: Canvas, model: ViewModel, reading: Reading, events: dict[int, Event]) -> None:
    span_s = model.trend_range_s
    times_s, values, doubtful = history(model, reading.series, reading.column.name, *span_s)
    sound = np.where(doubtful, np.nan, values)
    y_range = _y_range(reading, values, doubtful)
    plot = Plot(strip.part(GUTTER), span_s, y_range or (0, 1))
    if reading.baseline:
        plot.band(model.baseline_phase.start_s, reading.baseline.low, reading.baseline.high, Color.BAND)
    crowded = len(events) > plot.canvas.width // 3
    for kind, upright in _UPRIGHTS.items():
        rows, sign = (slice(1), "╵") if crowded and kind == "mark" else (slice(None), upright)
        columns = [x for x, event in events.items() if event.kind == kind]
        plot.canvas.cells[rows, columns], plot.canvas.colors[rows, columns] = sign, Color.MARK
    if y_range:
        draw_scale(strip.part(width=GUTTER), y_range, reading.column.unit if strip.height > 2 else "")
        inside = doubtful & (values >= y_range[0]) & (values <= y_range[1])
        plot.line(times_s, np.where(inside, values, np.nan), Color.DIM, dotted=True)
        plot.line(times_s, sound, COLOR_OF_SCOPE[reading.series.scope])
        if len(values) and (values[-1] < y_range[0] or values[-1] > y_range[1]):
            sign = "↑" if values[-1] > y_range[1] else "↓"
            plot.canvas.write(plot.cell_x(times_s[-1]), plot.cell_y(values[-1]), sign, Color.CAUTION)
    else:
        strip.part(GUTTER - 1, 0, 1).fill("│", Color.RULE)


def _y_range(reading: Reading, values: np.ndarray, doubtful: np.ndarray) -> Range | None:
    """Wide enough that the ordinary wander of a steady value does not look like a change.

    Doubtful values stretch it only so far: sinus rhythm must not flatten the course of the AF before it.
    """
    known, baseline, column = np.isfinite(values), reading.baseline, reading.column
    if not known.any():
        return None
    if column.is_yes_or_no:
        return 0, 1
    values, doubtful = values[known], doubtful[known]
    sound = values if doubtful.all() else values[~doubtful]
    low, high = float(sound.min()), float(sound.max())
    share = 0.2 if column.is_relative else 0.0 if column.unit == "%" else 0.06  # determinism moves by tenths
    least_span = max(share * abs(high), 10.0 ** (1 - column.decimals))
    if baseline:
        low, high = min(low, baseline.low), max(high, baseline.high)
        least_span = max(least_span, 2.5 * (baseline.high - baseline.low))
    if doubtful[-1]:
        level, reach = float(np.median(values[-5:])), 1.5 * max(high - low, least_span)
        if low - reach <= level <= high + reach:
            low, high = min(low, level), max(high, level)
    low, high = round_range(low, high, least_span)
    return (low - max(0.0, high - 100), min(high, 100.0)) if column.unit == "%" else (low, high)
