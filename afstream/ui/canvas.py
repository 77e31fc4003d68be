"""A grid of terminal cells. Text reaches the screen only through it, and it knows no markup."""

from collections.abc import Callable, Hashable, Iterable
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from rich.cells import cell_len

from afstream.stream.text import printable
from afstream.ui.palette import Background, Color

#: A piece of text and its color.
Span = tuple[str, Color]

_UNSURE_WIDTH = dict.fromkeys([0x200D, 0xFE0F])  # joined emoji, whose width terminals disagree on


@lru_cache(maxsize=2048)
def cells_of(text: str) -> tuple[str, ...]:
    """One string a cell. The second cell of a wide character is empty."""
    cells: list[str] = []
    for character in printable(f"|{text}|")[1:-1].translate(_UNSURE_WIDTH):
        if width := cell_len(character):
            cells += [character, ""][:width]
        elif cells:
            cells[-1 if cells[-1] else -2] += character
    return tuple(cells)


def plain(text: str) -> str:
    """For Textual's widgets: without what a canvas leaves out."""
    return "".join(cells_of(text))


def width_of(*spans: Span | str) -> int:
    return sum(len(cells_of(span if isinstance(span, str) else span[0])) for span in spans)


def shorten(text: str, width: int) -> str:
    cells = cells_of(text)
    if len(cells) <= width:
        return text
    if width < 1:
        return ""
    return "".join(cells[: width - 1 if cells[width - 1] else width - 2]) + "…"


def wrap(text: str, width: int) -> list[str]:
    lines: list[str] = []
    for word in text.split():
        if lines and width_of(lines[-1], word) < width:
            lines[-1] += f" {word}"
        else:
            lines.append(shorten(word, width))
    return lines


@dataclass(frozen=True)
class Canvas:
    """Whatever is drawn beyond its edges is cut off."""

    cells: np.ndarray
    colors: np.ndarray
    backgrounds: np.ndarray

    @staticmethod
    def blank(width: int, height: int) -> "Canvas":
        shape = max(0, height), max(0, width)
        cells = np.empty(shape, object)
        cells.fill(" ")
        return Canvas(cells, np.zeros(shape, np.uint8), np.zeros(shape, np.uint8))

    @property
    def width(self) -> int:
        return self.cells.shape[1]

    @property
    def height(self) -> int:
        return self.cells.shape[0]

    def part(self, x: int = 0, y: int = 0, width: int | None = None, height: int | None = None) -> "Canvas":
        """A view of the same cells, by default to the right and bottom edges."""
        x, y = max(0, x), max(0, y)
        rows = slice(y, None if height is None else y + max(0, height))
        columns = slice(x, None if width is None else x + max(0, width))
        return Canvas(self.cells[rows, columns], self.colors[rows, columns], self.backgrounds[rows, columns])

    def row(self, y: int) -> "Canvas":
        return self.part(0, y, height=1)

    def tint(self, background: Background) -> None:
        self.backgrounds[:] = background

    def fill(self, character: str, color: Color) -> None:
        self.cells.fill(character)
        self.colors[:] = color

    def write(self, x: int, y: int, text: str, color: Color = Color.TEXT) -> int:
        """Returns the column after the text, which ends in … if it does not fit."""
        x = max(0, x)
        cells = cells_of(shorten(text, self.width - x))
        stop = x + len(cells)
        if cells and 0 <= y < self.height:
            row = self.cells[y]
            if x and not row[x]:  # half of a wide character cannot stay
                row[x - 1] = " "
            if stop < self.width and not row[stop]:
                row[stop] = " "
            row[x:stop] = cells
            self.colors[y, x:stop] = color
        return stop

    def spans(self, x: int, y: int, spans: Iterable[Span]) -> int:
        for text, color in spans:
            x = self.write(x, y, text, color)
        return x

    def write_right(self, y: int, *spans: Span) -> int:
        """Returns the column at which the text starts."""
        x = max(0, self.width - width_of(*spans))
        self.spans(x, y, spans)
        return x

    def paragraph(self, y: int, text: str, color: Color = Color.TEXT) -> int:
        """Returns the row after it."""
        lines = wrap(text, self.width)
        for row, line in enumerate(lines, y):
            self.write(0, row, line, color)
        return y + len(lines)

    def announce(self, text: str, color: Color = Color.DIM) -> None:
        """In the middle of the canvas."""
        lines = wrap(text, self.width - 2)
        for y, line in enumerate(lines, max(0, (self.height - len(lines)) // 2)):
            self.write((self.width - width_of(line)) // 2, y, line, color)

    def heading(self, *spans: Span) -> None:
        """A rule along the top row, with a title."""
        self.row(0).fill("─", Color.RULE)
        self.spans(0, 0, [*spans, (" ", Color.TEXT)])

    def paste(self, other: "Canvas") -> None:
        """Of the same size."""
        self.cells[:], self.colors[:], self.backgrounds[:] = other.cells, other.colors, other.backgrounds

    def lines(self) -> list[str]:
        return ["".join(row) for row in self.cells.tolist()]


class CachedDrawing:
    """A drawing that is made again only when its size, or what it depends on, has changed."""

    def __init__(self, draw: Callable[[Canvas], None]) -> None:
        self._draw = draw
        self._key: Hashable = None
        self._canvas = Canvas.blank(0, 0)

    def draw(self, canvas: Canvas, depends_on: Hashable) -> None:
        if (key := (canvas.width, canvas.height, depends_on)) != self._key:
            self._key, self._canvas = key, Canvas.blank(canvas.width, canvas.height)
            self._draw(self._canvas)
        canvas.paste(self._canvas)
