"""The rhythm as columns."""

from collections.abc import Sequence

from afstream.engine.measures.inputs import MetricInput
from afstream.stream.verdicts import Reason


def in_af(given: MetricInput) -> Sequence[float]:
    af = given.signals.rhythm.at(given.window.stop_s).af
    return [Reason.UNKNOWN_RHYTHM if af is None else float(af)]


def flutter(given: MetricInput) -> Sequence[float]:
    """Whether the rhythm is flutter, and its cycle length. A rhythm only known not to be AF may be flutter."""
    timeline, time_s = given.signals.rhythm, given.window.stop_s
    rhythm = timeline.at(time_s).rhythm
    if rhythm in ("unknown", "not_af"):
        return [Reason.UNKNOWN_RHYTHM] * 2
    return [1.0, 1000 * timeline.flutter_cycle_s(time_s)] if rhythm == "flutter" else [0.0, Reason.OTHER_RHYTHM]
