"""Finds the adapter for an address among the installed entry points, importing only that one."""

import re
from collections.abc import Callable
from importlib.metadata import entry_points
from typing import Any

from afstream.stream.errors import InputError, suggest
from afstream.stream.items import StreamInfo
from afstream.stream.outlets import Layout, SignalOutlet, TrendOutlet
from afstream.stream.sources import Source, SourceOptions


def scheme_of(address: str) -> str:
    match = re.match(r"([A-Za-z][A-Za-z0-9+.-]+)://", address)
    return match[1].lower() if match else "file"


def open_source(address: str, options: SourceOptions | None = None) -> Source:
    return _adapter("afstream.sources", address)(address, options or SourceOptions())


def open_signal_outlet(address: str, info: StreamInfo) -> SignalOutlet:
    return _adapter("afstream.signal_outlets", address)(address, info)


def open_trend_outlet(address: str, layout: Layout) -> TrendOutlet:
    return _adapter("afstream.trend_outlets", address)(address, layout)


def _adapter(group: str, address: str) -> Callable[..., Any]:
    scheme, installed = scheme_of(address), entry_points(group=group)
    if scheme not in installed.names:
        known = (f"{name}://" for name in sorted(installed.names) if name != "file")
        raise InputError(f"no adapter here takes a {scheme}:// address; {suggest(f'{scheme}://', known)}")
    return installed[scheme].load()
