"""What happens to the simulated patient, and when."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace

from afstream.stream import Mark
from afstream_adapters.simulator.leads import FULL_LAB, LEADS
from afstream_adapters.simulator.random_processes import MARGIN_S, Curve


@dataclass(frozen=True)
class Flutter:
    """It begins where AF ends."""

    cycle_s: float
    block: int  # flutter waves to each beat, once conduction is fixed
    fixed_from_s: float  # conduction varies until then
    ends_s: float


@dataclass(frozen=True)
class Story:
    f_wave_hz: Curve
    heart_rate_bpm: Curve  # in AF
    disorder: Curve  # of the atria: 1 is ordinary AF, 0 would be flutter
    af_ends_s: float = math.inf
    marks: tuple[Mark, ...] = ()
    flutter: Flutter | None = None
    paced_from_s: float = math.inf  # from then on no beat is conducted, and the ventricles are paced
    paced_bpm: float = 70.0
    shocks_s: tuple[float, ...] = ()

    @property
    def sinus_from_s(self) -> float:
        return self.flutter.ends_s if self.flutter else self.af_ends_s


@dataclass(frozen=True)
class Scenario:
    summary: str
    tell: Callable[..., Story]  # from the duration, the first f-wave frequency and heart rate, and its own options
    duration_s: float
    rate_hz: float
    channels: tuple[str, ...]
    f_wave_hz: float = 6.0
    artefacts: str = ""
    moments: Mapping[str, float] = field(default_factory=dict)  # its options that are times, as shares of the duration
    numbers: Mapping[str, tuple[float, float, float]] = field(default_factory=dict)  # the others: default, low, high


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


def _flutter(
    duration_s: float,
    f_wave_hz: float,
    heart_rate_bpm: float,
    flutter_at: float,
    fixed_at: float,
    sinus_at: float,
    cycle: float,
    block: float,
) -> Story:
    flutter_at = min(flutter_at, sinus_at)
    phases = {0.0: "baseline", 0.5 * flutter_at: "ablation", flutter_at: "flutter", sinus_at: "sinus rhythm"}
    comments = {0.72 * flutter_at: "veins isolated"} if flutter_at else {}
    if flutter_at < fixed_at < sinus_at:
        comments[fixed_at] = f"{block:g}:1 conduction"
    return Story(
        _curve(max(flutter_at, 1), f_wave_hz, {0.5: 1, 0.68: 0.96, 0.75: 0.88, 1: 0.8}),
        Curve.level(heart_rate_bpm),
        _curve(max(flutter_at, 1), 1, {0.5: 1, 1: 0.7}),
        af_ends_s=flutter_at or -MARGIN_S,
        marks=_marks_within(duration_s, phases, comments),
        flutter=Flutter(cycle / 1000, round(block), fixed_at or -MARGIN_S, sinus_at),
    )


def _paced(
    duration_s: float, f_wave_hz: float, heart_rate_bpm: float, paced_at: float, sinus_at: float, paced_rate: float
) -> Story:
    return replace(
        _steady(duration_s, f_wave_hz, heart_rate_bpm),
        af_ends_s=sinus_at,
        marks=_marks_within(
            duration_s, {0.0: "baseline", paced_at: "ventricular pacing", sinus_at: "sinus rhythm"}, {}
        ),
        paced_from_s=paced_at or -MARGIN_S,
        paced_bpm=paced_rate,
    )


def _cardioversion(duration_s: float, f_wave_hz: float, heart_rate_bpm: float, sinus_at: float) -> Story:
    failed_s = 0.6 * sinus_at
    comments = {failed_s: "first shock, AF goes on", sinus_at - 0.001: "second shock"}
    return replace(
        _steady(duration_s, f_wave_hz, heart_rate_bpm),
        af_ends_s=sinus_at,
        marks=_marks_within(duration_s, {0.0: "baseline", sinus_at: "sinus rhythm"}, comments),
        shocks_s=(failed_s, sinus_at),
    )


def _marks_within(duration_s: float, phases: dict[float, str], comments: dict[float, str]) -> tuple[Mark, ...]:
    """From times in seconds, which an option may have put outside the recording."""
    return tuple(mark for mark in _marks(1, phases, comments) if 0 <= mark.time_s < duration_s)


SCENARIOS = {
    "ablation": Scenario("AF slows during ablation, then ends", _ablation, 1200, 1000, FULL_LAB, f_wave_hz=6.6),
    "isoproterenol": Scenario("heart rate and f-waves quicken", _isoproterenol, 900, 250, LEADS),
    "steady": Scenario("AF with no change", _steady, 600, 250, LEADS),
    "artefacts": Scenario("steady AF with each artefact in turn", _steady, 660, 1000, FULL_LAB, artefacts="all"),
    "flutter": Scenario(
        "AF organizes into flutter during ablation, which then ends",
        _flutter,
        1200,
        1000,
        FULL_LAB,
        f_wave_hz=6.6,
        moments={"flutter_at": 0.55, "fixed_at": 0.7, "sinus_at": 0.85},
        numbers={"cycle": (240, 180, 500), "block": (2, 2, 4)},
    ),
    "paced": Scenario(
        "AF goes on while the ventricles are paced",
        _paced,
        600,
        1000,
        FULL_LAB,
        moments={"paced_at": 0.3, "sinus_at": math.inf},
        numbers={"paced_rate": (70, 30, 120)},
    ),
    "cardioversion": Scenario(
        "one shock fails and the next ends AF", _cardioversion, 600, 1000, FULL_LAB, moments={"sinus_at": 0.65}
    ),
}
