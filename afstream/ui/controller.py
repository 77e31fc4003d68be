"""The whole screen: which view is up, what each key does, and what surrounds the view."""

from functools import partial

from afstream.runs.feed import Run
from afstream.ui import marking
from afstream.ui.canvas import Canvas
from afstream.ui.keys import Key, draw_footer
from afstream.ui.palette import Background, Color
from afstream.ui.prompt import Prompt
from afstream.ui.replay_keys import replay_keys
from afstream.ui.view_model import ViewModel
from afstream.ui.views.banners import Banners
from afstream.ui.views.detail import DetailView
from afstream.ui.views.events import EventsView
from afstream.ui.views.help import HelpView
from afstream.ui.views.monitor import MonitorView
from afstream.ui.views.overview import OverviewView
from afstream.ui.views.status import draw_status, draw_waiting
from afstream.ui.views.view import View
from afstream.ui.views.vitals import Vitals

_SMALLEST = 40, 12


class ScreenController:
    def __init__(self, run: Run, speed: float) -> None:
        self.model: ViewModel | None = None
        self.prompt: Prompt | None = None
        self.quitting = False
        self._run = run
        self._speed = speed
        self._waited_s = 0.0
        self._view_name = "monitor"
        self._quit = Key("q", "quit", "Close the session and leave. Ctrl-C does the same.", {"q": self._leave}, 0)

    def advance(self, elapsed_s: float) -> None:
        self._waited_s += elapsed_s
        if (feed := self._run.feed) and not (self.model and self.model.feed is feed):
            self._set_up(ViewModel(feed, self._speed))
        elif self.model:
            self.model.advance(elapsed_s)
        if self.prompt:
            self.prompt.wait(elapsed_s)

    def press(self, name: str) -> None:
        if name == "ctrl+c":
            self._leave()
        elif self.prompt and name != "f2" and not (self.prompt.dormant and name in ("m", "M")):
            self.prompt.press(name)
            self.prompt = self.prompt if self.prompt.open else None
        elif action := next((key.actions[name] for key in self._keys if name in key.actions), None):
            self.finish_typing()
            if isinstance(outcome := action(), Prompt):
                self.prompt = outcome

    def finish_typing(self) -> None:
        if self.prompt:
            self.prompt.keep_draft()
        self.prompt = None

    def draw(self, canvas: Canvas) -> None:
        footer = canvas.row(canvas.height - 1)
        if self.model is None:
            draw_waiting(canvas, self._run, self._waited_s)
        else:
            draw_status(canvas.row(0), self.model)
            y = 1 + self._banners.draw(canvas.part(0, 1, height=canvas.height // 2))
            self._vitals.draw(canvas.row(y))
            body = canvas.part(0, y + 1, height=canvas.height - y - 2)
            if canvas.width < _SMALLEST[0] or canvas.height < _SMALLEST[1]:
                body.announce("Enlarge the window; 80×24 shows everything.")
            else:
                self._views[self._view_name].draw(body)
        footer.fill(" ", Color.TEXT)
        footer.tint(Background.BAR)
        if self.prompt:
            self.prompt.draw(canvas)
        else:
            draw_footer(footer, self._keys)

    def _set_up(self, model: ViewModel) -> None:
        self.model = model
        self._banners, self._vitals = Banners(model), Vitals(model)
        back = partial(self._show, "monitor")
        self._views: dict[str, View] = {
            "monitor": MonitorView(model),
            "overview": OverviewView(model, back),
            "detail": DetailView(model),
            "events": EventsView(model, back),
        }
        sections = {"Keys": self._common_keys(model, "monitor")}
        sections |= {f"In the {name} view": view.keys for name, view in self._views.items()}
        self._views["help"] = HelpView(model, sections)
        back()

    @property
    def _keys(self) -> list[Key]:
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
        helping = dict.fromkeys(("?", "h", "f1"), partial(self._toggle, "help"))
        back = Key("Esc", "back", "", {"escape": partial(self._show, "monitor")}, 1)
        return [
            *([back] if aside else []),
            Key("m", "mark", "Set a mark now; its text can follow. F2 does too, even as you type.", mark, 1),
            Key("p", "phase", "Start a phase now, then name it.", phase, 2 + aside),
            Key("c", "channel", "Show the next channel; C the one before.", channels, 2 + aside * (view != "detail")),
            *replay_keys(model, aside),
            self._view_key("o", "overview", "All channels by metric.", 3 + aside),
            self._view_key("d", "detail", "What lies behind the numbers.", 3 + aside),
            self._view_key("e", "events", "Review alerts, change marks, choose the baseline.", 3 + aside),
            Key("a", "dismiss", "Take down an alert; it stays among the events.", {"a": self._banners.dismiss}, 12),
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

    def _leave(self) -> None:
        self.quitting = True
