"""The list of marks, phases and alerts, in which marks are changed."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial

from afstream.engine.events import Event
from afstream.session.times import clock
from afstream.ui import marking
from afstream.ui.canvas import CachedDrawing, Canvas
from afstream.ui.keys import Key, scrolling_keys
from afstream.ui.palette import Background, Color
from afstream.ui.prompt import Prompt
from afstream.ui.view_model import ViewModel
from afstream.ui.views.view import View, scrolled

_COLORS = {"mark": Color.MARK, "phase": Color.MARK, "alert": Color.CAUTION, "gap": Color.CAUTION}
_NOTE_ROWS = 3


class EventsView(View):
    def __init__(self, model: ViewModel, back: Callable[[], None]) -> None:
        self._model = model
        self._back = back
        self._start = Event(0.0, "start", "the first sample", time_of_day=model.feed.events.time_of_day(0.0))
        self._chosen = self._start  # followed by its id, since marks move and alerts arrive
        self._withdrawn: Event | None = None
        self._note = ""
        self._first = 0
        self._kept = CachedDrawing(self._draw)

    @property
    def keys(self) -> list[Key]:
        def on_mark(change: Callable[[ViewModel, Event], Prompt | None]) -> Callable[[], Prompt | None]:
            return partial(self._change, change)

        rename, withdraw = on_mark(marking.rename), on_mark(self._withdraw)
        keys = [
            scrolling_keys("choose", "Choose an event.", self._move, 10, rank=6),
            Key("r", "rename", "Change a mark's text.", {"r": rename}, 1),
            Key("t", "move", "Move a mark to another time.", {"t": on_mark(marking.move)}, 1),
            Key("x", "withdraw", "Withdraw a mark.", {"x": withdraw, "delete": withdraw}, 1),
            Key("u", "undo", "Bring back the mark that was withdrawn last.", {"u": self._restore}, 6),
            Key("k", "kind", "Turn a mark into a phase, or back.", {"k": on_mark(self._turn)}, 4),
            Key("b", "baseline", "Compare the trends with this phase.", {"b": self._make_baseline}, 1),
        ]
        if self._model.playback:
            keys.append(Key("Enter", "go", "Take the replay to this event.", {"enter": self._go}, 1))
        return keys

    def enter(self) -> None:
        past = self._model.past_events
        self._chosen, self._note = past[-1] if past else self._start, ""

    def draw(self, canvas: Canvas) -> None:
        self._kept.draw(canvas, (self._model.state, self._chosen, self._note))

    @property
    def _opening(self) -> list[Event]:
        """A row for the time before the first marked phase, so that it too can be made the baseline."""
        return [] if any(p.start_s <= 0 and p.id for p in self._model.phases) else [self._start]

    def _listed(self) -> tuple[list[Event], int]:
        """With the place of the chosen one. Of what lies ahead of a replay's cursor, only marks are listed."""
        model, chosen = self._model, self._chosen
        past = model.past_events
        events = [*self._opening, *past, *(event for event in model.events[len(past) :] if event.editable)]
        same = (i for i, e in enumerate(events) if (e.id == chosen.id if chosen.editable else e == chosen))
        return events, next(same, max(0, sum(event.time_s <= chosen.time_s for event in events) - 1))

    def _move(self, by: int) -> None:
        events, place = self._listed()
        self._chosen, self._note = events[max(0, min(place + by, len(events) - 1))], ""

    def _change(self, change: Callable[[ViewModel, Event], Prompt | None]) -> Prompt | None:
        self._move(0)
        if self._chosen.editable:
            return change(self._model, self._chosen)
        self._note = "Only marks and phases can be changed."
        return None

    def _withdraw(self, model: ViewModel, mark: Event) -> None:
        model.feed.events.withdraw(mark.id or 0)
        self._withdrawn, self._note = mark, f"u brings back what was withdrawn: {marking.name_of(mark)}"

    def _restore(self) -> None:
        if mark := self._withdrawn:
            log = self._model.feed.events
            self._chosen = replace(mark, id=log.add_mark(mark.time_s, mark.text, mark.kind == "phase"))
            if mark.baseline:
                log.choose_baseline(self._chosen.id)
            self._withdrawn, self._note = None, ""

    def _turn(self, model: ViewModel, mark: Event) -> None:
        model.feed.events.change_mark(mark.id or 0, phase=mark.kind != "phase")

    def _make_baseline(self) -> None:
        self._move(0)
        log = self._model.feed.events
        if self._chosen is self._start:
            self._chosen = Event(0.0, "phase", "baseline", id=log.add_mark(0.0, "baseline", phase=True))
        if self._chosen.kind == "phase":
            log.choose_baseline(self._chosen.id)
        else:
            self._note = "Only a phase can be the baseline; k turns a mark into one."

    def _go(self) -> None:
        self._move(0)
        if self._model.playback:
            self._model.playback.seek(self._chosen.time_s)
        self._back()

    def _draw(self, canvas: Canvas) -> None:
        events, place = self._listed()
        rows, baseline = canvas.height - _NOTE_ROWS - 1, self._model.baseline_phase
        clock_width = 10 * any(event.time_of_day for event in events)

        def line(time: str, of_day: str, kind: str, text: str) -> str:
            return f"{time:>8}  {of_day[:8]:{clock_width}}{kind[:8]:10}{text}"

        canvas.row(0).tint(Background.BAR)
        canvas.write(1, 0, line("Time", "Clock" * bool(clock_width), "Kind", "Text"), Color.STRONG)
        self._first = scrolled(self._first, place, rows, len(events))
        for index, event in enumerate(events[self._first :][: max(0, rows)], self._first):
            row = canvas.row(1 + index - self._first)
            ahead = index >= len(self._opening) + len(self._model.past_events)
            color = Color.CHOSEN if index == place else Color.DIM if ahead else _COLORS.get(event.kind, Color.TEXT)
            row.fill(" ", color)
            row.write(1, 0, line(clock(event.time_s), event.time_of_day, event.kind, marking.name_of(event)), color)
            remarks = ["the baseline"] * (event.kind in ("phase", "start") and event.id == baseline.id) + [
                "ahead"
            ] * ahead
            row.write_right(0, (f" {', '.join(remarks)} " if remarks else "", color))
        note = canvas.part(0, max(0, rows + 1))
        note.heading((f"Event {place + 1} of {len(events)}", Color.STRONG))
        note.paragraph(1, self._note or events[place].text, Color.CAUTION if self._note else Color.TEXT)
