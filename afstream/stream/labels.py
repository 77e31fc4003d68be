"""From a source's own labels and units to channels with roles."""

import re
from collections.abc import Sequence

from afstream.stream.items import Channel, Role
from afstream.stream.text import printable

_MILLIVOLTS_PER = {
    **dict.fromkeys(("v", "volt", "volts"), 1000.0),
    **dict.fromkeys(("mv", "millivolt", "millivolts"), 1.0),
    **dict.fromkeys(("uv", "μv", "microvolt", "microvolts"), 0.001),
    **dict.fromkeys(("nv", "nanovolt", "nanovolts"), 1e-6),
}

# Tried in this order, on whole words.
_ROLE_PATTERNS: tuple[tuple[Role, str], ...] = (
    ("other", r"eeg|emg|eog|eda|gsr|ppg|pleth|abp|art|pap|cvp|bp|spo2|paw|poeso|pgast|marker|stim|trigger|hr|rate"),
    ("ecg", r"(ecg|ekg)\d*"),
    ("resp", r"resp\w*|rsp|flow|airflow|volume|débit|breath\w*"),
    ("egm", r"(cs|his|hra|ra|la|laa|rva?|abl|map|lasso|halo|pv|egm)\d*[dmp]?|(?P<spline>[a-h])\d+-(?P=spline)\d+"),
    ("ecg", r"i{1,3}|av[rlf]|v[1-9]r?|v|ml(i{1,3})|mcl[1-6]?"),
)


def guess_role(label: str) -> Role | None:
    """None where the label does not tell."""
    words = re.sub(r"\(.*?\)|\[.*?\]", " ", label.casefold()).replace("_", " ")
    for role, pattern in _ROLE_PATTERNS:
        if re.search(rf"(?<![\w/])({pattern})(?![\w/])", words):
            return role
    return None


def millivolts_per(unit: str) -> float | None:
    """None for a unit that is no voltage."""
    return _MILLIVOLTS_PER.get(unit.strip().casefold())


def make_channels(
    labels: Sequence[str],
    units: Sequence[str] | None = None,
    unit_override: str | None = None,
    roles: Sequence[Role | None] | None = None,
) -> tuple[tuple[Channel, ...], list[float]]:
    """Channels, and for each the factor that takes the source's values to the channel's unit.

    `unit_override` is the user's --unit. `roles` are those that the source states, if any.
    """
    channels: list[Channel] = []
    factors = []
    for position, raw_label in enumerate(labels):
        label = printable(raw_label)
        role = (roles[position] if roles else None) or guess_role(label)
        unit = printable(units[position]) if units else ""
        if unit_override is not None and role in ("ecg", "egm", None):
            unit = unit_override
        if role is None:
            role = "ecg" if len(labels) == 1 else "other"
        factor = millivolts_per(unit)
        label = _numbered(label or ("ECG" if role == "ecg" and len(labels) == 1 else f"ch{position + 1}"), channels)
        channels.append(Channel(label, role, unit if factor is None else "mV"))
        factors.append(factor or 1.0)
    return tuple(channels), factors


def _numbered(label: str, earlier: Sequence[Channel]) -> str:
    taken = {channel.label for channel in earlier} | {"rhythm"}  # trends.csv has a channel of that name
    unique, number = label, 1
    while unique in taken:
        number += 1
        unique = f"{label} {number}"
    return unique
