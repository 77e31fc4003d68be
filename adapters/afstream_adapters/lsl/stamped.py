"""Samples that keep their timestamps past the decision about gaps, so that streams can be aligned."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass

import numpy as np

from afstream.stream import Chunk, Item


@dataclass(frozen=True)
class StampedChunk(Chunk):
    stamps_s: np.ndarray  # on this computer's LSL clock; NaN if the sender's cannot be related to it
    arrivals_s: np.ndarray


class StampQueue:
    """The times of the samples that a timeline has taken and not yet passed on."""

    def __init__(self) -> None:
        self._times_s = np.empty((2, 0))

    def add(self, stamps_s: np.ndarray, arrived_s: float) -> None:
        self._times_s = np.hstack([self._times_s, [stamps_s, np.full(len(stamps_s), arrived_s)]])

    def attach(self, items: Iterable[Item]) -> Iterator[Item]:
        for item in items:
            if isinstance(item, Chunk):
                times_s, self._times_s = np.hsplit(self._times_s, [len(item.samples)])
                yield StampedChunk(item.samples, times_s[0], times_s[1])
            else:
                yield item
