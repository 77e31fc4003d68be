"""A time in a session as a user types it, on the screen or after --at."""

import re

from afstream.stream import InputError

_DAY_S = 86_400
_TIME = re.compile(r"([-+@]?)\s*((?:\d{1,6}:){0,2}(?:\d{1,7}(?:[.,]\d*)?|[.,]\d+)(?:e[-+]?\d)?)", re.IGNORECASE)


def clock(time_s: float) -> str:
    """Time from the first sample, as 05:12 or 1:05:12."""
    minutes, seconds = divmod(int(max(0.0, time_s)), 60)
    return f"{minutes // 60}:{minutes % 60:02}:{seconds:02}" if minutes >= 60 else f"{minutes:02}:{seconds:02}"


def seconds_of(text: str) -> float:
    """Of SECONDS, MM:SS or HH:MM:SS."""
    return sum(float(part) * 60**place for place, part in enumerate(reversed(text.replace(",", ".").split(":"))))


def parse_time(text: str, from_s: float, from_time_of_day: str, last_s: float, command_line: bool = False) -> float:
    """Seconds from the start, which may lie outside the session. A signed time counts from `from_s`.

    HH:MM:SS is a time of day or a time from the start, whichever lies in the session. If that does not settle it, the
    command line takes the first and the screen the second. On the command line, +20 is 20.
    """
    match = _TIME.fullmatch(text.strip())
    if not match or (match[1] == "@" and not (from_time_of_day and ":" in text)):
        raise InputError(f"'{text}' is no time")
    sign, time_s, colons = match[1], seconds_of(match[2]), text.count(":")
    if sign == "-" or (sign == "+" and not command_line):
        return from_s + (time_s if sign == "+" else -time_s)
    if sign == "+" or not (sign or (colons == 2 and from_time_of_day)):
        return time_s
    ahead_s = (time_s * (60 if colons == 1 else 1) - seconds_of(from_time_of_day)) % _DAY_S
    nearest_s = from_s + (ahead_s + _DAY_S / 2) % _DAY_S - _DAY_S / 2
    first_day_s = (from_s + ahead_s) % _DAY_S
    of_day = [first_day_s, nearest_s] if command_line else [nearest_s, first_day_s]
    readings = of_day if sign else [*of_day, time_s] if command_line else [time_s, *of_day]
    return next((reading for reading in readings if 0 <= reading <= last_s), readings[0])
