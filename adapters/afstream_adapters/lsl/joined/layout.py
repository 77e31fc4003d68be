"""The rate and the channels of a session of several streams."""

import math
from collections.abc import Sequence
from dataclasses import replace

from afstream.stream import Channel, Role, StreamInfo

#: The least rate that analysis accepts for a role. A slower stream does not gain the band by being interpolated.
LOWEST_RATE_HZ: dict[Role, float] = {"ecg": 80, "egm": 500, "resp": 1, "other": 0}
_ENOUGH_FOR_RESPIRATION_HZ = 25
_ENOUGH_HZ = 950  # for electrograms, which --channels can make of any channel; EP systems run at 977 or 1000


def joined_info(infos: Sequence[StreamInfo]) -> tuple[StreamInfo, list[str]]:
    """The session's stream, at a whole multiple of the first one's rate, and what the user should know about it."""
    first = infos[0]
    needed_hz = max([first.rate_hz, *map(_needed_hz, infos[1:])])
    rate_hz = first.rate_hz * math.ceil(needed_hz / first.rate_hz - 1e-9)
    notes = [f"recording at {rate_hz:g} Hz, to keep the faster stream's bandwidth"] * (rate_hz > first.rate_hz)
    channels: list[Channel] = []
    for info in infos:
        slow = [c for c in info.channels if info.rate_hz < LOWEST_RATE_HZ[c.role] and info.rate_hz < rate_hz]
        if slow:
            labels = ", ".join(channel.label for channel in slow)
            notes.append(f"{info.name} runs at {info.rate_hz:g} Hz, too slow to analyse {labels}; only recording")
        for channel in info.channels:
            label = channel.label
            while label in (earlier.label for earlier in channels):
                label = _qualified(label, info)
            channels.append(Channel(label, "other" if channel in slow else channel.role, channel.unit))
    name = " ".join(info.name for info in infos)
    return StreamInfo(name, rate_hz, tuple(channels), simulated=any(info.simulated for info in infos)), notes


def continued(session: StreamInfo, first: StreamInfo) -> StreamInfo | None:
    """The stream of a stored session, if `first` can give its clock again."""
    multiple = session.rate_hz / first.rate_hz
    alike = list(map(_key, session.channels[: len(first.channels)])) == list(map(_key, first.channels))
    fits = alike and math.isclose(multiple, round(multiple))
    return replace(session, length=None, started_at=None) if fits else None


def columns_of(info: StreamInfo, session: StreamInfo, free: Sequence[int]) -> dict[int, int]:
    """For each channel of a stream that has a place among the `free` columns of the session, that column."""
    places = {_key(session.channels[column]): column for column in free}
    columns = {}
    for own, channel in enumerate(info.channels):
        once = _qualified(channel.label, info)
        keys = [(label, channel.unit) for label in (once, channel.label, _qualified(once, info))]
        if key := next((key for key in keys if key in places), None):
            columns[own] = places.pop(key)
    return columns


def _needed_hz(info: StreamInfo) -> float:
    only_respiration = all(channel.role == "resp" for channel in info.channels)
    return min(info.rate_hz, _ENOUGH_FOR_RESPIRATION_HZ if only_respiration else _ENOUGH_HZ)


def _qualified(label: str, info: StreamInfo) -> str:
    return f"{label} ({info.name.removeprefix('lsl://')})"


def _key(channel: Channel) -> tuple[str, str]:
    return channel.label, channel.unit
