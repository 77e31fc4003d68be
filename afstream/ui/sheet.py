"""A grid of terminal cells. Text reaches the screen only through it, and it knows no markup."""

from collections.abc import Callable, Hashable, Iterable
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from rich.cells import cell_len

from afstream.stream.text import printable
from afstream.ui.palette import PAPERS, Ink, Paper

#: A piece of text and its ink.
Span = tuple[str, Ink]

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
class Sheet:
    """Whatever is drawn beyond its edges is cut off."""

    cells: np.ndarray
    inks: np.ndarray
    papers: np.ndarray

    @staticmethod
    def blank(width: int, height: int) -> "Sheet":
        shape = max(0, height), max(0, width)
        cells = np.empty(shape, object)
        cells.fill(" ")
        return Sheet(cells, np.zeros(shape, np.uint8), np.zeros(shape, np.uint8))

    @property
    def width(self) -> int:
        return self.cells.shape[1]

    @property
    def height(self) -> int:
        return self.cells.shape[0]

    def part(self, x: int = 0, y: int = 0, width: int | None = None, height: int | None = None) -> "Sheet":
        """A view of the same cells, by default to the right and bottom edges."""
        x, y = max(0, x), max(0, y)
        rows = slice(y, None if height is None else y + max(0, height))
        columns = slice(x, None if width is None else x + max(0, width))
        return Sheet(self.cells[rows, columns], self.inks[rows, columns], self.papers[rows, columns])

    def row(self, y: int) -> "Sheet":
        return self.part(0, y, height=1)

    def tint(self, paper: Paper) -> None:
        self.papers[:] = PAPERS.index(paper)

    def fill(self, character: str, ink: Ink) -> None:
        self.cells.fill(character)
        self.inks[:] = ink

    def write(self, x: int, y: int, text: str, ink: Ink = Ink.TEXT) -> int:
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
            self.inks[y, x:stop] = ink
        return stop

    def spans(self, x: int, y: int, spans: Iterable[Span]) -> int:
        for text, ink in spans:
            x = self.write(x, y, text, ink)
        return x

    def write_right(self, y: int, *spans: Span) -> int:
        """Returns the column at which the text starts."""
        x = max(0, self.width - width_of(*spans))
        self.spans(x, y, spans)
        return x

    def paragraph(self, y: int, text: str, ink: Ink = Ink.TEXT) -> int:
        """Returns the row after it."""
        lines = wrap(text, self.width)
        for row, line in enumerate(lines, y):
            self.write(0, row, line, ink)
        return y + len(lines)

    def announce(self, text: str, ink: Ink = Ink.DIM) -> None:
        """In the middle of the sheet."""
        lines = wrap(text, self.width - 2)
        for y, line in enumerate(lines, max(0, (self.height - len(lines)) // 2)):
            self.write((self.width - width_of(line)) // 2, y, line, ink)

    def heading(self, *spans: Span) -> None:
        """A rule along the top row, with a title."""
        self.row(0).fill("─", Ink.RULE)
        self.spans(0, 0, [*spans, (" ", Ink.TEXT)])

    def lines(self) -> list[str]:
        return ["".join(row) for row in self.cells.tolist()]


class Kept:
    """A drawing that is made again only when its size, or what it depends on, has changed."""

    def __init__(self, draw: Callable[[Sheet], None]) -> None:
        self._draw = draw
        self._key: Hashable = None
        self._sheet = Sheet.blank(0, 0)

    def draw(self, sheet: Sheet, depends_on: Hashable) -> None:
        if (key := (sheet.width, sheet.height, depends_on)) != self._key:
            self._key, self._sheet = key, Sheet.blank(sheet.width, sheet.height)
            self._draw(self._sheet)
        sheet.cells[:], sheet.inks[:], sheet.papers[:] = self._sheet.cells, self._sheet.inks, self._sheet.papers
