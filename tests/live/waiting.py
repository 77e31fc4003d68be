"""Waits on conditions, and collects what a live source delivers."""

import secrets
import time

import numpy as np

from afstream.stream import Chunk, Gap, Mark, Notice, SourceOptions
from afstream.stream.registry import open_source


def unique_name():
    return f"test{secrets.token_hex(5)}"


def wait_until(condition, what="", limit_s=90):
    deadline_s = time.monotonic() + limit_s
    while not (result := condition()):
        assert time.monotonic() < deadline_s, f"gave up waiting: {what() if callable(what) else what}"
        time.sleep(0.02)
    return result


def ramp(start, stop, width=1):
    """Samples whose values say where they belong."""
    return np.arange(start, stop, dtype=np.float32)[:, None] + np.arange(width, dtype=np.float32) / 128


class Received:
    """The items of one stream."""

    def __init__(self, items=()):
        self.items = list(items)

    def of(self, kind):
        return [item for item in self.items if isinstance(item, kind)]

    @property
    def gaps(self):
        return self.of(Gap)

    @property
    def marks(self):
        return self.of(Mark)

    @property
    def notices(self):
        return [notice.text for notice in self.of(Notice)]

    @property
    def count(self):
        return sum(len(chunk.samples) for chunk in self.of(Chunk))

    @property
    def samples(self):
        """With NaN through the gaps."""
        width = self.of(Chunk)[0].samples.shape[1]
        parts = self.of(Chunk | Gap)
        return np.concatenate(
            [p.samples if isinstance(p, Chunk) else np.full((p.length, width), np.nan) for p in parts]
        )


class Listener(Received):
    """Polls a real source. `items` starts afresh with each new `info`."""

    def __init__(self, address, rate_hz=None, unit=None, **extra):
        super().__init__()
        self.source = open_source(address, SourceOptions(rate_hz, unit, extra))
        self.infos = []

    def until(self, condition):
        def polled():
            items = self.source.poll(0.05)
            if self.source.info is not (self.infos[-1] if self.infos else None):
                assert not items
                self.infos.append(self.source.info)
                self.items = []
            self.items += items
            return condition()

        return wait_until(polled, lambda: f"{self.count} samples, {self.notices}, '{self.source.trouble}'")

    def until_count(self, count):
        self.until(lambda: self.count >= count)

    def until_trouble(self, words):
        self.until(lambda: words in self.source.trouble)
