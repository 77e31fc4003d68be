"""Writes live input to raw.xdf."""

from collections.abc import Iterator
from pathlib import Path

from afstream.session.appending import AppendFile
from afstream.stream import Chunk, Gap, InputError, Item, Mark, StreamInfo
from afstream.stream.raw_xdf import Place, RawRecording
from afstream.stream.raw_xdf import encoding as xdf

_BOUNDARY_EVERY_S = 5.0
_MOST_VALUES_IN_A_CHUNK = 250_000


class Recorder:
    def __init__(self, path: Path, info: StreamInfo, end: Place | None = None) -> None:
        """With `end`, it carries on a recording from there."""
        self.file = AppendFile(path, xdf.encode_header(info), end.offset if end else None)
        self._resumed = end is not None
        self.position = end.position if end else 0  # samples, gaps included
        self._rate_hz = info.rate_hz
        self._piece = _MOST_VALUES_IN_A_CHUNK // len(info.channels)
        self._recorded = 0
        self._next_boundary_s = 0.0

    def record(self, item: Item) -> None:
        if isinstance(item, Chunk):
            for start in range(0, len(item.samples), self._piece):
                samples, time_s = item.samples[start : start + self._piece], self.position / self._rate_hz
                self.file.append(self._boundary(time_s) + xdf.encode_samples(time_s, samples))
                self.position += len(samples)
                self._recorded += len(samples)
        elif isinstance(item, Gap):
            self.file.append(xdf.encode_gap(self.position / self._rate_hz, item))
            self.position += item.length
        elif isinstance(item, Mark):
            self.file.append(xdf.encode_mark(item))

    def reread(self, start: int) -> Iterator[Item]:
        """As much as has reached the disk."""
        try:
            yield from RawRecording(self.file.path).read(start)
        except (OSError, InputError):
            return

    def close(self) -> None:
        count = None if self._resumed else self._recorded  # counting the earlier ones would mean reading them all
        self.file.append(xdf.encode_footer(max(0, self.position - 1) / self._rate_hz, count))
        self.file.close()

    def _boundary(self, time_s: float) -> bytes:
        if time_s < self._next_boundary_s:
            return b""
        self._next_boundary_s = time_s + _BOUNDARY_EVERY_S
        return xdf.BOUNDARY_CHUNK
