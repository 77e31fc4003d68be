"""afstream's own recording of a live source, under the user's corrections if there are any."""

from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

from afstream.stream import Chunk, Item, Mark, Recording, SourceOptions, make_channels
from afstream.stream.raw_xdf import RawRecording


def open_raw_xdf(path: Path, options: SourceOptions) -> Recording:
    options.refuse_unknown(())
    recorded = RawRecording(path)
    return recorded if options.rate_hz is None and options.unit is None else _Corrected(recorded, options)


class _Corrected(Recording):
    def __init__(self, recorded: Recording, options: SourceOptions) -> None:
        info = recorded.info
        units, roles = [channel.unit for channel in info.channels], [channel.role for channel in info.channels]
        channels, self._factors = make_channels(info.labels, units, options.unit, roles)
        self.info = replace(info, rate_hz=options.rate_hz or info.rate_hz, channels=channels)
        self.files, self._recorded = recorded.files, recorded

    def read(self, start: int = 0) -> Iterator[Item]:
        stretch = self._recorded.info.rate_hz / self.info.rate_hz
        for item in self._recorded.read(start):
            if isinstance(item, Chunk):
                yield Chunk(item.samples * self._factors)
            else:
                yield replace(item, time_s=item.time_s * stretch) if isinstance(item, Mark) else item
