"""The keys that move through a replay."""

import math
from functools import partial

from afstream.ui.keys import Key
from afstream.ui.marking import parse_time, time_hint
from afstream.ui.prompt import Prompt
from afstream.ui.view_model import ViewModel

_STEPS_S = {"left": -10, "right": 10, "shift+left": -60, "shift+right": 60, "home": -math.inf, "end": math.inf}


def replay_keys(model: ViewModel, demotion: int) -> list[Key]:
    if (playback := model.playback) is None:
        return []

    def step(by_s: float) -> None:
        playback.seek(model.now_s + by_s)

    def next_mark() -> None:
        playback.seek(next((e.time_s for e in model.events if e.editable and e.time_s > model.now_s), model.now_s))

    def last_mark() -> None:
        # While it plays, the mark that was just jumped to has already slipped into the past.
        before_s = model.now_s - (0 if playback.paused else playback.speed)
        playback.seek(next((e.time_s for e in reversed(model.events) if e.editable and e.time_s < before_s), 0.0))

    def go_to() -> Prompt:
        from_s = model.now_s
        return Prompt("Go to", time_hint(model), lambda text: playback.seek(parse_time(model, text, from_s)))

    steps = {name: partial(step, by_s) for name, by_s in _STEPS_S.items()}
    stopped = playback.paused or playback.at_end
    return [
        Key("space", "play" if stopped else "pause", "Pause or play.", {" ": playback.toggle}, 4 + demotion),
        Key("←→", "seek", "10 s back or on; with Shift, a minute. Home and End go all the way.", steps, 6 + demotion),
        Key("s f", "speed", "Slower, faster.", {"s": playback.slower, "f": playback.faster}, 7 + demotion),
        Key("b n", "jump", "Back to the last mark, on to the next.", {"b": last_mark, "n": next_mark}, 7 + demotion),
        Key("g", "go to", "Go to a time.", {"g": go_to}, 11 + demotion),
    ]
