"""Round numbers for the ends and ticks of an axis, and the axes themselves."""

import math
from collections.abc import Iterable

import numpy as np

from afstream.session.times import clock
from afstream.ui.braille import Plot, Range
from afstream.ui.canvas import Canvas
from afstream.ui.palette import Color

#: Columns to the left of every plot, for its scale.
GUTTER = 7
_TIME_STEPS_S = (10, 15, 30, 60, 120, 300, 600, 900, 1800, 3600, 7200, 14_400, 43_200, 86_400)


def round_step(least: float) -> float:
    """The smallest of 1, 2 and 5 times a power of ten that is not below `least`."""
    power = 10.0 ** math.floor(math.log10(least))
    return next(power * factor for factor in (1, 2, 5, 10) if power * factor >= least * (1 - 1e-9))


def round_range(low: float, high: float, least_span: float) -> Range:
    spare = max(0.0, least_span - (high - low), 1e-6 * abs(high)) / 2
    step = round_step((high - low + 2 * spare) / 12)
    bottom = max(0.0, low - spare) if low >= 0 else low - spare
    return math.floor(bottom / step + 1e-9) * step, math.ceil((high + spare) / step - 1e-9) * step


def draw_scale(gutter: Canvas, y_range: Range, unit: str = "") -> None:
    """A bracket whose ends carry the range."""
    numbers, bracket = gutter.part(width=gutter.width - 1), gutter.part(gutter.width - 1)
    bracket.fill("│", Color.RULE)
    numbers.write_right(gutter.height // 2, (unit * (gutter.height > 2), Color.DIM))
    low, high = _alike(y_range, numbers.width)
    if gutter.height < 3 and len(f"{high} {unit}") <= numbers.width:
        high = f"{high} {unit}".rstrip()
    for y, corner, text in (gutter.height - 1, "┘", low), (0, "┐", high):
        numbers.write_right(y, (text, Color.DIM))
        bracket.write(0, y, corner, Color.RULE)


def draw_ticks(row: Canvas, plot: Plot, ticks: Iterable[tuple[float, str]]) -> None:
    """`row` starts where the plot does. A label that would run into anything that is already there is left out."""
    for value, label in ticks:
        if not plot.x_range[0] <= value <= plot.x_range[1]:
            continue
        if (x := plot.cell_x(value)) >= row.width:
            continue
        spans = [("┴", Color.RULE), (label, Color.DIM)]
        if x + len(label) >= row.width:
            x, spans = x - len(label), spans[::-1]
        if x >= 0 and np.all(row.part(x - 1, 0, len(label) + 2).cells == " "):
            row.spans(x, 0, spans)
    bare = row.cells == " "
    row.cells[bare], row.colors[bare] = "─", Color.RULE


def time_ticks(span_s: Range, width: int) -> list[tuple[float, str]]:
    start_s, stop_s = span_s
    least_s = (stop_s - start_s) * (len(clock(stop_s)) + 4) / max(1, width)
    step_s = next((step for step in _TIME_STEPS_S if step >= least_s), math.ceil(least_s))
    return [(at, clock(at)) for at in range(math.ceil(start_s / step_s) * step_s, int(stop_s) + 1, step_s)]


def _alike(values: Range, width: int) -> list[str]:
    """Both with the same decimals."""
    slack = 1e-3 * (values[1] - values[0])
    decimals = next((d for d in range(6) if all(abs(round(v, d) - v) < slack for v in values)), 6)
    texts = [f"{value:z.{decimals}f}" for value in values]
    return texts if max(map(len, texts)) <= width else [f"{value:.0e}" for value in values]
