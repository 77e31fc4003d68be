"""One line of typing at the foot of the screen. The monitor runs on above it."""

import asyncio
import time
from collections.abc import Awaitable, Callable, Sequence
from dataclasses import dataclass, replace

from textual import events
from textual.app import ComposeResult
from textual.containers import HorizontalGroup
from textual.widget import Widget
from textual.widgets import Input, Label

from afstream.stream import InputError
from afstream.ui.canvas import plain

PATIENCE_S = 20.0
_LONGEST = 200


@dataclass(frozen=True)
class Prompt:
    title: str
    hint: str
    accept: Callable[[str], None]  # it may raise InputError, which keeps the prompt open
    text: str = ""
    offers: Sequence[str] = ()  # until typing starts, a digit takes one
    keeps_draft: bool = False  # what has been typed is accepted also when the user walks away from it or quits


class _Line(Input):
    # With priority they act at once, and so keep their order among the letters.
    BINDINGS = [replace(binding, priority=True) for binding in Input.BINDINGS]  # type: ignore[type-var]  # noqa: RUF012


class PromptBar(Widget):
    def __init__(self) -> None:
        super().__init__()
        self.prompt: Prompt | None = None
        #: Left alone for so long that m means a new mark again. It does not close, since a late text would then be
        #: taken for keys, and its q would end the recording.
        self.dormant = False
        self._title, self._hint = (Label(id=name, markup=False) for name in ("title", "hint"))
        self._line = _Line(compact=True, select_on_focus=False, max_length=_LONGEST)
        self._line.cursor_blink = False
        self._touched_at = 0.0

    def compose(self) -> ComposeResult:
        yield from (HorizontalGroup(self._title, self._line), self._hint)

    def open(self, prompt: Prompt | None) -> None:
        self.prompt, self.display = prompt, prompt is not None
        if prompt:
            self._title.update(f" {prompt.title} ")
            self._line.value = plain(prompt.text)
            self._line.action_end()
            self._touch()

    def keep_draft(self) -> None:
        if self.prompt and self.prompt.keeps_draft and (text := self._line.value.strip()):
            self.prompt.accept(text)

    def wait(self) -> None:
        if self.prompt and not self.dormant and time.monotonic() - self._touched_at >= PATIENCE_S:
            self.keep_draft()
            self.dormant = True
            self._hint.update("m new mark  Enter done")

    def press(self, key: str) -> bool:
        """False if the key is one for the line itself."""
        assert self.prompt
        offer = None if self._line.value else {str(n): each for n, each in enumerate(self.prompt.offers, 1)}.get(key)
        try:
            if offer or key == "enter":
                self.prompt.accept(offer or self._line.value.strip())
            elif key != "escape":
                return False
            self.open(None)
        except InputError as error:
            self._touch(str(error))
        return True

    async def edit(self, event: events.Key | events.Paste, deliver: Callable[[events.Event], Awaitable[None]]) -> None:
        """Returns when the line has taken it."""
        if isinstance(event, events.Paste):
            event.text = plain(event.text[: max(0, _LONGEST - len(self._line.value))])
        taken = asyncio.Event()
        self.screen.set_focus(self._line, scroll_visible=False)
        await deliver(event)
        if self._line.call_later(taken.set):
            await taken.wait()
        self._touch()

    def _touch(self, complaint: str = "") -> None:
        assert self.prompt
        self._touched_at, self.dormant = time.monotonic(), False
        offers = "".join(f"{n} {each}  " for n, each in enumerate(self.prompt.offers, 1) if not self._line.value)
        self._hint.update(complaint or (f"{offers}or type" if offers else self.prompt.hint), layout=False)
        self._hint.set_class(bool(complaint), "complaint")
