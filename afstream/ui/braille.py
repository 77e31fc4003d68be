"""Plots in braille dots, two across and four down in each cell."""

import numpy as np

from afstream.ui.palette import Ink
from afstream.ui.sheet import Sheet

BLANK = 0x2800
#: The bit of each dot of a cell, by row and column.
DOT_BITS = np.array([[0x01, 0x08], [0x02, 0x10], [0x04, 0x20], [0x40, 0x80]], np.uint8)
_GLYPHS = np.array([chr(BLANK + bits) for bits in range(256)], object)

Range = tuple[float, float]


def stamp(sheet: Sheet, dots: np.ndarray, ink: Ink) -> None:
    """`dots` has four rows and two columns for each cell. Cells without a dot stay as they are."""
    bits = dots.reshape(sheet.height, 4, sheet.width, 2) * DOT_BITS[:, None, :]
    codes = np.einsum("rycx->rc", bits)
    inked = codes != 0
    sheet.cells[inked] = _GLYPHS[codes[inked]]
    sheet.inks[inked] = ink


class Plot:
    """A sheet with a range of values along each side. What is drawn later covers what was drawn before."""

    def __init__(self, sheet: Sheet, x_range: Range, y_range: Range) -> None:
        self.sheet = sheet
        self.x_range, self.y_range = x_range, y_range
        self._columns, self._rows = 2 * sheet.width, 4 * sheet.height

    def cell_x(self, x: float) -> int:
        """The right edge belongs to the last cell."""
        return min(self.sheet.width - 1, int(self._across(x) // 2))

    def cell_y(self, y: float) -> int:
        return int(self._down(np.array(y)) // 4)

    def line(self, x: np.ndarray, y: np.ndarray, ink: Ink, dotted: bool = False) -> None:
        """`x` rises. NaN breaks the line, and every peak shows however many points share a column of dots."""
        if not (len(x) and self.sheet.cells.size):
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
        stamp(self.sheet, dots, ink)

    def band(self, from_x: float, low: float, high: float, ink: Ink) -> None:
        """Two levels, from `from_x` to the right edge. Their dots lie wider apart than a dotted line's."""
        dots = np.zeros((self._rows, self._columns), bool)
        top, bottom = self._down(np.array([high, low])).astype(int)
        dots[[top, bottom] if self._rows else [], max(0, 2 * self.cell_x(from_x)) :: 4] = True
        stamp(self.sheet, dots, ink)

    def upright(self, x: float, character: str, ink: Ink) -> None:
        if self.x_range[0] <= x <= self.x_range[1]:
            self.sheet.part(self.cell_x(x), 0, 1).fill(character, ink)

    def _across(self, x: float | np.ndarray) -> float | np.ndarray:
        left, right = self.x_range
        return (x - left) * (self._columns / (right - left))

    def _down(self, y: np.ndarray) -> np.ndarray:
        """The row of dots; a value beyond the range stays at its edge."""
        low, high = self.y_range
        return np.rint(np.clip((high - y) / (high - low), 0, 1) * (self._rows - 1))
