"""One subscription to one outlet."""

import time

import numpy as np

from afstream.stream import SourceOptions
from afstream_adapters.live.threaded_source import in_units
from afstream_adapters.lsl.discovery import Stream
from afstream_adapters.lsl.library import pylsl
from afstream_adapters.lsl.metadata import read_description

OPEN_S = 2.0
PULL_SAMPLES = 2048


class Connection:
    """Opening raises RuntimeError if the outlet does not answer."""

    def __init__(self, stream: Stream, options: SourceOptions) -> None:
        self.stream = stream
        # liblsl's own recovery would splice in a sender that returns with another rate.
        self.inlet = pylsl().StreamInlet(stream.handle, recover=False, as_numpy=True)
        self.description = read_description(stream, self.inlet.info(OPEN_S), options)
        self.opened_s = time.monotonic()
        self.lost = False

    def subscribe(self) -> None:
        self.inlet.open_stream(OPEN_S)

    def pull(self) -> tuple[np.ndarray, np.ndarray] | None:
        """The samples that are waiting, if any, and their stamps."""
        try:
            values, stamps_s = self.inlet.pull_chunk(max_samples=PULL_SAMPLES)
        except RuntimeError:
            self.lost = True
            return None
        return (in_units(values, np.array(self.description.factors)), stamps_s) if len(values) else None
