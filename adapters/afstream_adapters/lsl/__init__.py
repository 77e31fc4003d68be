"""Lab Streaming Layer, on pylsl."""

from afstream_adapters.lsl.discovery import list_streams
from afstream_adapters.lsl.outlets import LslSignalOutlet, LslTrendOutlet
from afstream_adapters.lsl.source import LslSource

__all__ = ["list_streams", "open_signal_outlet", "open_source", "open_trend_outlet"]

open_source = LslSource
open_signal_outlet = LslSignalOutlet
open_trend_outlet = LslTrendOutlet
