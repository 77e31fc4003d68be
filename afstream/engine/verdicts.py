"""Decides whether a value counts. Everything downstream only reads the result."""

import math
import operator
from collections.abc import Collection, Iterable, Mapping
from functools import cache, reduce
from typing import Any

from afstream.engine.metrics import METRICS, Column
from afstream.engine.settings import Settings
from afstream.engine.signals import Signals
from afstream.stages.rhythm.timeline import Rhythm, RhythmTimeline
from afstream.stream.outlets import Row
from afstream.stream.verdicts import (
    DOUBTFUL,
    NO_REASON,
    USABLE,
    WITHHELD,
    Reason,
    codes_of,
    reasons_of,
    verdict_columns,
)

#: Above this, a lead's atrial signal is largely what is left of the QRS.
HIGH_RESIDUE = 2.0
#: These alone leave a value usable, since it comes from the clean part of its window.
FAULTS = Reason.GAP | Reason.FLAT | Reason.CLIPPED | Reason.NOISY
OF_RHYTHM = Reason.OTHER_RHYTHM | Reason.MIXED_RHYTHM | Reason.UNKNOWN_RHYTHM

_JUDGES = {column.name for metric in METRICS if metric.judges_others for column in metric.columns}
_OUTLASTS_A_PAUSE_S = 30.0
_FEWEST_BEATS_A_MINUTE = 12
_LEARNING_S = 8.0  # about as long as the stages take before their output counts


def window_reasons(fault_flags: Iterable[str], elapsed_s: float, window_s: float) -> Reason:
    """`elapsed_s` is the time since analysis started, or started again."""
    return reasons_of(" ".join(sorted(fault_flags))) | (Reason.PARTIAL if elapsed_s < window_s - 1e-6 else NO_REASON)


def rhythm_reason(timeline: RhythmTimeline, needed: Collection[Rhythm], start_s: float, stop_s: float) -> Reason:
    """For the window that ends at `stop_s`, by what was known then."""
    if not needed:
        return NO_REASON
    now = timeline.at(stop_s).rhythm
    if now == "unknown":
        return Reason.UNKNOWN_RHYTHM
    if now not in needed:
        return Reason.OTHER_RHYTHM
    return Reason.MIXED_RHYTHM if timeline.seconds(start_s, stop_s, stop_s).keys() - {now} else NO_REASON


def beats_were_found(signals: Signals, settings: Settings, stop_s: float, window_s: float) -> bool:
    """Whether the detector could see most of this window, and found a heartbeat in it."""
    heartbeat = signals.heartbeat.window(0, stop_s - max(window_s, _OUTLASTS_A_PAUSE_S), stop_s)
    enough = max(2, heartbeat.clean_s * _FEWEST_BEATS_A_MINUTE / 60)
    return heartbeat.clean_percent >= settings.min_clean_percent and len(signals.beat_times.within(heartbeat)) >= enough


def channel_reasons(column: Column, values: Mapping[str, float]) -> Reason:
    """What the channel's other values say against this one."""
    return Reason.RESIDUE if column.name not in _JUDGES and values.get("residue", 0.0) > HIGH_RESIDUE else NO_REASON


@cache
def joined(*reasons: Reason) -> Reason:
    """As `|`, which is slow for the hundreds of values of an update."""
    return reduce(operator.or_, reasons)


def why_withheld(cause: Reason, reasons: Reason, elapsed_s: float, least_s: float) -> Reason:
    """In the first seconds a blank is expected, unless the signal is missing."""
    early = elapsed_s < least_s + _LEARNING_S and not reasons & (Reason.GAP | Reason.FLAT)
    if early and cause in (Reason.TOO_LITTLE_SIGNAL, Reason.UNDEFINED, Reason.NO_BEATS):
        return Reason.PARTIAL | Reason.STARTING
    return reasons | cause


def is_only_partial(reasons: Any) -> Any:
    """Whether a longer wait is all that the value lacks; for a Reason, or an array of them."""
    return reasons & int(~FAULTS) == int(Reason.PARTIAL)


def enter(row: Row, column: str, value: float, reasons: Reason) -> None:
    """Puts a value into its row, with its verdict. NaN is a withheld one."""
    verdict_column, reasons_column = verdict_columns(column)
    known = math.isfinite(value)
    row[column] = value if known else None
    row[verdict_column] = _verdict(reasons) if known else WITHHELD
    row[reasons_column] = codes_of(reasons)


@cache
def _verdict(reasons: Reason) -> str:
    return DOUBTFUL if reasons & ~FAULTS else USABLE
