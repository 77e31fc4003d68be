"""A stream's description, written and read by the convention `desc/channels/channel/{label,unit,type}`."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from afstream.stream import InputError, Role, SourceOptions, StreamInfo, make_channels
from afstream.stream.items import ROLES
from afstream.stream.labels import guess_role
from afstream_adapters.lsl.discovery import Stream
from afstream_adapters.lsl.library import pylsl

_TYPES: dict[Role, str] = {"ecg": "ECG", "egm": "EGM", "resp": "Respiration", "other": "Misc"}


@dataclass(frozen=True)
class Description:
    """A sender that returns with an equal one continues the recording."""

    info: StreamInfo
    nominal_rate_hz: float
    factors: tuple[float, ...]
    from_afstream: bool


def describe(name: str, info: StreamInfo) -> Any:
    """What `afstream publish` says of its signal."""
    kind = "ECG" if info.columns("ecg") else _TYPES[info.channels[0].role]
    handle = pylsl().StreamInfo(name, kind, len(info.channels), info.rate_hz, "float32", f"afstream:{name}")
    channels = handle.desc().append_child("channels")
    for channel in info.channels:
        node = channels.append_child("channel")
        node.append_child_value("label", channel.label)
        node.append_child_value("unit", "millivolts" if channel.unit == "mV" else channel.unit)
        node.append_child_value("type", _TYPES[channel.role])
        node.append_child_value("role", channel.role)
    own = handle.desc().append_child("afstream")
    own.append_child_value("rate_hz", repr(float(info.rate_hz)))  # liblsl's own field drops the last digit
    own.append_child_value("simulated", "true" if info.simulated else "false")
    return handle


def read_description(stream: Stream, full: Any, options: SourceOptions) -> Description:
    """`full` is the inlet's own StreamInfo, since a resolved one has no `desc`."""
    name, own = f"lsl://{stream.name}", full.desc().child("afstream")
    nominal_hz = _number(own, "rate_hz") or stream.rate_hz
    if stream.is_text:
        raise InputError(f"{name} carries text, not a signal; choose another from `afstream streams`")
    if not (options.rate_hz or nominal_hz):
        raise InputError(f"{name} states no sampling rate; give it with --rate")
    nodes = list(_channel_nodes(full.desc()))
    if len(nodes) != stream.channel_count:  # labels that may sit on the wrong channels are worse than none
        nodes = [full.desc().child("absent")] * stream.channel_count
    labels = [_text(node, "label") or _text(node, "name") for node in nodes]
    units = [_text(node, "unit") for node in nodes]
    steps = np.ones(len(nodes))
    if options.unit is None and full.channel_format() not in (pylsl().cf_float32, pylsl().cf_double64):
        for column, node in enumerate(nodes):
            if step := _number(node, "scalingfactor"):  # BrainVision's counts, whose unit names only their type
                steps[column] = step
                units[column] = "microvolts" if units[column] == "INT_16" else units[column]
    roles = [_role(node, label, stream.type) for node, label in zip(nodes, labels, strict=True)]
    channels, factors = make_channels(labels, units, options.unit, roles)
    info = StreamInfo(name, options.rate_hz or nominal_hz, channels, simulated=_text(own, "simulated") == "true")
    return Description(info, nominal_hz, tuple(steps * factors), not own.empty())


def _role(node: Any, label: str, stream_type: str) -> Role | None:
    """Amplifiers give one type to whatever is wired to them, so a type counts only where the label does not tell."""
    for role in ROLES:
        if _text(node, "role") == role:
            return role
    by_type = guess_role(_text(node, "type") or stream_type)
    return guess_role(label) or (None if by_type == "other" else by_type)


def _channel_nodes(desc: Any) -> Iterator[Any]:
    node = desc.child("channels").child("channel")
    while not node.empty():
        yield node
        node = node.next_sibling("channel")


def _text(node: Any, name: str) -> str:
    try:
        return node.child_value(name)
    except UnicodeDecodeError as error:  # a Windows sender's µV
        return error.object.decode("latin-1")


def _number(node: Any, name: str) -> float:
    """0 where there is none."""
    try:
        value = float(_text(node, name))
    except ValueError:
        return 0.0
    return value if math.isfinite(value) else 0.0
