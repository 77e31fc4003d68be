"""The list of marks, phases and alerts, in which marks are changed."""

from collections.abc import Callable, Hashable
from dataclasses import replace
from functools import partial

from rich.text import Text
from textual.widgets import DataTable

from afstream.engine.events import Event
from afstream.session.times import clock
from afstream.ui import marking
from afstream.ui.canvas import Canvas, plain
from afstream.ui.keys import Key, scrolling_keys
from afstream.ui.palette import Color
from afstream.ui.prompt import Prompt
from afstream.ui.view_model import ViewModel
from afstream.ui.views.view import View

_NOTE_ROWS = 3
_WIDTH = 240
_ROWS_A_FRAME = 20


class EventsView(View):
    """`show_signal` opens the stack at a time, with a name for it."""

    def __init__(
        self, model: ViewModel, table: DataTable, back: Callable[[], None], show_signal: Callable[[float, str], None]
    ) -> None:
        self._model, self._table = model, table.clear(columns=True)
        self._back, self._show_signal = back, show_signal
        self._start = Event(0.0, "start", "the first sample", time_of_day=model.feed.events.time_of_day(0.0))
        # One column, since each cell costs a key's answer some 0.2 ms.
        table.add_column(self._line("Time", "Clock", "Kind", "Text"), width=_WIDTH, key="line")
        self._rows: list[tuple[Event, str]] = []  # as the table has them, each with its remarks
        self._filled_for: Hashable = None
        self._withdrawn: Event | None = None
        self._note: tuple[Event | None, str] = None, ""  # shown for as long as that event is the chosen one

    @property
    def keys(self) -> list[Key]:
        def on_mark(change: Callable[[ViewModel, Event], Prompt | None]) -> Callable[[], Prompt | None]:
            return partial(self._change, change)

        rename, withdraw = on_mark(marking.rename), on_mark(self._withdraw)
        return [
            scrolling_keys("choose", "Choose an event.", self._move, 10, rank=6),
            Key("r", "rename", "Change a mark's text.", {"r": rename}, 1),
            Key("t", "move", "Move a mark to another time.", {"t": on_mark(marking.move)}, 1),
            Key("x", "withdraw", "Withdraw a mark.", {"x": withdraw, "delete": withdraw}, 1),
            Key("u", "undo", "Bring back the mark that was withdrawn last.", {"u": self._restore}, 6),
            Key("k", "kind", "Turn a mark into a phase, or back.", {"k": on_mark(self._turn)}, 4),
            Key("b", "baseline", "Compare the trends with this phase.", {"b": self._make_baseline}, 1),
            Key("Enter", "go", "See a change of rhythm in the stack; take a replay there.", {"enter": self._go}, 1),
            Key("v", "signal", "See the signal at any event, in the stack.", {"v": self._open_stack}, 5),
        ]

    def enter(self) -> None:
        self._note = None, ""
        self._choose([self._start, *self._model.past_events][-1])

    def draw(self, canvas: Canvas) -> None:
        self._choose(self._chosen)
        self._table.styles.height = rows = max(1, canvas.height - _NOTE_ROWS)
        note, (noted, text) = canvas.part(0, rows), self._note
        note.heading((f"Event {self._table.cursor_row + 1} of {len(self._rows)}", Color.STRONG))
        note.paragraph(1, *((text, Color.CAUTION) if noted == self._chosen else (self._chosen.text, Color.TEXT)))

    def fill(self) -> None:
        """A little at each frame, since hundreds of rows at once would hold up the key that opens the view."""
        if not self._table.display and len(self._rows) + _ROWS_A_FRAME <= len(self._model.past_events):
            self._write(self._listed()[: len(self._rows) + _ROWS_A_FRAME])

    @property
    def _chosen(self) -> Event:
        return self._rows[self._table.cursor_row][0] if self._rows else self._start

    def _listed(self) -> list[tuple[Event, str]]:
        """Of what lies ahead of a replay's cursor, only the marks."""
        model, past, baseline_id = self._model, self._model.past_events, self._model.baseline_phase.id
        # A row for the time before the first marked phase, so that it too can be made the baseline.
        opening = [] if any(phase.start_s <= 0 and phase.id for phase in model.phases) else [self._start]
        rows = [*((e, "") for e in (*opening, *past)), *((e, "ahead") for e in model.events[len(past) :] if e.editable)]
        return [
            (e, f"the baseline, {ahead}".strip(", ") if e.kind in ("phase", "start") and e.id == baseline_id else ahead)
            for e, ahead in rows
        ]

    def _line(self, time: str, of_day: str, kind: str, text: str) -> Text:
        return Text(plain(f"{time:>8}  {f'{of_day:10}' if self._start.time_of_day else ''}{kind:8}{text}"))

    def _write(self, rows: list[tuple[Event, str]]) -> None:
        if len(rows) < len(self._rows) - _ROWS_A_FRAME:  # each removal goes through all the rows
            self._table, self._rows = self._table.clear(), []
        for place in reversed(range(len(rows), len(self._rows))):
            self._table.remove_row(str(place))
        for place, (event, remarks) in enumerate(rows):
            if self._rows[place : place + 1] != [(event, remarks)]:
                line = self._line(clock(event.time_s), event.time_of_day, event.kind, marking.name_of(event))
                line.append(f"  {remarks}", "italic")
                if place < len(self._rows):
                    self._table.update_cell(str(place), "line", line)
                else:
                    self._table.add_row(line, key=str(place))
        self._rows, self._filled_for = rows, None

    def _choose(self, chosen: Event) -> None:
        """A mark is followed by its id, since marks move and alerts arrive."""
        if self._filled_for != self._model.events_state:
            self._write(self._listed())
            self._filled_for = self._model.events_state
        elif chosen == self._chosen:
            return
        events = [event for event, _ in self._rows]
        same = (i for i, e in enumerate(events) if (e.id == chosen.id if chosen.editable else e == chosen))
        self._table.move_cursor(row=next(same, max(0, sum(event.time_s <= chosen.time_s for event in events) - 1)))

    def _move(self, by: int) -> None:
        self._table.move_cursor(row=max(0, self._table.cursor_row + by))

    def _refresh(self, chosen: Event, note: str = "") -> None:
        self._model.advance(0.0)
        self._choose(chosen)
        self._note = (self._chosen, note) if note else (None, "")

    def _change(self, change: Callable[[ViewModel, Event], Prompt | None]) -> Prompt | None:
        if self._chosen.editable:
            return change(self._model, self._chosen)
        self._refresh(self._chosen, "Only marks and phases can be changed.")
        return None

    def _withdraw(self, model: ViewModel, mark: Event) -> None:
        model.feed.events.withdraw(mark.id or 0)
        self._withdrawn = mark
        self._refresh(mark, f"u brings back what was withdrawn: {marking.name_of(mark)}")

    def _restore(self) -> None:
        if mark := self._withdrawn:
            log, self._withdrawn = self._model.feed.events, None
            restored = replace(mark, id=log.add_mark(mark.time_s, mark.text, mark.kind == "phase"))
            if mark.baseline:
                log.choose_baseline(restored.id)
            self._refresh(restored)

    def _turn(self, model: ViewModel, mark: Event) -> None:
        model.feed.events.change_mark(mark.id or 0, phase=mark.kind != "phase")

    def _make_baseline(self) -> None:
        log, chosen = self._model.feed.events, self._chosen
        if chosen is self._start:
            chosen = Event(0.0, "phase", "baseline", id=log.add_mark(0.0, "baseline", phase=True))
        if chosen.kind == "phase":
            log.choose_baseline(chosen.id)
        self._refresh(chosen, "Only a phase can be the baseline; k turns a mark into one." * (chosen.kind != "phase"))

    def _go(self) -> None:
        playback, chosen, of_rhythm = self._model.playback, self._chosen, self._onset_s() is not None
        if playback:  # the rhythm that an alert names shows with the next update
            playback.seek(chosen.time_s + self._model.plan.settings.update_s * (of_rhythm and chosen.kind == "alert"))
        if playback and not of_rhythm:
            self._back()
        else:
            self._open_stack()

    def _open_stack(self) -> None:
        onset_s = self._onset_s()
        self._show_signal(self._chosen.time_s if onset_s is None else onset_s, marking.name_of(self._chosen))

    def _onset_s(self) -> float | None:
        """If the chosen event is a change of rhythm, or the alert that came when that was decided."""
        event, update_s = self._chosen, self._model.plan.settings.update_s
        if event.kind == "alert":
            change = self._model.feed.trends.rhythm.at(event.time_s + update_s)
            return change.onset_s if change.decided_s >= event.time_s - update_s else None
        return event.time_s if event.kind == "rhythm" else None
