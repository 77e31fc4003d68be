"""The phases of a procedure, as its marks define them."""

import math
import re
from collections.abc import Iterable
from dataclasses import dataclass

from afstream.engine.events import Event

USUAL_PHASES = ("baseline", "isoproterenol", "ablation", "cardioversion", "washout")
_SHORTEST_BASELINE_S = 60.0
_BASELINE_NAMES = re.compile(r"\bbaseline\b|^(rest|control)\b", re.IGNORECASE)  # "rate control" is a treatment


@dataclass(frozen=True)
class Phase:
    name: str  # unique: a repeated name is numbered
    start_s: float
    stop_s: float  # infinite for the last
    is_baseline: bool
    id: int | None  # of its mark; None for the opening phase that nobody marked


def phases_of(events: Iterable[Event], by_name: bool = False) -> list[Phase]:
    """At least one, in order of time, and exactly one is the baseline: the chosen one, else the first.

    An operator who only marks the intervention means the time before it as the baseline, so that becomes the first
    phase. With `by_name` it does so only before one of the usual interventions, if that leaves something to compare.
    """
    starts = sorted((event for event in events if event.kind == "phase"), key=lambda event: event.time_s)
    if by_name and compares_by_name(starts):
        starts = [Event(0.0, "phase", "baseline")] * _is_usual_intervention(starts[0]) + starts
    elif not starts or (starts[0].time_s >= _SHORTEST_BASELINE_S and not _is_baseline(starts[0])):
        starts.insert(0, Event(0.0, "phase", "before" if any(start.baseline for start in starts) else "baseline"))
    baseline = next((start for start in starts if start.baseline), starts[0])
    phases: dict[str, Phase] = {}
    numbers: dict[str, int] = {}  # the last that each text was given
    for start, stop_s in zip(starts, [*(start.time_s for start in starts[1:]), math.inf], strict=True):
        name = text = start.text or "phase"
        while name in phases:
            numbers[text] = numbers.get(text, 1) + 1
            name = f"{text} {numbers[text]}"
        phases[name] = Phase(name, start.time_s, stop_s, start is baseline, start.id)
    return list(phases.values())


def compares_by_name(events: Iterable[Event]) -> bool:
    """Whether format 1's rule finds two phases."""
    starts = [event for event in events if event.kind == "phase"]
    return len(starts) > 1 or any(map(_is_usual_intervention, starts))


def _is_usual_intervention(start: Event) -> bool:
    return start.time_s > 0 and start.text.casefold().startswith(USUAL_PHASES[1:])


def _is_baseline(start: Event) -> bool:
    return start.baseline or _BASELINE_NAMES.search(start.text) is not None
