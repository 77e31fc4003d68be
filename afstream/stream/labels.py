"""From a source's own labels and units to channels with roles."""

import re
from collections.abc import Sequence

from afstream.stream.errors import InputError
from afstream.stream.items import MAX_CHANNELS, Channel, Role
from afstream.stream.text import printable

_MILLIVOLTS_PER = {
    **dict.fromkeys(("v", "volt", "volts"), 1000.0),
    **dict.fromkeys(("mv", "millivolt", "millivolts"), 1.0),
    **dict.fromkeys(("uv", "μv", "microvolt", "microvolts"), 0.001),
    **dict.fromkeys(("nv", "nanovolt", "nanovolts"), 1e-6),
}

_OTHER = (
    r"(eeg|emg|eog|eda|gsr|ppg|abp|nibp|ibp|pap|cvp|bp|stim|trig|acc|aux)\d*|pleth\w*|art|spo2|paw|poeso|pgast"
    r"|press(ure)?|marker|trigger|event|status|hr|bpm|rate|rr|rri|peaks?|quality|temp(erature)?|force|power|blood"
)
_CATHETERS = r"d?cs|his|hb|hbe|hra|ra|raa|la|laa|rva?|rvot|lv|abl|map|lasso|halo|pv|[lr][si]pv|svc|egm|iegm"
_LIMB_ELECTRODES = r"(ra|la|ll)\s*-\s*(ra|la|ll)"  # LL-RA is lead II, though RA alone is the right atrium
# Some recorders put one word before every label, as in "EEG EKG1-REF".
_INPUT_TYPE = r"^(eeg|exg|emg|eog|aux)\d*\b(?=.*(?<![a-z])(ecg|ekg|resp))"

# Tried in this order, on whole words.
_ROLE_PATTERNS: tuple[tuple[Role, str], ...] = (
    ("other", _OTHER),
    ("ecg", rf"(ecg|ekg)(\d*[a-z]?|bit|i{{1,3}})|electrocardiogram|{_LIMB_ELECTRODES}"),
    ("resp", r"resp(\d*|bit|ira\w+)|rsp\d*\w?|flow|airflow|volume|débit|breath\w*|atmung|thorax|abdomen"),
    # C3-C4 and F3-F4 could be scalp leads, but EEG files say so, and splines of a mapping catheter do not.
    ("egm", rf"({_CATHETERS})\d*([dmp]|dist|prox)?|electrogram|(?P<spline>[a-h])\d+\s*-\s*(?P=spline)?\d+"),
    ("ecg", r"(lead|ml|d)?i{1,3}|(lead)?(av[rlf]|v[1-9]r?)|mlv[1-6]|mcl[1-6]?|cm5|cc5|lead ?\d+|^v$|^v[xyz]$|lead v"),
)


def guess_role(label: str) -> Role | None:
    """None where the label does not tell."""
    whole = label.casefold().replace("_", " ").strip()
    whole = re.sub(_INPUT_TYPE, "", whole).strip()
    # Brackets mostly hold units and filter bands, so they count only where the rest says nothing.
    outside = re.sub(r"\(.*?\)|\[.*?\]", " ", whole).strip()
    for words in (outside, whole):
        for role, pattern in _ROLE_PATTERNS:
            if re.search(rf"(?<!\w)({pattern})(?!\w)", words):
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

    `labels` and `units` are the source's own words, one for each channel. A voltage becomes "mV", with its factor;
    any other unit stays, with the factor 1. `unit_override` is the user's --unit. `roles` are those that the source
    states, if any; the rest are guessed from the labels. Raises InputError for more than 512 channels.
    """
    if len(labels) > MAX_CHANNELS:
        raise InputError(f"this source has {len(labels)} channels; export between 1 and {MAX_CHANNELS} of them")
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


def lead_preference(label: str) -> int:
    """Lower is better: V1 and then II show f-waves best."""
    return {"v1": 0, "ii": 1}.get(label.casefold().removeprefix("ml"), 2)


def is_ventricular(label: str) -> bool:
    """Whether an electrogram's label puts it in a ventricle."""
    return bool(re.search(r"(?<![a-z])([rl]v(a|ot|apex)?([dmp]|dist|prox)?|ventric\w*)(?![a-z])", label.casefold()))


def is_ablation_catheter(label: str) -> bool:
    return bool(re.search(r"(?<![a-z])(abl|map)", label.casefold()))
