"""The keys that move through a replay."""

import math
from functools import partial

from afstream.ui.keys import Key
from afstream.ui.marking import parse_time, time_hint
from afstream.ui.prompt import Prompt
from afstream.ui.scene import Scene

_STEPS_S = {"left": -10, "right": 10, "shift+left": -60, "shift+right": 60, "home": -math.inf, "end": math.inf}


def transport_keys(scene: Scene, demotion: int) -> list[Key]:
    if (playback := scene.playback) is None:
        return []

    def step(by_s: float) -> None:
        playback.seek(scene.now_s + by_s)

    def next_mark() -> None:
        playback.seek(next((e.time_s for e in scene.events if e.editable and e.time_s > scene.now_s), scene.now_s))

    def last_mark() -> None:
        # While it plays, the mark that was just jumped to has already slipped into the past.
        before_s = scene.now_s - (0 if playback.paused else playback.speed)
        playback.seek(next((e.time_s for e in reversed(scene.events) if e.editable and e.time_s < before_s), 0.0))

    def go_to() -> Prompt:
        from_s = scene.now_s
        return Prompt("Go to", time_hint(scene), lambda text: playback.seek(parse_time(scene, text, from_s)))

    steps = {name: partial(step, by_s) for name, by_s in _STEPS_S.items()}
    stopped = playback.paused or playback.at_end
    return [
        Key("space", "play" if stopped else "pause", "Pause or play.", {" ": playback.toggle}, 4 + demotion),
        Key("←→", "seek", "10 s back or on; with Shift, a minute. Home and End go all the way.", steps, 6 + demotion),
        Key("s f", "speed", "Slower, faster.", {"s": playback.slower, "f": playback.faster}, 7 + demotion),
        Key("b n", "jump", "Back to the last mark, on to the next.", {"b": last_mark, "n": next_mark}, 7 + demotion),
        Key("g", "go to", "Go to a time.", {"g": go_to}, 11 + demotion),
    ]
