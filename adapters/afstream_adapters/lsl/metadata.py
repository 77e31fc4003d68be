"""A stream's description, written and read by the convention `desc/channels/channel/{label,unit,type}`."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any

from afstream.stream import InputError, Role, SourceOptions, StreamInfo
from afstream_adapters.lsl.discovery import Stream
from afstream_adapters.lsl.library import pylsl
from afstream_adapters.lsl_streams import number_in, read_channels, scaled_channels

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
    name, own = f"lsl://{stream.name}", _fields(full.desc().child("afstream"))
    nominal_hz = number_in(own.get("rate_hz", "")) or stream.rate_hz
    if stream.is_text:
        raise InputError(f"{name} carries text, not a signal; choose another from `afstream streams`")
    if not (options.rate_hz or nominal_hz):
        raise InputError(f"{name} states no sampling rate; give it with --rate")
    elements = [_fields(node) for node in _siblings(full.desc().child("channels").child("channel"), "channel")]
    is_integer = full.channel_format() not in (pylsl().cf_float32, pylsl().cf_double64)
    described = read_channels(elements, stream.channel_count, stream.type, is_integer)
    channels, factors = scaled_channels(described, options.unit)
    info = StreamInfo(name, options.rate_hz or nominal_hz, channels, simulated=own.get("simulated") == "true")
    return Description(info, nominal_hz, tuple(factors), bool(own))


def _siblings(node: Any, *tag: str) -> Iterator[Any]:
    while not node.empty():
        yield node
        node = node.next_sibling(*tag)


def _fields(node: Any) -> dict[str, str]:
    return {_text(child.name): _text(child.child_value) for child in _siblings(node.first_child())}


def _text(read: Callable[[], str]) -> str:
    try:
        return read()
    except UnicodeDecodeError as error:  # a Windows sender's µV
        return error.object.decode("latin-1")
