"""Plots in braille dots, two across and four down in each cell."""

import numpy as np

from afstream.ui.canvas import Canvas
from afstream.ui.palette import Color

BLANK = 0x2800
#: The bit of each dot of a cell, by row and column.
DOT_BITS = np.array([[0x01, 0x08], [0x02, 0x10], [0x04, 0x20], [0x40, 0x80]], np.uint8)
_GLYPHS = np.array([chr(BLANK + bits) for bits in range(256)], object)
_RULES = "▔──▁"  # at the height of each row of dots

Range = tuple[float, float]


def stamp(canvas: Canvas, dots: np.ndarray, color: Color) -> None:
    """`dots` has four rows and two columns for each cell. Cells without a dot stay as they are."""
    bits = dots.reshape(canvas.height, 4, canvas.width, 2) * DOT_BITS[:, None, :]
    codes = np.einsum("rycx->rc", bits)
    dotted = codes != 0
    canvas.cells[dotted] = _GLYPHS[codes[dotted]]
    canvas.colors[dotted] = color


class Plot:
    """A canvas with a range of values along each side. What is drawn later covers what was drawn before."""

    def __init__(self, canvas: Canvas, x_range: Range, y_range: Range) -> None:
        self.canvas = canvas
        self.x_range, self.y_range = x_range, y_range
        self._columns, self._rows = 2 * canvas.width, 4 * canvas.height

    def cell_x(self, x: float) -> int:
        """The right edge belongs to the last cell."""
        return min(self.canvas.width - 1, int(self._across(x) // 2))

    def cell_y(self, y: float) -> int:
        return int(self._down(np.array(y)) // 4)

    def line(self, x: np.ndarray, y: np.ndarray, color: Color, dotted: bool = False) -> None:
        """`x` rises. NaN breaks the line, and every peak shows however many points share a column of dots."""
        if not (len(x) and self.canvas.cells.size):
            return
        across = np.asarray(self._across(x))
        edges = np.interp(np.arange(self._columns + 1), across, y, left=np.nan, right=np.nan)
        low, high = np.fmin(edges[:-1], edges[1:]), np.fmax(edges[:-1], edges[1:])
        bounds = np.searchsorted(across, np.append(np.arange(self._columns), self._columns + 1e-6))
        if len(filled := np.flatnonzero(np.diff(bounds))):
            low[filled] = np.fmin(low[filled], np.fmin.reduceat(y[: bounds[-1]], bounds[filled]))
            high[filled] = np.fmax(high[filled], np.fmax.reduceat(y[: bounds[-1]], bounds[filled]))
        rows = np.arange(self._rows)[:, None]
        dots = (rows >= self._down(high)) & (rows <= self._down(low))
        if dotted:
            dots[:, 1::2] = False
        stamp(self.canvas, dots, color)

    def band(self, from_x: float, low: float, high: float, color: Color) -> None:
        """Two levels, from `from_x` to the right edge: as thin rules, which no one takes for a line of dots."""
        if not self.canvas.cells.size:
            return
        canvas = self.canvas.part(self.cell_x(from_x))
        (top, within_top), (bottom, within_bottom) = (divmod(int(y), 4) for y in self._down(np.array([high, low])))
        canvas.row(top).fill(_RULES[within_top], color)
        canvas.row(bottom).fill("═" if top == bottom else _RULES[within_bottom], color)

    def upright(self, x: float, character: str, color: Color) -> None:
        if self.x_range[0] <= x <= self.x_range[1]:
            self.canvas.part(self.cell_x(x), 0, 1).fill(character, color)

    def _across(self, x: float | np.ndarray) -> float | np.ndarray:
        left, right = self.x_range
        return (x - left) * (self._columns / (right - left))

    def _down(self, y: np.ndarray) -> np.ndarray:
        """The row of dots; a value beyond the range stays at its edge."""
        low, high = self.y_range
        return np.rint(np.clip((high - y) / (high - low), 0, 1) * (self._rows - 1))
