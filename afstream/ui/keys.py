"""A key, with what it does. The footer and the help are made from the same entries that act."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import partial

from afstream.ui.canvas import Canvas, Span, width_of
from afstream.ui.palette import Color


@dataclass(frozen=True)
class Key:
    shown: str
    label: str  # in the footer
    meaning: str  # in the help
    actions: Mapping[str, Callable[[], object]]  # by the character, or else by Textual's name for the key
    rank: int = 5  # a narrow footer keeps the lowest


def scrolling_keys(label: str, meaning: str, move: Callable[[int], None], page: int, rank: int = 5) -> Key:
    steps = {"up": -1, "down": 1, "pageup": -page, "pagedown": page}
    return Key("↑↓", label, meaning, {name: partial(move, by) for name, by in steps.items()}, rank)


def draw_footer(row: Canvas, keys: list[Key]) -> None:
    kept: set[str] = set()
    room, gap = row.width, " " if row.width < 100 else "  "
    for key in sorted(keys, key=lambda key: key.rank):
        if (needed := width_of(key.shown, key.label, gap) + 1) <= room:
            kept.add(key.shown)
            room -= needed
    spans: list[Span] = []
    for key in keys:
        if key.shown in kept:
            spans += [(f"{gap if spans else ' '}{key.shown}", Color.KEY), (f" {key.label}", Color.TEXT)]
    row.spans(0, 0, spans)
