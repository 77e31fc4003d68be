"""The widget that puts a canvas on the terminal, and repaints only the rows that have changed."""

import itertools
from dataclasses import dataclass

import numpy as np
from rich.segment import Segment
from textual import events
from textual.geometry import Region
from textual.message import Message
from textual.strip import Strip
from textual.widget import Widget

from afstream.ui.canvas import Canvas
from afstream.ui.palette import REVERSED, Color, style_of


class Display(Widget):
    ALLOW_SELECT = False

    @dataclass
    class Pointed(Message):
        what: str | tuple[int, int]  # the key that the wheel stands for, or the cell that was clicked

    def __init__(self, theme: str) -> None:
        super().__init__()
        self._theme = theme
        self.auto_links = False
        self.canvas = Canvas.blank(0, 0)

    def on_click(self, event: events.Click) -> None:
        self.post_message(self.Pointed((event.x, event.y)))

    def on_mouse_scroll_up(self) -> None:
        self.post_message(self.Pointed("up"))

    def on_mouse_scroll_down(self) -> None:
        self.post_message(self.Pointed("down"))

    def show(self, canvas: Canvas) -> None:
        _join_runs(canvas)
        old, self.canvas = self.canvas, canvas
        if old.cells.shape != canvas.cells.shape:
            self.refresh()
            return
        changed = (old.cells != canvas.cells) | (old.colors != canvas.colors) | (old.backgrounds != canvas.backgrounds)
        if rows := np.flatnonzero(changed.any(axis=1)).tolist():
            self.refresh(*(Region(0, y, canvas.width, 1) for y in rows))

    def render_line(self, y: int) -> Strip:
        canvas = self.canvas
        if y >= canvas.height or not canvas.width:
            return Strip.blank(self.size.width)
        cells, colors, backgrounds = canvas.cells[y].tolist(), canvas.colors[y], canvas.backgrounds[y]
        cuts = np.flatnonzero((colors[1:] != colors[:-1]) | (backgrounds[1:] != backgrounds[:-1])) + 1
        segments = [
            Segment("".join(cells[start:stop]), style_of(colors.item(start), backgrounds.item(start), self._theme))
            for start, stop in itertools.pairwise([0, *cuts.tolist(), canvas.width])
        ]
        return Strip(segments, canvas.width)


def _join_runs(canvas: Canvas) -> None:
    """Gives each blank the color before it. Every change of color costs time, in Textual and in the terminal."""
    filled = np.isin(canvas.colors, REVERSED, kind="table")
    own = filled | (canvas.cells != " ")
    before = np.maximum.accumulate(own * np.arange(canvas.width), axis=1)
    lent = np.take_along_axis(np.where(filled, np.uint8(Color.TEXT), canvas.colors), before, axis=1)
    canvas.colors[~own] = lent[~own]
