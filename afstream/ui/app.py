"""The Textual app: it passes keys to the controller, shows the controller's frames, and knows when to leave."""

import asyncio
import gc
import sys
import threading
import time
from pathlib import Path

from textual import events
from textual.app import App, ComposeResult
from textual.binding import ActiveBinding, Binding
from textual.screen import Screen
from textual.widgets import DataTable, Footer

from afstream.runs.feed import Run
from afstream.ui.canvas import Canvas
from afstream.ui.controller import ScreenController
from afstream.ui.display import Display
from afstream.ui.job import DaemonExecutor
from afstream.ui.keys import footer_bindings
from afstream.ui.palette import terminal_theme, widget_theme

_FRAME_S = 0.1
# NumPy lets go of the GIL many times a frame, and each time waits this long for a busy analysis to give it back.
_SWITCH_S = 0.0005


class _KeyedScreen(Screen[None]):
    """Its footer shows the controller's keys."""

    _bindings_shown: tuple[Binding, ...] = ()

    def show_bindings(self, bindings: tuple[Binding, ...]) -> None:
        if bindings != self._bindings_shown:
            self._bindings_shown = bindings
            super().refresh_bindings()

    def refresh_bindings(self) -> None:
        """Textual would build the footer anew at each change of focus, which takes 40 ms."""

    @property
    def active_bindings(self) -> dict[str, ActiveBinding]:
        return {binding.key: ActiveBinding(self, binding, True) for binding in self._bindings_shown}


class MonitorApp(App[None]):
    TITLE = "afstream"
    CSS_PATH = Path(__file__).with_suffix(".tcss")
    AUTO_FOCUS = None
    ENABLE_COMMAND_PALETTE = False

    def __init__(
        self, run: Run, speed: float, stop: threading.Event, theme: str | None = None, bell: bool = False
    ) -> None:
        super().__init__(ansi_color=True)  # so that NO_COLOR leaves the terminal's own two colours
        theme = theme or terminal_theme()
        self.register_theme(widget_theme(theme))
        self.theme = "afstream"
        self.picture, self._keyed = Display(theme), _KeyedScreen()
        self.controller = ScreenController(self, run, speed, bell)
        self._footer = Footer(compact=True)
        self._source = run
        self._stop = stop
        self._drawn_at = time.monotonic()
        self._usual_switch_s = sys.getswitchinterval()

    def get_default_screen(self) -> Screen[None]:
        return self._keyed

    def compose(self) -> ComposeResult:
        yield from (self.picture, self.controller.table, self._footer, self.controller.prompt_bar)

    def on_mount(self) -> None:
        self._drawn_at = time.monotonic()
        sys.setswitchinterval(_SWITCH_S)
        asyncio.get_running_loop().set_default_executor(DaemonExecutor())
        self.set_interval(_FRAME_S, self._draw)
        self._freeze_objects(1.0)

    def on_unmount(self) -> None:
        self.controller.prompt_bar.keep_draft()
        sys.setswitchinterval(self._usual_switch_s)
        gc.unfreeze()

    async def on_event(self, event: events.Event) -> None:
        """Each key is done with before the next is looked at, or the q of a mark typed ahead could end a recording."""
        if isinstance(event, events.Key | events.Paste) and not event.is_forwarded:
            bar = self.controller.prompt_bar
            if isinstance(event, events.Key):
                if not self.controller.press(event.character if event.is_printable and event.character else event.key):
                    await bar.edit(event, super().on_event)
            elif bar.prompt:
                await bar.edit(event, super().on_event)
            self._draw()
        elif not isinstance(event, events.AppBlur):  # a monitor is mostly watched from another window
            await super().on_event(event)

    def on_resize(self) -> None:
        self._draw()

    def on_display_pointed(self, message: Display.Pointed) -> None:
        self.controller.point(message.what)
        self._draw()

    def on_data_table_row_selected(self, _: DataTable.RowSelected) -> None:
        self.controller.point("enter")

    def _draw(self) -> None:
        run, now = self._source, time.monotonic()
        if (
            self.controller.quitting
            or self._stop.is_set()
            or run.failed
            or (run.ended and (not run.feed or run.feed.live))
        ):
            self.exit()
            return
        if not (self.controller.prompt_bar.is_mounted and self._footer.is_mounted):
            return
        self.controller.advance(now - self._drawn_at)
        self._drawn_at = now
        canvas = Canvas.blank(*self.size)
        self.controller.draw(canvas)
        self.picture.show(canvas)
        self._footer.display = not self.controller.prompt_bar.prompt
        self._keyed.show_bindings(footer_bindings(self.controller.keys, canvas.width))

    def _freeze_objects(self, wait_s: float) -> None:
        """Else each full collection walks all of Numba's objects, and holds up a key for 0.1 s.

        Kernels load when they are first needed, so it is done again, and ever more rarely.
        """
        gc.freeze()
        self.set_timer(wait_s, lambda: self._freeze_objects(1.5 * wait_s))
