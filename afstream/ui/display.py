"""The one widget: it puts a sheet on the terminal, and repaints only the rows that have changed."""

import itertools

import numpy as np
from rich.segment import Segment
from textual.geometry import Region
from textual.strip import Strip
from textual.widget import Widget

from afstream.ui.palette import REVERSED, Ink, style_of
from afstream.ui.sheet import Sheet


class Display(Widget):
    ALLOW_SELECT = False
    DEFAULT_CSS = "Display { width: 100%; height: 100%; }"

    def __init__(self) -> None:
        super().__init__()
        self.auto_links = False
        self.sheet = Sheet.blank(0, 0)

    def show(self, sheet: Sheet) -> None:
        _join_runs(sheet)
        old, self.sheet = self.sheet, sheet
        if old.cells.shape != sheet.cells.shape:
            self.refresh()
            return
        changed = (old.cells != sheet.cells) | (old.inks != sheet.inks) | (old.papers != sheet.papers)
        if rows := np.flatnonzero(changed.any(axis=1)).tolist():
            self.refresh(*(Region(0, y, sheet.width, 1) for y in rows))

    def render_line(self, y: int) -> Strip:
        sheet = self.sheet
        if y >= sheet.height or not sheet.width:
            return Strip.blank(self.size.width)
        cells, inks, papers = sheet.cells[y].tolist(), sheet.inks[y], sheet.papers[y]
        cuts = np.flatnonzero((inks[1:] != inks[:-1]) | (papers[1:] != papers[:-1])) + 1
        segments = [
            Segment("".join(cells[start:stop]), style_of(inks.item(start), papers.item(start)))
            for start, stop in itertools.pairwise([0, *cuts.tolist(), sheet.width])
        ]
        return Strip(segments, sheet.width)


def _join_runs(sheet: Sheet) -> None:
    """Gives each blank the ink before it. Every change of ink costs time, in Textual and in the terminal."""
    filled = np.isin(sheet.inks, REVERSED, kind="table")
    own = filled | (sheet.cells != " ")
    before = np.maximum.accumulate(own * np.arange(sheet.width), axis=1)
    lent = np.take_along_axis(np.where(filled, np.uint8(Ink.TEXT), sheet.inks), before, axis=1)
    sheet.inks[~own] = lent[~own]
