"""A key, with what it does. The footer and the help are made from the same entries that act."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import partial

from textual.binding import Binding


@dataclass(frozen=True)
class Key:
    shown: str
    label: str  # in the footer
    meaning: str  # in the help
    actions: Mapping[str, Callable[[], object]]  # by the character, or else by Textual's name for the key
    rank: int = 5  # a narrow footer keeps the lowest


def scrolling_keys(label: str, meaning: str, move: Callable[[int], None], page: int, rank: int = 5) -> Key:
    steps = {"down": 1, "up": -1, "pageup": -page, "pagedown": page}
    return Key("↑↓", label, meaning, {name: partial(move, by) for name, by in steps.items()}, rank)


def footer_bindings(keys: list[Key], width: int) -> tuple[Binding, ...]:
    """Those that fit. A click on one presses the first of its keys."""
    kept: set[str] = set()
    for key in sorted(keys, key=lambda key: key.rank):
        if (needed := len(key.shown) + len(key.label) + 2) <= width:
            kept.add(key.shown)
            width -= needed
    shown = (key for key in keys if key.shown in kept)
    return tuple(Binding(next(iter(key.actions)), key.shown, key.label, key_display=key.shown) for key in shown)
