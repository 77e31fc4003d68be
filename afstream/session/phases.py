"""The phases of a procedure, as its marks define them."""

import math
from collections.abc import Iterable
from dataclasses import dataclass

from afstream.engine.events import Event

USUAL_PHASES = ("baseline", "isoproterenol", "ablation", "cardioversion", "washout")


@dataclass(frozen=True)
class Phase:
    name: str  # unique: a repeated name is numbered
    start_s: float
    stop_s: float  # infinite for the last
    is_baseline: bool
    id: int | None  # of its mark; None for the opening phase that nobody marked


def phases_of(events: Iterable[Event]) -> list[Phase]:
    """At least one, in order of time, and exactly one is the baseline: the chosen one, else the first.

    An operator who only marks "ablation" means the time before it as the baseline, so that becomes the first phase.
    """
    starts = sorted((event for event in events if event.kind == "phase"), key=lambda event: event.time_s)
    if not starts or (starts[0].time_s > 0 and starts[0].text.casefold().startswith(USUAL_PHASES[1:])):
        starts.insert(0, Event(0.0, "phase", "baseline"))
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
