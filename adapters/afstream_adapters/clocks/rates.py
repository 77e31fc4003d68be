"""The rate of a recording, from what the user says, what the file states and what its times show."""

import math
from dataclasses import dataclass

import numpy as np

from afstream.stream import InputError, Notice, SourceOptions
from afstream.stream.items import MAX_RATE_HZ
from afstream_adapters.clocks.losses import RESET_S, LossFinder
from afstream_adapters.clocks.pace import LARGEST_STAMP_S, Pace, measure_pace, refitted

SECONDS_PER = {
    **dict.fromkeys(("s", "sec", "secs", "second", "seconds", "sek"), 1.0),
    **dict.fromkeys(("ms", "msec", "msecs", "millis", "millisec", "millisecond", "milliseconds"), 1e-3),
    **dict.fromkeys(("us", "μs", "usec", "usecs", "μsec", "micros", "microsec", "microsecond", "microseconds"), 1e-6),
    **dict.fromkeys(("ns", "nanoseconds"), 1e-9),
    **dict.fromkeys(("min", "mins", "minute", "minutes"), 60.0),
    **dict.fromkeys(("hr", "hrs", "hour", "hours"), 3600.0),
}
EPOCH_RANGE_S = (946_684_800, 4_102_444_800)  # the years 2000 to 2100
_USUAL_RATES_HZ = (50, 5000)  # narrow enough that at most one unit of time gives a rate inside
_GUESSED_UNITS = ("s", "ms", "us", "ns")
_RATE_TOLERANCE = 0.02
_MOST_MEASURED = 200_000  # samples


@dataclass(frozen=True)
class Rate:
    rate_hz: float
    pace: Pace | None  # of the times, if there are any
    unit_s: float
    notices: tuple[Notice, ...] = ()


def pace_of(times_s: np.ndarray, stated_hz: float | None = None) -> Pace | None:
    """None unless the times mostly rise. A stated rate settles whether close times are a burst or a fast signal."""
    times_s = times_s[:_MOST_MEASURED]
    is_known = np.abs(times_s) < LARGEST_STAMP_S
    # Where only one row of each packet has a time, the others share it.
    rows = np.flatnonzero(is_known)
    if 0 < len(rows) < 0.7 * len(times_s):
        rows = np.maximum.accumulate(np.where(is_known, np.arange(len(times_s)), rows[0]))[rows[0] :]
    intervals_s = np.diff(times_s[rows])
    if not (intervals_s > 1e-9).any():
        return None
    rough_s = _rough_step_s(intervals_s, stated_hz)
    return measure_pace(np.concatenate([[rough_s], intervals_s]), rough_s)


def _rough_step_s(intervals_s: np.ndarray, stated_hz: float | None) -> float:
    usual_s = float(np.median(intervals_s))
    is_pause = np.abs(intervals_s) > RESET_S
    shortest_s = 0.99 / MAX_RATE_HZ
    if is_pause.all() or (is_pause.any() and intervals_s[~is_pause].mean() < shortest_s):
        is_pause = np.abs(intervals_s) > 3 * np.median(np.abs(intervals_s[is_pause]))
    mean_s = float(intervals_s[~is_pause].clip(0).mean())
    if usual_s < shortest_s:
        return mean_s or shortest_s
    if usual_s > 0.4 * mean_s:
        return usual_s
    if stated_hz:
        return min(usual_s, mean_s, key=lambda step_s: abs(math.log(step_s * stated_hz)))
    is_plausible = mean_s <= 1 / _USUAL_RATES_HZ[0] or usual_s < 1 / _USUAL_RATES_HZ[1]
    return mean_s if is_plausible and np.sum(intervals_s[~is_pause] > mean_s) > 2 else usual_s


def _refined(pace: Pace, times_s: np.ndarray, known_lost: np.ndarray) -> Pace:
    """Fitted between the losses, so that none of them changes the rate."""
    times_s, known_lost = times_s[:_MOST_MEASURED], known_lost[:_MOST_MEASURED]
    finder = LossFinder(1 / pace.step_s, pace=pace)
    finder.add(times_s, known_lost)
    steps = finder.decide(lambda _: False, is_last=True)[1]
    breaks = np.union1d([step.row for step in steps], np.flatnonzero(known_lost))  # a counter may hide whole turns
    rows = pace.stamped_rows(times_s)
    positions = rows + np.cumsum(known_lost)[rows]
    is_loss = np.diff(np.searchsorted(breaks, rows, "right")) > 0
    return refitted(pace, positions, times_s[rows], is_loss) if len(rows) > 1 else pace


def find_rate(
    name: str,
    options: SourceOptions,
    stated_hz: float | None,
    times: np.ndarray | None,
    unit_s: float | None = None,
    known_lost: np.ndarray | None = None,
    is_nominal: bool = False,
) -> Rate:
    """`times` are a file's first, in `unit_s` if it names one. A rate that `is_nominal` stands even against them."""
    if "time_unit" in options.extra:
        unit_s = SECONDS_PER.get(options.extra["time_unit"].casefold())
        if unit_s is None:
            raise InputError(f"'{options.extra['time_unit']}' is no unit of time; give --option time_unit=s, ms or us")
    rate_hz, notices = options.rate_hz or stated_hz, []
    if rate_hz is not None and not 1e-9 < rate_hz < 1e9:
        return Rate(rate_hz, None, 1.0)  # StreamInfo has the words for that
    guessed = None
    if times is not None and unit_s is None:
        guessed = _guess_unit(times, rate_hz)
        unit_s = SECONDS_PER[guessed] if guessed else _unit_for_rate(name, times, rate_hz)
    pace = pace_of(times * unit_s, rate_hz) if times is not None and unit_s else None
    if times is None or unit_s is None or pace is None:
        if not rate_hz:
            raise InputError(f"{name} has no sampling rate and no column of rising times; give --rate HZ")
        return Rate(rate_hz, None, 1.0)

    pace = _refined(pace, times * unit_s, np.zeros(len(times)) if known_lost is None else known_lost)
    timed_hz = pace.rate_hz
    if not rate_hz:
        if guessed not in (None, "s"):
            notices.append(
                f"the times in {name} are taken as {guessed}, for {timed_hz:g} Hz; --option time_unit changes that"
            )
        if pace.packet > 1 and (within_hz := _rate_within_bursts(times * unit_s, timed_hz)):
            notices.append(
                f"the times in {name} are taken for those of arrival, in bursts, which gives {timed_hz:g} Hz; "
                f"if the pauses between the bursts are real, give --rate {within_hz:.4g}"
            )
    elif abs(rate_hz / timed_hz - 1) > max(_RATE_TOLERANCE, 3 * pace.precision):
        if options.rate_hz:
            notices.append(f"the times in {name} give {timed_hz:g} Hz, but --rate says {rate_hz:g} Hz and is used")
        elif is_nominal:
            notices.append(
                f"{name} states {rate_hz:g} Hz, which is used, but its timestamps give {timed_hz:.4g} Hz; "
                "give --rate if they are right"
            )
        else:
            raise InputError(f"{name} states {rate_hz:g} Hz, but its times give {timed_hz:g} Hz; give --rate HZ")
    return Rate(rate_hz or timed_hz, pace, unit_s, tuple(map(Notice, notices)))


def _rate_within_bursts(times_s: np.ndarray, rate_hz: float) -> float | None:
    """If it is one that an amplifier may have."""
    step_s = float(np.nanmedian(np.diff(times_s))) if np.isfinite(np.diff(times_s)).any() else 0.0
    return 1 / step_s if 0.99 / _USUAL_RATES_HZ[1] < step_s < 0.4 / rate_hz else None


def _guess_unit(times: np.ndarray, rate_hz: float | None) -> str | None:
    known = times[np.isfinite(times)]
    for unit in _GUESSED_UNITS if len(known) else ():
        is_epoch = EPOCH_RANGE_S[0] < np.median(known) * SECONDS_PER[unit] < EPOCH_RANGE_S[1]
        if is_epoch and (pace := pace_of(times * SECONDS_PER[unit], rate_hz)) and 1 <= pace.rate_hz <= MAX_RATE_HZ:
            return unit
    paces = {unit: pace for unit in _GUESSED_UNITS if (pace := pace_of(times * SECONDS_PER[unit], rate_hz))}
    low_hz, high_hz = _USUAL_RATES_HZ
    fitting = [unit for unit, pace in paces.items() if rate_hz and abs(pace.rate_hz / rate_hz - 1) < 0.1] or [
        unit
        for unit, pace in paces.items()
        # Steps of 1 may be no time at all.
        if low_hz <= pace.rate_hz <= high_hz and abs(pace.step_s / SECONDS_PER[unit] - 1) > 1e-6
    ]
    # In too long a unit, bursts look like a slow signal with long pauses.
    is_even = {unit: paces[unit].steady and paces[unit].rate_hz >= 2 * low_hz for unit in fitting}
    return min(fitting, key=lambda unit: not (is_even[unit] or paces[unit].packet > 1), default=None)


def _unit_for_rate(name: str, times: np.ndarray, rate_hz: float | None) -> float | None:
    """Times in ticks of any length still show where rows are missing."""
    steps = np.diff(times[np.isfinite(times)])
    if not (steps > 0).any():
        return None
    usual = float(np.median(steps[steps > 0]))
    pace = pace_of(times * (0.001 / usual))
    step = usual * pace.step_s / 0.001 if pace else usual
    if not rate_hz:
        raise InputError(
            f"the first column of rising numbers in {name} has steps of {step:g} and no unit; "
            "give --option time_unit=s or --option time_unit=ms if it is the time, or else --rate HZ"
        )
    return 1 / (rate_hz * step)
