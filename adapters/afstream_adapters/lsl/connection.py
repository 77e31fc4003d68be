"""One subscription to one outlet."""

import math
from typing import Any

import numpy as np

from afstream.stream import SourceOptions
from afstream.stream.clock import elapsed_s
from afstream_adapters.live.threaded_source import in_units
from afstream_adapters.lsl.discovery import Stream
from afstream_adapters.lsl.library import pylsl
from afstream_adapters.lsl.metadata import read_description

OPEN_S = 2.0
PULL_SAMPLES = 2048


def clock_offset_s(inlet: Any, timeout_s: float = 0.0) -> float:
    """What takes a sender's stamps to this computer's clock. NaN until liblsl, once asked, has measured it."""
    try:
        return inlet.time_correction(timeout_s)
    except RuntimeError:
        return math.nan


class Connection:
    """Opening raises RuntimeError if the outlet does not answer."""

    def __init__(self, stream: Stream, options: SourceOptions) -> None:
        self.stream = stream
        # liblsl's own recovery would splice in a sender that returns with another rate.
        self.inlet = pylsl().StreamInlet(stream.handle, recover=False, as_numpy=True)
        self.description = read_description(stream, self.inlet.info(OPEN_S), options)
        self.opened_s = elapsed_s()
        self.lost = False
        self._offset_s = math.nan

    def subscribe(self) -> None:
        self.inlet.open_stream(OPEN_S)

    def offset_s(self, timeout_s: float = 0.0) -> float:
        """The latest `clock_offset_s` that could be had."""
        if not math.isnan(offset_s := clock_offset_s(self.inlet, timeout_s)):
            self._offset_s = offset_s
        return self._offset_s

    def pull(self) -> tuple[np.ndarray, np.ndarray] | None:
        """The samples that are waiting, if any, and their stamps."""
        try:
            values, stamps_s = self.inlet.pull_chunk(max_samples=PULL_SAMPLES)
        except RuntimeError:
            self.lost = True
            return None
        return (in_units(values, np.array(self.description.factors)), stamps_s) if len(values) else None
