"""Trends, one above the other on one time axis, with the marks, the phases and each baseline's band."""

import numpy as np

from afstream.ui.axes import GUTTER, draw_scale, round_range
from afstream.ui.braille import Plot, Range
from afstream.ui.canvas import Canvas
from afstream.ui.palette import COLOR_OF_SCOPE, Background, Color
from afstream.ui.readings import Reading, history, read
from afstream.ui.view_model import ViewModel
from afstream.ui.views.readout import draw_readout, readout_width
from afstream.ui.views.time_axis import TimeAxis

AT_A_GLANCE = 5
_COMFORTABLE_ROWS = 5


def draw_trends(canvas: Canvas, model: ViewModel) -> None:
    selection, trends = model.selection, model.selection.trends
    if not trends:
        canvas.announce("No channel can be analysed, so there are no trends.", Color.CAUTION)
        return
    rows = canvas.height - TimeAxis.rows(model)
    count = max(1, min(len(trends), rows // 2, max(AT_A_GLANCE, rows // _COMFORTABLE_ROWS)))
    first = selection.first_trend = min(selection.first_trend, len(trends) - count)
    readout_x = canvas.width - readout_width(canvas.width)
    axis = TimeAxis(canvas, readout_x, model, "Trends")
    y = 1
    for index, (series, column) in enumerate(trends[first : first + count]):
        strip = canvas.part(0, y, height=rows // count + (index < rows % count))
        strip.tint(Background.PLAIN if index % 2 else Background.STRIPE)
        reading = read(model, series, column)
        draw_trend(strip.part(width=readout_x), model, reading, axis)
        draw_readout(strip, readout_x, reading)
        y += strip.height
    if count < len(trends):
        which = f" {first + 1}–{first + count} of {len(trends)} "
        canvas.write_right(canvas.height - 1, (" ↑↓", Color.KEY), (which, Color.DIM))


def draw_trend(strip: Canvas, model: ViewModel, reading: Reading, axis: TimeAxis) -> None:
    """With its scale in the gutter. A single row has no room for that, or for the baseline's band."""
    span_s = model.trend_range_s
    times_s, values, doubtful = history(model, reading.series, reading.column.name, *span_s)
    sound = np.where(doubtful, np.nan, values)
    y_range = _y_range(reading, values, doubtful)
    plot = Plot(strip.part(GUTTER), span_s, y_range or (0, 1))
    if reading.baseline and strip.height > 1:
        plot.band(model.baseline_phase.start_s, reading.baseline.low, reading.baseline.high, Color.BAND)
    axis.draw_uprights(plot)
    if y_range:
        draw_scale(
            strip.part(width=GUTTER * (strip.height > 1)), y_range, reading.column.unit if strip.height > 2 else ""
        )
        inside = doubtful & (values >= y_range[0]) & (values <= y_range[1])
        if inside.any():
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
