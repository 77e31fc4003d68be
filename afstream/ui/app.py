"""The Textual app: it passes keys to the controller, shows the controller's frames, and knows when to leave."""

import gc
import sys
import threading
import time

from textual import events
from textual.app import App, ComposeResult

from afstream.runs.feed import Run
from afstream.ui.canvas import Canvas
from afstream.ui.controller import ScreenController
from afstream.ui.display import Display

_FRAME_S = 0.1
# NumPy lets go of the GIL many times a frame, and each time waits this long for a busy analysis to give it back.
_SWITCH_S = 0.0005
_LOADING_S = 4.0  # a stored session loads its kernels only for the first waveforms


class MonitorApp(App[None]):
    TITLE = "afstream"
    ENABLE_COMMAND_PALETTE = False

    def __init__(self, run: Run, speed: float, stop: threading.Event) -> None:
        super().__init__()
        self.controller = ScreenController(run, speed)
        self.picture = Display()
        self._source = run
        self._stop = stop
        self._drawn_at = time.monotonic()
        self._frozen = False
        self._usual_switch_s = sys.getswitchinterval()

    def compose(self) -> ComposeResult:
        yield self.picture

    def on_mount(self) -> None:
        self._drawn_at = time.monotonic()
        sys.setswitchinterval(_SWITCH_S)
        self.set_interval(_FRAME_S, self._draw)

    def on_unmount(self) -> None:
        self.controller.finish_typing()
        sys.setswitchinterval(self._usual_switch_s)
        gc.unfreeze()

    def on_resize(self) -> None:
        self._draw()

    def on_key(self, event: events.Key) -> None:
        event.prevent_default()
        self._press(event.character if event.is_printable and event.character else event.key)

    def on_paste(self, event: events.Paste) -> None:
        if self.controller.prompt:
            self.controller.prompt.insert(event.text)

    def on_mouse_scroll_up(self) -> None:
        self._press("up")

    def on_mouse_scroll_down(self) -> None:
        self._press("down")

    def _press(self, key: str) -> None:
        self.controller.press(key)
        self._draw()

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
        self.controller.advance(now - self._drawn_at)
        self._drawn_at = now
        canvas = Canvas.blank(*self.size)
        self.controller.draw(canvas)
        self.picture.show(canvas)
        if not self._frozen and self.controller.model and self.controller.model.warmed_up:
            # Else each full collection walks all of Numba's objects, and holds up a key for 0.1 s.
            self.set_timer(_LOADING_S, gc.freeze)
            self._frozen = True
