"""Finds the adapter for an address among the installed entry points, importing only that one."""

import re
from collections.abc import Callable, Sequence
from importlib.metadata import entry_points
from typing import Any

from afstream.stream.errors import InputError, suggest
from afstream.stream.items import StreamInfo
from afstream.stream.outlets import Layout, SignalOutlet, TrendOutlet
from afstream.stream.sources import Source, SourceOptions

_BETWEEN_ADDRESSES = re.compile(r" (?=lsl://)", re.IGNORECASE)


def scheme_of(address: str) -> str:
    """What stands before `://`, in lower case; "file" for a path."""
    match = re.match(r"([A-Za-z][A-Za-z0-9+.-]+)://", address)
    return match[1].lower() if match else "file"


def join_addresses(addresses: Sequence[str]) -> str:
    """One address for several sources in one session. Raises InputError unless they are different LSL streams."""
    if len(addresses) > 1:
        for number, address in enumerate(addresses, 1):
            if scheme_of(address) != "lsl":  # not repeated, since it may hold a password
                raise InputError(
                    f"several sources must all be lsl:// streams, and source {number} is not; "
                    "give one source, in quotes if its name has a space"
                )
            if address in addresses[: number - 1]:
                raise InputError(f"{address} is given twice; name each stream once")
    return " ".join(addresses)


def split_addresses(address: str) -> list[str]:
    """Undoes `join_addresses`."""
    return _BETWEEN_ADDRESSES.split(address) if scheme_of(address) == "lsl" else [address]


def open_source(address: str, options: SourceOptions | None = None) -> Source:
    """A Recording or a LiveSource. Raises InputError if no adapter takes the address, or the adapter refuses it."""
    return _adapter("afstream.sources", address)(address, options or SourceOptions())


def open_signal_outlet(address: str, info: StreamInfo) -> SignalOutlet:
    """An outlet for the signal that `info` describes. Raises InputError as `open_source` does."""
    return _adapter("afstream.signal_outlets", address)(address, info)


def open_trend_outlet(address: str, layout: Layout) -> TrendOutlet:
    """An outlet for the columns in `layout`. Raises InputError as `open_source` does."""
    return _adapter("afstream.trend_outlets", address)(address, layout)


def _adapter(group: str, address: str) -> Callable[..., Any]:
    scheme, installed = scheme_of(address), entry_points(group=group)
    if scheme not in installed.names:
        known = (f"{name}://" for name in sorted(installed.names) if name != "file")
        raise InputError(f"no adapter here takes a {scheme}:// address; {suggest(f'{scheme}://', known)}")
    return installed[scheme].load()
