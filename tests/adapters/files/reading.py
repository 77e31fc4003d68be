"""Opens a file and sorts out all that it delivers."""

from dataclasses import dataclass, field

import numpy as np

from afstream.stream import Chunk, Gap, Mark, SourceOptions, StreamInfo
from afstream_adapters.replay import open_file


@dataclass
class Contents:
    info: StreamInfo
    samples: np.ndarray = None  # NaN in gaps
    gaps: list = field(default_factory=list)  # first sample, length, cause
    marks: list = field(default_factory=list)
    notices: list = field(default_factory=list)

    @property
    def roles(self):
        return [channel.role for channel in self.info.channels]

    @property
    def units(self):
        return [channel.unit for channel in self.info.channels]


def opened(path, rate=None, unit=None, **extra):
    return open_file(str(path), SourceOptions(rate, unit, extra))


def contents_of(recording, start=0):
    contents, width = Contents(recording.info), len(recording.info.channels)
    pieces, position = [np.empty((0, width))], start
    for item in recording.read(start):
        if isinstance(item, Chunk):
            assert item.samples.dtype == np.float64
            pieces.append(item.samples)
        elif isinstance(item, Gap):
            contents.gaps.append((position, item.length, item.cause))
            pieces.append(np.full((item.length, width), np.nan))
        elif isinstance(item, Mark):
            contents.marks.append(item)
        else:
            contents.notices.append(item.text)
        position += len(pieces[-1]) if isinstance(item, Chunk | Gap) else 0
    contents.samples = np.concatenate(pieces)
    assert recording.info.length in (None, position) or start >= recording.info.length
    return contents


def read(path, **options):
    return contents_of(opened(path, **options))


def assert_seeks(recording, starts):
    whole = contents_of(recording).samples
    for start in starts:
        np.testing.assert_array_equal(contents_of(recording, start).samples, whole[start:])
