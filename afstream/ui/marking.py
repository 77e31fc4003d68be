"""Setting and changing marks. A mark is saved first, and its text follows."""

import re

from afstream.engine.events import Event
from afstream.session.phases import USUAL_PHASES
from afstream.stream import InputError
from afstream.ui.formats import clock
from afstream.ui.prompt import Prompt
from afstream.ui.view_model import ViewModel

_DAY_S = 86_400
_TIME = re.compile(r"([-+@]?)\s*((?:\d{1,6}:){0,2}\d{1,6}(?:[.,]\d+)?)")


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
    match, start_of_day = _TIME.fullmatch(text), model.feed.events.time_of_day(from_s)
    if not match or (match[1] == "@" and not (start_of_day and ":" in text)):
        raise InputError(f"That is no time; type {_examples(model)}.")
    time_s = _seconds(match[2])
    if match[1] == "@":
        of_day_s = time_s * (60 if text.count(":") == 1 else 1)
        time_s = from_s + (of_day_s - _seconds(start_of_day) + _DAY_S / 2) % _DAY_S - _DAY_S / 2
    elif match[1]:
        time_s = from_s + (time_s if match[1] == "+" else -time_s)
    last_s = model.now_s if model.feed.live else model.status.length_s or model.status.analysed_s
    if not 0 <= time_s <= last_s:
        raise InputError(f"That is outside the session, which runs from 00:00 to {clock(last_s)}.")
    return time_s


def _seconds(text: str) -> float:
    return sum(float(part) * 60**place for place, part in enumerate(reversed(text.replace(",", ".").split(":"))))
