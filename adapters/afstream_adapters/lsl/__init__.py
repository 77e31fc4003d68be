"""Lab Streaming Layer, on pylsl."""

from afstream.stream import LiveSource, SourceOptions
from afstream.stream.registry import split_addresses
from afstream_adapters.lsl.discovery import list_streams
from afstream_adapters.lsl.joined.source import JoinedSource
from afstream_adapters.lsl.outlets import LslSignalOutlet, LslTrendOutlet
from afstream_adapters.lsl.source import LslSource

__all__ = ["list_streams", "open_signal_outlet", "open_source", "open_trend_outlet"]


def open_source(address: str, options: SourceOptions) -> LiveSource:
    addresses = split_addresses(address)
    return JoinedSource(addresses, options) if len(addresses) > 1 else LslSource(address, options)


open_signal_outlet = LslSignalOutlet
open_trend_outlet = LslTrendOutlet
