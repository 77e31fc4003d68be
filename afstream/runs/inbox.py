"""The hand-over from acquisition to analysis. Acquisition never waits; analysis catches up from the recording."""

import sys
import threading
from collections import deque
from collections.abc import Callable, Iterable, Iterator

from afstream.engine.pipeline import restarts_analysis
from afstream.engine.waveforms import raw_ring
from afstream.stream import Chunk, Gap, Item, Notice, StreamInfo
from afstream.stream.selection import length_of, samples_of


class Inbox:
    """`reread(start)` reads the recording from that sample on."""

    def __init__(self, info: StreamInfo, reread: Callable[[int], Iterable[Item]], first_sample: int = 0) -> None:
        self.ring = raw_ring(info)
        self.ring.skip(first_sample)
        self._first_sample = first_sample
        self._piece = max(1, min(round(info.rate_hz), self.ring.capacity // 2))
        self._width = len(info.channels)
        self._rate_hz = info.rate_hz
        self._reread = reread
        self._long_gaps: deque[tuple[int, Gap]] = deque()  # with their positions
        self._arrived = threading.Event()
        self._closed = False

    def put(self, item: Chunk | Gap) -> None:
        if isinstance(item, Chunk):
            self.ring.write(item.samples)
        else:
            if restarts_analysis(item, self._rate_hz):
                self._long_gaps.append((self.ring.end, item))
            self.ring.skip(item.length)
        self._arrived.set()

    def close(self) -> None:
        self._closed = True
        self._arrived.set()

    def follow(self) -> Iterator[Chunk | Gap | Notice]:
        """Every sample once and in order, with NaN for the shorter gaps, until the inbox is closed and empty."""
        position = self._first_sample
        while True:
            self._arrived.clear()
            closed, end = self._closed, self.ring.end
            if position >= end:
                if closed:
                    return
                self._arrived.wait()
                continue
            if self._room(position) <= 0:
                start, gap = self._long_gaps.popleft()
                position = start + gap.length
                yield gap
                continue
            samples = self.ring.read(position, min(end, position + self._room(position, self._piece)))
            # Checked after the read, because the writer may have come round meanwhile.
            for item in [Chunk(samples)] if position >= self.ring.start else self._catch_up(position):
                position += length_of(item)
                yield item

    def _room(self, position: int, most: int = sys.maxsize) -> int:
        """Samples until the next long gap."""
        return min(most, self._long_gaps[0][0] - position) if self._long_gaps else most

    def _catch_up(self, position: int) -> Iterator[Chunk | Notice]:
        for samples in samples_of(self._reread(position), self._width):
            samples = samples[: self._room(position)]
            yield Chunk(samples)
            position += len(samples)
            if position >= self.ring.end - self.ring.capacity // 2 or self._room(position) <= 0:
                return
        if (lost := self.ring.start - position) > 0:
            yield Notice("analysis fell behind while the recording could not be written, and skipped some signal")
            yield from map(Chunk, samples_of([Gap(self._room(position, lost + self._piece), "")], self._width))
