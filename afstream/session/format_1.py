"""Gives the rows of a format 1 session, which stored flags alone, their rhythm and verdicts, in memory."""

import itertools
import math
from collections.abc import Iterable, Iterator, Sequence

from afstream.engine import verdicts
from afstream.engine.events import AF_ONSET, AF_TERMINATION, Event
from afstream.engine.plan import Plan, Series
from afstream.engine.windows import FAULT_FLAGS
from afstream.stages.rhythm.timeline import Rhythm, RhythmChange, RhythmTimeline
from afstream.stream.outlets import Row
from afstream.stream.verdicts import Reason


def with_verdicts(rows: Iterable[Row], plan: Plan, events: Iterable[Event]) -> Iterator[Row]:
    changes = [event for event in events if event.kind == "rhythm" and event.text in (AF_ONSET, AF_TERMINATION)]
    has_af_column = "af" in plan.layout.get("rhythm", ()) and bool(plan.info.columns("ecg"))  # it needed a lead then
    tells_rhythm = has_af_column or bool(changes or plan.in_scope("ecg"))
    timeline = RhythmTimeline()
    for time_s, group in itertools.groupby(rows, lambda row: float(row["time_s"] or 0)):
        update, last = list(group), timeline.at(time_s)
        af = _af_of(update, plan, changes, time_s, has_af_column)
        rhythm: Rhythm = "unknown" if af is None else "af" if af else "not_af"
        if rhythm != last.rhythm:
            onsets_s = [event.time_s for event in changes if last.onset_s < event.time_s <= time_s]
            first = last.decided_s == -math.inf
            timeline.add(RhythmChange(time_s, onsets_s[-1] if onsets_s else 0.0 if first else time_s, rhythm))
        for row in update:
            row["rhythm"], row["rhythm_onset_s"] = rhythm, timeline.at(time_s).onset_s
            _judge(row, plan, plan.series[str(row["channel"])], time_s, timeline if tells_rhythm else None)
            yield row


def _af_of(update: Sequence[Row], plan: Plan, changes: Sequence[Event], time_s: float, has_column: bool) -> bool | None:
    if has_column:
        return next((bool(row["af"]) for row in update if row.get("af") is not None), None)
    if changes:
        past = [event for event in changes if event.time_s <= time_s]
        return past[-1].text == AF_ONSET if past else changes[0].text != AF_ONSET
    leads = (row for row in update if plan.series[str(row["channel"])].scope == "ecg")
    return next(("not_af" not in str(row["flags"]) for row in leads), None)


def _judge(row: Row, plan: Plan, series: Series, time_s: float, timeline: RhythmTimeline | None) -> None:
    """The row's faults are put down to each of its values, as nothing tells whose window held them."""
    faults = FAULT_FLAGS.keys() & str(row.get("flags")).split()
    values = {name: value for name in series.columns if isinstance(value := row.get(name), float)}
    clean_windows_s = {plan.window_s(series.name, name) for name in values}
    for name in series.columns:
        (metric, column), window_s = series.entries[name], plan.window_s(series.name, name)
        reasons = verdicts.window_reasons(faults, time_s, window_s) | verdicts.channel_reasons(column, values)
        if timeline:
            reasons |= verdicts.rhythm_reason(timeline, metric.rhythms_of(column), time_s - window_s, time_s)
        if column.needs_unit and not series.in_millivolts:
            reasons |= Reason.NO_UNIT
        elif name not in values:
            cause = Reason.TOO_LITTLE_SIGNAL if faults and window_s not in clean_windows_s else Reason.UNDEFINED
            reasons = verdicts.why_withheld(cause, reasons, time_s, metric.least_s)
        verdicts.enter(row, name, values.get(name, math.nan), reasons)
