"""Which column of a table keeps time, and the rate that follows from it."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from afstream.stream import InputError, Notice, SourceOptions
from afstream.stream.labels import guess_role
from afstream_adapters.files.table import columns as table_columns
from afstream_adapters.files.table.layout import Layout
from afstream_adapters.files.table.time_column import Pace, measure_pace
from afstream_adapters.files.text_rows import Columns, Dialect, parse_rows

_USUAL_RATES_HZ = (50, 5000)  # narrow enough that at most one unit of time gives a rate inside
_GUESSED_UNITS = ("s", "ms", "us", "ns")
_MOST_CANDIDATES = 6


@dataclass(frozen=True)
class Timing:
    column: int
    pace: Pace
    unit_s: float | None  # None for sample numbers, and where the file does not say
    is_clock: bool = False
    is_counter: bool = False

    @property
    def counts_rows(self) -> bool:
        """Steps of 1 with no unit may be no time at all."""
        return self.unit_s is None and abs(self.pace.step - 1) < 1e-6


def find_timings(layout: Layout, dialect: Dialect, lines: Sequence[str], is_own: bool) -> list[Timing]:
    """The columns that rise, best first: times before sample numbers, then the most even one."""
    numeric = [index for index, column in enumerate(layout.columns) if column.content in ("number", "clock")]
    found: list[Timing] = []
    for index in numeric[:1] if is_own else numeric:
        column = layout.columns[index]
        is_clock, is_counter = column.content == "clock", table_columns.is_counter(column.label)
        is_named = is_clock or table_columns.is_time(column.label, column.unit)
        may_be_time = index in numeric[:2] and guess_role(column.label) is None
        if len(numeric) < 2 or len(found) == _MOST_CANDIDATES or not (is_named or is_counter or may_be_time):
            continue
        columns = Columns(dialect, len(layout.columns), (index,), index if is_clock else None)
        times = parse_rows(lines, columns).values[:, 0]
        pace = measure_pace(times)
        if pace is None and is_own:
            pace = Pace(1.0, 0.5, 1.0)  # a single row has no step
        # A column that does not call itself time has to rise like a ruler.
        if pace and (is_named or (pace.tolerance < 2.5 * pace.step and (times[1:] > times[:-1]).mean() > 0.95)):
            unit_s = 1.0 if is_clock else table_columns.time_unit_s(column.label, column.unit)
            found.append(Timing(index, pace, unit_s, is_clock, is_counter and unit_s is None))

    def rank(timing: Timing) -> tuple[bool, bool, float]:
        return timing.counts_rows, timing.unit_s is None, round(timing.pace.tolerance / timing.pace.step, 1)

    return sorted(found, key=rank)


def find_rate(
    path: Path, options: SourceOptions, stated_hz: float | None, timing: Timing | None
) -> tuple[float, list[Notice]]:
    unit_s = timing.unit_s if timing else None
    if "time_unit" in options.extra:
        unit_s = table_columns.SECONDS_PER.get(options.extra["time_unit"].casefold())
        if unit_s is None:
            raise InputError(f"'{options.extra['time_unit']}' is no unit of time; give --option time_unit=s, ms or us")
    guessed = _guess_unit(timing) if timing and unit_s is None else None
    unit_s = table_columns.SECONDS_PER[guessed] if guessed else unit_s
    timed_hz = timing.pace.rate_hz(unit_s) if timing and unit_s else None

    def disagrees(rate_hz: float) -> bool:
        return bool(timing and timed_hz and abs(rate_hz / timed_hz - 1) > max(0.02, 3 * timing.pace.precision))

    if options.rate_hz is not None:
        text = f"the times in {path.name} give {timed_hz or 0:g} Hz, but --rate says {options.rate_hz:g} Hz and is used"
        return options.rate_hz, [Notice(text)] if disagrees(options.rate_hz) else []
    if stated_hz and timing and timing.pace.precision < 1 and disagrees(stated_hz):
        raise InputError(f"{path.name} states {stated_hz:g} Hz, but its times give {timed_hz:g} Hz; give --rate HZ")
    if timed_hz and not stated_hz and guessed not in (None, "s"):
        text = f"the times in {path.name} are taken as {guessed}, for {timed_hz:g} Hz; --option time_unit changes that"
        return timed_hz, [Notice(text)]
    if rate_hz := stated_hz or timed_hz:
        return rate_hz, []
    if timing is None or timing.is_counter:
        raise InputError(f"{path.name} has no sampling rate and no column of rising times; give --rate HZ")
    raise InputError(
        f"column {timing.column + 1} of {path.name} rises in steps of {timing.pace.step:g} with no unit; "
        "give --option time_unit=s or --option time_unit=ms if it is the time, or else --rate HZ"
    )


def _guess_unit(timing: Timing) -> str | None:
    if timing.is_counter or timing.counts_rows:
        return None
    rates_hz = {unit: timing.pace.rate_hz(table_columns.SECONDS_PER[unit]) for unit in _GUESSED_UNITS}
    return next(
        (unit for unit, rate_hz in rates_hz.items() if _USUAL_RATES_HZ[0] <= rate_hz <= _USUAL_RATES_HZ[1]), None
    )
