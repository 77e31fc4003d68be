"""One line of typing at the foot of the screen. The monitor runs on above it."""

from collections.abc import Callable, Sequence

from afstream.stream import InputError
from afstream.stream.text import printable
from afstream.ui.canvas import Canvas, Span, width_of
from afstream.ui.palette import Background, Color

PATIENCE_S = 20.0
_LONGEST = 200


class Prompt:
    """`accept` may raise InputError, which keeps the prompt open. Until typing starts, a digit takes an offer.

    With `keeps_draft`, what has been typed is accepted also when the user walks away from it or quits.
    """

    def __init__(
        self,
        title: str,
        hint: str,
        accept: Callable[[str], None],
        *,
        text: str = "",
        offers: Sequence[str] = (),
        keeps_draft: bool = False,
    ) -> None:
        self.open = True
        self._title, self._hint, self._accept = title, hint, accept
        self._offers, self._keeps_draft = offers, keeps_draft
        self._before, self._after = text, ""  # the caret
        self._complaint = ""
        self._idle_s = 0.0

    @property
    def dormant(self) -> bool:
        """Left alone for so long that m means a new mark again.

        It does not close, since a late text would then be taken for keys, and its q would end the recording.
        """
        return self._idle_s >= PATIENCE_S

    def wait(self, elapsed_s: float) -> None:
        awake, self._idle_s = not self.dormant, self._idle_s + elapsed_s
        if awake and self.dormant:
            self.keep_draft()

    def keep_draft(self) -> None:
        if self._keeps_draft and (text := (self._before + self._after).strip()):
            self._accept(text)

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
        self._idle_s, self._complaint = 0.0, ""
        if key in edits:
            self._before, self._after = edits[key]
        elif key == "escape":
            self.open = False
        elif key == "enter":
            self._finish()
        elif key in offered and not before + after:
            self._before = offered[key]
            self._finish()
        elif len(key) == 1:
            self.insert(key)

    def insert(self, text: str) -> None:
        self._before += printable(f"|{text}|")[1:-1][: max(0, _LONGEST - len(self._before + self._after))]

    def _finish(self) -> None:
        try:
            self._accept((self._before + self._after).strip())
            self.open = False
        except InputError as error:
            self._complaint = str(error)

    def draw(self, canvas: Canvas) -> None:
        """Into the last two rows, or the last one while it is dormant."""
        canvas = canvas.part(0, canvas.height - (1 if self.dormant else 2))
        canvas.fill(" ", Color.TEXT)
        canvas.tint(Background.BAR)
        if self.dormant:
            hint = ("  m", Color.KEY), (" new mark  ", Color.TEXT), ("Enter", Color.KEY), (" done ", Color.TEXT)
            canvas = canvas.part(width=canvas.write_right(0, *hint))
        x = canvas.write(0, 0, f" {self._title} ", Color.BADGE) + 1
        before = self._before
        while before and width_of(before) > canvas.width - x - 3:
            before = before[1:]
        canvas.spans(
            x, 0, [(before, Color.STRONG), (self._after[:1] or " ", Color.CHOSEN), (self._after[1:], Color.STRONG)]
        )
        hints: list[Span] = [(self._complaint, Color.CAUTION) if self._complaint else (self._hint, Color.TEXT)]
        if self._offers and not self._before + self._after:
            offers = (
                ((f"{digit} ", Color.KEY), (f"{name}  ", Color.TEXT)) for digit, name in enumerate(self._offers, 1)
            )
            hints = [*(span for offer in offers for span in offer), ("or type", Color.TEXT)]
        canvas.spans(1, 1, hints)
