"""Reads a `sim://SCENARIO?KEY=VALUE&...` address."""

import math
from dataclasses import dataclass, replace
from urllib.parse import parse_qsl

from afstream.stream import InputError, SourceOptions
from afstream.stream.errors import suggest
from afstream.stream.items import MAX_RATE_HZ
from afstream.stream.labels import millivolts_per
from afstream_adapters.simulator.artefacts import Artefact, plan_artefacts
from afstream_adapters.simulator.leads import FULL_LAB
from afstream_adapters.simulator.random_processes import Curve
from afstream_adapters.simulator.scenarios import SCENARIOS, Story

_LONGEST_S = 30 * 86_400
_F_WAVE_LIMITS_HZ = (3, 12)
_COMMON = ("duration", "seed", "rate", "channels", "artefacts", "frequency", "heart_rate", "ectopy", "noise")
_STEP = ("step_at", "step_to")
_WHOLE = ("seed", "block")


@dataclass(frozen=True)
class Setup:
    scenario: str
    story: Story
    duration_s: float
    seed: int
    rate_hz: float
    labels: tuple[str, ...]
    artefacts: tuple[Artefact, ...]
    ectopy: float
    noise: float


def read_setup(address: str, options: SourceOptions) -> Setup:
    name, _, query = address.partition("://")[2].partition("?")
    name = name.rstrip("/").lower()
    if name not in SCENARIOS:
        raise InputError(f"the simulator has no scenario {name!r}; {suggest(name, SCENARIOS)}")
    if options.unit is not None and millivolts_per(options.unit) != 1:
        raise InputError("the simulator's signals are in mV; leave out --unit")
    scenario = SCENARIOS[name]
    given = dict(parse_qsl(query, keep_blank_values=True)) | dict(options.extra)
    own = _STEP if name == "steady" else (*scenario.moments, *scenario.numbers)
    SourceOptions(extra=given).refuse_unknown(_COMMON + own)
    if options.rate_hz is not None:
        given["rate"] = str(options.rate_hz)

    def number(key: str, default: float, low: float, high: float) -> float:
        if key not in given:
            return float(default)
        try:
            value = float(given[key])
        except ValueError:
            value = math.nan
        if not low <= value <= high:
            raise InputError(f"the simulator's {key} cannot be {given[key]!r}; give a number from {low} to {high}")
        if key in _WHOLE and not value.is_integer():
            raise InputError(f"the simulator's {key} cannot be {given[key]!r}; give a whole number")
        return value

    duration_s = number("duration", scenario.duration_s, 0.01, _LONGEST_S)
    f_wave_hz = number("frequency", scenario.f_wave_hz, *_F_WAVE_LIMITS_HZ)
    chosen = {key: number(key, round(share * duration_s, 3), 0, _LONGEST_S) for key, share in scenario.moments.items()}
    chosen |= {key: number(key, *limits) for key, limits in scenario.numbers.items()}
    story = scenario.tell(duration_s, f_wave_hz, number("heart_rate", 84, 40, 140), **chosen)
    if given.keys() & _STEP:
        at_s = number("step_at", duration_s / 2, 0, _LONGEST_S)
        to_hz = number("step_to", 0.9 * f_wave_hz, *_F_WAVE_LIMITS_HZ)
        story = replace(story, f_wave_hz=Curve((at_s, at_s + 0.001), (f_wave_hz, to_hz)))
    seed = number("seed", 0, 0, 2**32 - 1)
    labels = _labels(given["channels"]) if "channels" in given else scenario.channels
    return Setup(
        name,
        story,
        duration_s,
        int(seed),
        number("rate", scenario.rate_hz, 100, MAX_RATE_HZ),
        labels,
        plan_artefacts(given.get("artefacts", scenario.artefacts), duration_s, labels),
        number("ectopy", 0.02, 0, 0.4),
        number("noise", 1, 0, 100),
    )


def _labels(text: str) -> tuple[str, ...]:
    if text.strip() == "all":
        return FULL_LAB
    known = {label.casefold(): label for label in FULL_LAB}
    wanted = [part.strip() for part in text.split(",")]
    for label in wanted:
        if label.casefold() not in known:
            raise InputError(f"the simulator has no channel {label!r}; {suggest(label, FULL_LAB)}")
    return tuple(dict.fromkeys(known[label.casefold()] for label in wanted))
