"""What happens to the simulated patient, and when."""

import math
from collections.abc import Callable
from dataclasses import dataclass

from afstream.stream import Mark
from afstream_adapters.simulator.leads import FULL_LAB, LEADS
from afstream_adapters.simulator.random_processes import Curve


@dataclass(frozen=True)
class Story:
    f_wave_hz: Curve
    heart_rate_bpm: Curve  # in AF
    disorder: Curve  # of the atria: 1 is ordinary AF, 0 would be flutter
    af_ends_s: float = math.inf
    marks: tuple[Mark, ...] = ()


@dataclass(frozen=True)
class Scenario:
    summary: str
    tell: Callable[[float, float, float], Story]  # from the duration, and the first f-wave frequency and heart rate
    duration_s: float
    rate_hz: float
    channels: tuple[str, ...]
    f_wave_hz: float = 6.0
    artefacts: str = ""


def _curve(duration_s: float, scale: float, points: dict[float, float]) -> Curve:
    """`points` maps a share of the duration to a share of `scale`."""
    return Curve(tuple(duration_s * at for at in points), tuple(scale * value for value in points.values()))


def _marks(duration_s: float, phases: dict[float, str], comments: dict[float, str]) -> tuple[Mark, ...]:
    return tuple(
        Mark(round(duration_s * at, 3), text, at in phases) for at, text in sorted((phases | comments).items())
    )


def _steady(duration_s: float, f_wave_hz: float, heart_rate_bpm: float) -> Story:
    return Story(Curve.level(f_wave_hz), Curve.level(heart_rate_bpm), Curve.level(1))


def _isoproterenol(duration_s: float, f_wave_hz: float, heart_rate_bpm: float) -> Story:
    return Story(
        _curve(duration_s, f_wave_hz, {0.45: 1, 0.5: 1.09, 0.55: 1.12}),
        _curve(duration_s, heart_rate_bpm, {0.45: 1, 0.5: 1.22, 0.55: 1.3}),
        _curve(duration_s, 1, {0.45: 1, 0.55: 1.15}),
        marks=_marks(duration_s, {0: "baseline", 0.45: "isoproterenol"}, {0.55: "heart rate up by 30 %"}),
    )


def _ablation(duration_s: float, f_wave_hz: float, heart_rate_bpm: float) -> Story:
    slowing = {0.35: 1, 0.43: 0.97, 0.47: 0.91, 0.56: 0.89, 0.6: 0.83, 0.69: 0.81, 0.73: 0.76, 0.87: 0.72}
    marks = _marks(
        duration_s,
        {0: "baseline", 0.35: "ablation", 0.87: "sinus rhythm"},
        {0.46: "left veins isolated", 0.59: "right veins isolated", 0.72: "roof line complete"},
    )
    return Story(
        _curve(duration_s, f_wave_hz, slowing),
        _curve(duration_s, heart_rate_bpm, {0.35: 1, 0.87: 1.06}),
        _curve(duration_s, 1, {0.35: 1, 0.87: 0.45}),
        af_ends_s=marks[-1].time_s,
        marks=marks,
    )


SCENARIOS = {
    "ablation": Scenario("AF slows during ablation, then ends", _ablation, 1200, 1000, FULL_LAB, f_wave_hz=6.6),
    "isoproterenol": Scenario("heart rate and f-waves quicken", _isoproterenol, 900, 250, LEADS),
    "steady": Scenario("AF with no change", _steady, 600, 250, LEADS),
    "artefacts": Scenario("steady AF with each artefact in turn", _steady, 660, 1000, FULL_LAB, artefacts="all"),
}
