"""The whole screen: which view is up, what each key does, and what surrounds the view."""

from functools import partial

from textual.app import App
from textual.widgets import DataTable

from afstream.runs.feed import Run
from afstream.ui import marking
from afstream.ui.canvas import Canvas
from afstream.ui.keys import Key
from afstream.ui.prompt import Prompt, PromptBar
from afstream.ui.replay_keys import replay_keys
from afstream.ui.view_model import ViewModel
from afstream.ui.views.banners import Banners
from afstream.ui.views.detail import DetailView
from afstream.ui.views.events import EventsView
from afstream.ui.views.help import HelpView
from afstream.ui.views.monitor import MonitorView
from afstream.ui.views.overview import OverviewView
from afstream.ui.views.spectrogram import SpectrogramView
from afstream.ui.views.stack import StackView
from afstream.ui.views.status import draw_status, draw_waiting
from afstream.ui.views.view import View
from afstream.ui.views.vitals import Vitals

_SMALLEST = 40, 12


class ScreenController:
    def __init__(self, app: App, run: Run, speed: float, bell: bool) -> None:
        self.model: ViewModel | None = None
        self.prompt_bar = PromptBar()
        self.table: DataTable = DataTable(cursor_type="row", cell_padding=1)
        self.table.can_focus = False
        self.quitting = False
        self._app, self._run = app, run
        self._bell = bell
        self._body_y = 0
        self._speed = speed
        self._waited_s = 0.0
        self._view_name = "monitor"
        self._quit = Key("q", "quit", "Close the session and leave. Ctrl-C does the same.", {"q": self._leave}, 0)

    def advance(self, elapsed_s: float) -> None:
        self._waited_s += elapsed_s
        if (feed := self._run.feed) and not (self.model and self.model.feed is feed):
            self._set_up(ViewModel(self._app, feed, self._speed))
        elif self.model:
            self.model.advance(elapsed_s)
            self._events.fill()
            if self._banners.has_new_alert() and self._bell:
                self._app.bell()
        self.prompt_bar.wait()

    def press(self, name: str) -> bool:
        """False if it is a key for the prompt's line."""
        bar = self.prompt_bar
        if name in ("ctrl+c", "ctrl+q"):
            self._leave()
        elif bar.prompt and name != "f2" and not (bar.dormant and name in ("m", "M")):
            return bar.press(name)
        elif action := next((key.actions[name] for key in self.keys if name in key.actions), None):
            bar.keep_draft()
            bar.open(outcome if isinstance(outcome := action(), Prompt) else None)
        return True

    def point(self, what: str | tuple[int, int]) -> None:
        """The mouse: a click on a cell, or what stands for a key."""
        if self.model and not self.prompt_bar.prompt:
            if isinstance(what, str):
                self.press(what)
            else:
                self._views[self._view_name].click(what[0], what[1] - self._body_y)

    def draw(self, canvas: Canvas) -> None:
        if self.model is None:
            draw_waiting(canvas, self._run, self._waited_s)
            return
        draw_status(canvas.row(0), self.model, self._bell)
        self._body_y = y = 2 + self._banners.draw(canvas.part(0, 1, height=canvas.height // 2))
        self._vitals.draw(canvas.row(y - 1))
        body = canvas.part(0, y, height=canvas.height - y - 1)
        fits = canvas.width >= _SMALLEST[0] and canvas.height >= _SMALLEST[1]
        self.table.display = fits and self._view_name == "events"
        if self.table.display:
            self.table.styles.offset = 0, y
        if fits:
            self._views[self._view_name].draw(body)
        else:
            body.announce("Enlarge the window; 80×24 shows everything.")

    def _set_up(self, model: ViewModel) -> None:
        self.model = model
        self._banners, self._vitals = Banners(model), Vitals(model)
        back, stack = partial(self._show, "monitor"), StackView(model)

        def show_signal(time_s: float, name: str) -> None:
            self._show("stack")
            stack.centre_on(time_s, name)

        self._events = EventsView(model, self.table, back, show_signal)
        self._views: dict[str, View] = {
            "monitor": MonitorView(model),
            "stack": stack,
            "spectra": SpectrogramView(model),
            "overview": OverviewView(model, back),
            "detail": DetailView(model),
            "events": self._events,
        }
        sections = {"Keys": self._common_keys(model, "monitor")}
        sections |= {f"In the {name} view": view.keys for name, view in self._views.items()}
        self._views["help"] = HelpView(model, sections)
        back()

    @property
    def keys(self) -> list[Key]:
        if self.model is None:
            return [self._quit]
        own = self._views[self._view_name].keys
        taken = {name for key in own for name in key.actions}
        common = [key for key in self._common_keys(self.model, self._view_name) if not taken & key.actions.keys()]
        return [*own, *common] if self._view_name != "monitor" else [*common[:3], *own, *common[3:]]

    def _common_keys(self, model: ViewModel, view: str) -> list[Key]:
        aside = 0 if view == "monitor" else 5  # another view's own keys come first in the footer
        mark = dict.fromkeys(("m", "M", "f2"), partial(marking.set_mark, model, False))
        phase = dict.fromkeys("pP", partial(marking.set_mark, model, True))
        channels = {"c": partial(model.selection.step, 1), "C": partial(model.selection.step, -1)}
        unchosen = view not in ("detail", "spectra")
        helping = dict.fromkeys(("?", "h", "f1"), partial(self._toggle, "help"))
        back = Key("Esc", "back", "", {"escape": partial(self._show, "monitor")}, 1)
        return [
            *([back] if aside else []),
            Key("m", "mark", "Set a mark now; its text can follow. F2 does too, even as you type.", mark, 1),
            Key("p", "phase", "Start a phase now, then name it.", phase, 2 + aside),
            Key("c", "channel", "Show the next channel; C the one before.", channels, 2 + aside * unchosen),
            *replay_keys(model, aside),
            self._view_key("v", "stack", "Leads and electrograms on one time axis.", 2 + aside),
            self._view_key("S", "spectra", "The spectrogram of the whole procedure.", 3 + aside),
            self._view_key("o", "overview", "All channels by metric.", 3 + aside),
            self._view_key("d", "detail", "What lies behind the numbers.", 4 + aside),
            self._view_key("e", "events", "Review alerts, change marks, choose the baseline.", 2 + aside),
            Key("a", "dismiss", "Take down an alert; it stays among the events.", {"a": self._banners.dismiss}, 12),
            Key("B", "bell", "Have alerts ring the terminal's bell, or no longer.", {"B": self._toggle_bell}, 12),
            Key("?", "help", "This page. Esc goes back from any view.", helping, 0),
            self._quit,
        ]

    def _view_key(self, key: str, name: str, meaning: str, rank: int) -> Key:
        return Key(key, name, meaning, {key: partial(self._toggle, name)}, rank)

    def _toggle(self, name: str) -> None:
        self._show("monitor" if name == self._view_name else name)

    def _show(self, name: str) -> None:
        self._view_name = name
        self._views[name].enter()

    def _toggle_bell(self) -> None:
        self._bell = not self._bell

    def _leave(self) -> None:
        self.quitting = True
