"""Which columns of a table keep time or count its rows."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from afstream.stream.labels import guess_role
from afstream_adapters.clocks.counting import Counter, find_counter
from afstream_adapters.files.table import columns as table_columns
from afstream_adapters.files.table.layout import Layout
from afstream_adapters.files.text_rows import Columns, Dialect, parse_rows

_MOST_CANDIDATES = 6


@dataclass(frozen=True)
class Timing:
    column: int
    values: np.ndarray  # of the first rows
    unit_s: float | None = None  # None where the file does not say
    is_time_of_day: bool = False
    counter: Counter | None = None  # after those rows
    is_named: bool = True


def find_timings(
    layout: Layout, dialect: Dialect, lines: Sequence[str], is_own: bool
) -> tuple[list[Timing], list[Timing]]:
    """The columns of times and those of counts, each with the best first."""
    numeric = [index for index, column in enumerate(layout.columns) if column.content in ("number", "clock")]
    times: list[Timing] = []
    counts: list[Timing] = []
    for index in numeric[:1] if is_own else numeric if len(numeric) > 1 else ():
        column = layout.columns[index]
        is_clock, is_counter = column.content == "clock", table_columns.is_counter(column.label)
        is_time = is_clock or table_columns.is_time(column.label, column.unit)
        may_be_either = index in numeric[:2] and guess_role(column.label) is None
        if len(times) + len(counts) == _MOST_CANDIDATES or not (is_time or is_counter or may_be_either):
            continue
        columns = Columns(dialect, len(layout.columns), (index,), index if is_clock else None)
        values = parse_rows(lines, columns).values[:, 0]
        steps = np.diff(values[np.abs(values) < 1e30])
        counter = None if is_time else find_counter(values)
        if counter and (is_counter or (counter.stride, counter.packet) == (1, 1)):
            counts.append(Timing(index, values, counter=counter.losses(values)[1], is_named=is_counter))
        elif is_own or (_mostly_rises(steps) if is_time else not is_counter and _rises_like_time(steps)):
            unit_s = 1.0 if is_clock else table_columns.time_unit_s(column.label, column.unit)
            times.append(Timing(index, values, unit_s, is_clock, is_named=is_time))
    return sorted(times, key=_unevenness), sorted(counts, key=_says_little)


def _mostly_rises(steps: np.ndarray) -> bool:
    return bool((steps > 0).any() and np.mean(steps < 0) <= 0.25)


def _rises_like_time(steps: np.ndarray) -> bool:
    """What a column has to do that does not call itself time: rise like a ruler, or in even bursts."""
    rising = steps[steps > 0]
    if len(rising) == 0 or np.mean(steps < 0) > 0.002 + 1 / len(steps):
        return False
    is_even = np.mean(np.abs(rising / np.median(rising) - 1) <= 0.6) > 0.8
    return bool(len(rising) > 0.95 * len(steps) if len(steps) < 200 else len(rising) > 8 and (is_even or steps.all()))


def _unevenness(timing: Timing) -> tuple[bool, float, bool]:
    """A device's own times are more even than those of arrival."""
    steps = np.diff(timing.values[np.abs(timing.values) < 1e30])
    usual = float(np.median(steps)) if len(steps) else 0.0
    share = float(np.mean(np.abs(steps - usual) > 0.4 * usual)) if usual > 0 else 1.0
    has_bursts = usual > 0 and np.mean(steps.clip(0, np.quantile(steps, 0.998))) > 2 * usual
    return not timing.is_named, 1.0 if has_bursts else round(share, 1), timing.unit_s is None


def _says_little(timing: Timing) -> tuple[bool, bool]:
    """A row number that the saving program added never skips or turns over."""
    assert timing.counter
    steps = np.diff(timing.values)
    return bool(np.all(steps == steps[0])), timing.counter.packet > 1
