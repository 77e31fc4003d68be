"""One line of typing at the foot of the screen. The monitor runs on above it."""

from collections.abc import Callable, Sequence

from afstream.stream import InputError
from afstream.stream.text import printable
from afstream.ui.palette import Ink, Paper
from afstream.ui.sheet import Sheet, Span, width_of

_LONGEST = 200


class Prompt:
    """`accept` may raise InputError, which keeps the prompt open. Until typing starts, a digit takes an offer."""

    def __init__(
        self, title: str, hint: str, accept: Callable[[str], None], text: str = "", offers: Sequence[str] = ()
    ) -> None:
        self.open = True
        self.idle_s = 0.0
        self._title, self._hint, self._accept, self._offers = title, hint, accept, offers
        self._before, self._after = text, ""  # the caret
        self._complaint = ""

    def press(self, key: str) -> None:
        before, after = self._before, self._after
        edits = {
            "backspace": (before[:-1], after),
            "delete": (before, after[1:]),
            "left": (before[:-1], before[-1:] + after),
            "right": (before + after[:1], after[1:]),
            "home": ("", before + after),
            "end": (before + after, ""),
            "ctrl+u": ("", after),
            "ctrl+w": (before[: before.rstrip().rfind(" ") + 1], after),
        }
        offered = {str(digit): offer for digit, offer in enumerate(self._offers, 1)}
        self.idle_s, self._complaint = 0.0, ""
        if key in edits:
            self._before, self._after = edits[key]
        elif key == "escape":
            self.open = False
        elif key == "enter":
            self.finish()
        elif key in offered and not before + after:
            self._before = offered[key]
            self.finish()
        elif len(key) == 1:
            self.insert(key)

    def insert(self, text: str) -> None:
        self._before += printable(f"|{text}|")[1:-1][: max(0, _LONGEST - len(self._before + self._after))]

    def finish(self) -> None:
        try:
            self._accept((self._before + self._after).strip())
            self.open = False
        except InputError as error:
            self._complaint = str(error)

    def draw(self, sheet: Sheet) -> None:
        """Into two rows."""
        sheet.fill(" ", Ink.TEXT)
        sheet.tint(Paper.BAR)
        x = sheet.write(0, 0, f" {self._title} ", Ink.BADGE) + 1
        before = self._before
        while before and width_of(before) > sheet.width - x - 3:
            before = before[1:]
        sheet.spans(x, 0, [(before, Ink.STRONG), (self._after[:1] or " ", Ink.CHOSEN), (self._after[1:], Ink.STRONG)])
        hints: list[Span] = [(self._complaint, Ink.CAUTION) if self._complaint else (self._hint, Ink.TEXT)]
        if self._offers and not self._before + self._after:
            offers = (((f"{digit} ", Ink.KEY), (f"{name}  ", Ink.TEXT)) for digit, name in enumerate(self._offers, 1))
            hints = [*(span for offer in offers for span in offer), ("or type", Ink.TEXT)]
        sheet.spans(1, 1, hints)
