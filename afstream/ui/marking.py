"""Setting and changing marks. A mark is saved first, and its text follows."""

from afstream.engine.events import Event
from afstream.session import times
from afstream.session.phases import USUAL_PHASES
from afstream.session.times import clock
from afstream.stream import InputError
from afstream.ui.prompt import Prompt
from afstream.ui.view_model import ViewModel


def name_of(event: Event) -> str:
    return event.text or f"{event.kind} {event.id}"


def set_mark(model: ViewModel, phase: bool) -> Prompt:
    log, time_s = model.feed.events, model.feed.now_s()
    mark_id = log.add_mark(time_s, "", phase)
    return Prompt(
        f"{'Phase' if phase else 'Mark'} set at {log.time_of_day(time_s) or clock(time_s)}",
        "Type its text, if any, then Enter. F2 sets another mark.",
        lambda text: log.change_mark(mark_id, text=text),
        offers=USUAL_PHASES if phase else (),
        keeps_draft=True,
    )


def rename(model: ViewModel, mark: Event) -> Prompt:
    return Prompt(
        f"Rename {mark.kind} at {clock(mark.time_s)}",
        "Enter saves, Esc cancels, Ctrl-U clears.",
        lambda text: model.feed.events.change_mark(mark.id or 0, text=text),
        text=mark.text,
        offers=USUAL_PHASES if mark.kind == "phase" else (),
    )


def move(model: ViewModel, mark: Event) -> Prompt:
    def accept(text: str) -> None:
        if text:
            model.feed.events.change_mark(mark.id or 0, time_s=parse_time(model, text, mark.time_s))

    return Prompt(f"Move {mark.kind} at {clock(mark.time_s)} to", time_hint(model), accept)


def time_hint(model: ViewModel) -> str:
    return f"Type {_examples(model)}. Esc cancels."


def _examples(model: ViewModel) -> str:
    of_day = model.feed.events.time_of_day(model.now_s)
    return f"{clock(model.now_s)}, or -20 or +20 seconds" + f", or @{of_day} by the clock" * bool(of_day)


def parse_time(model: ViewModel, text: str, from_s: float) -> float:
    """Raises InputError unless it lies within the session."""
    last_s = model.now_s if model.feed.live else model.status.length_s or model.status.analysed_s
    try:
        time_s = times.parse_time(text, from_s, model.feed.events.time_of_day(from_s), last_s)
    except InputError:
        raise InputError(f"That is no time; type {_examples(model)}.") from None
    if not 0 <= time_s <= last_s:
        raise InputError(f"That is outside the session, which runs from 00:00 to {clock(last_s)}.")
    return time_s
