"""A recording whose samples can be loaded from anywhere: unbroken blocks, with gaps between them."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import pairwise
from pathlib import Path

import numpy as np

from afstream.stream import Chunk, Gap, Item, Mark, Notice, Recording, StreamInfo
from afstream.stream.selection import length_of
from afstream_adapters.files.marks import within_signal

#: Samples × channels from `first` up to `stop`, in a new array.
Load = Callable[[int, int], np.ndarray]
#: Each channel's own samples in the frames from `first` up to `stop`.
LoadFrames = Callable[[int, int], Sequence[np.ndarray]]

_VALUES_PER_CHUNK = 1 << 18
_MARKS_AHEAD_S = 1800


@dataclass(frozen=True)
class Segment:
    """An unbroken run of `length` samples, which `load` counts from `offset`."""

    length: int
    load: Load
    offset: int = 0


class SegmentedRecording(Recording):
    def __init__(
        self,
        info: StreamInfo,
        files: Sequence[Path],
        parts: Sequence[Segment | Gap],
        marks: Sequence[Mark | Notice] = (),
        notices: Sequence[Notice] = (),
    ) -> None:
        self.info, self.files = info, tuple(files)
        self._parts, self._marks, self._notices = parts, marks, notices

    def read(self, start: int = 0) -> Iterator[Item]:
        if start > 0:
            yield from self._signal(start)
            return
        yield from self._notices
        rate_hz, length = self.info.rate_hz, total_length(self._parts)
        waiting: list[Mark] = []
        position = searched = 0
        for item in self._signal(0):
            position += length_of(item)
            ahead = min(length, position + round(_MARKS_AHEAD_S * rate_hz))
            if ahead > searched:
                found = within_signal(self.files[0], self._marks_stored(searched, ahead), (length + 0.5) / rate_hz)
                yield from (notice for notice in found if isinstance(notice, Notice))
                waiting += (mark for mark in found if isinstance(mark, Mark))
                waiting.sort(key=lambda mark: mark.time_s)
                searched = ahead
            due = sum(position == length or mark.time_s * rate_hz < position for mark in waiting)
            yield from waiting[:due]
            del waiting[:due]
            yield item

    def _marks_stored(self, first: int, stop: int) -> Sequence[Mark | Notice]:
        """For a format that scatters its marks: those stored beside these samples, whatever their times."""
        return self._marks if first == 0 else ()

    def _signal(self, start: int) -> Iterator[Chunk | Gap]:
        step = _VALUES_PER_CHUNK // max(8, len(self.info.channels))
        for part in self._parts:
            if start >= part.length:
                start -= part.length
                continue
            if isinstance(part, Gap):
                yield Gap(part.length - start, part.cause)
            else:
                end = part.offset + part.length
                for first in range(part.offset + start, end, step):
                    with np.errstate(all="ignore"):  # a damaged gain may overflow
                        samples = part.load(first, min(first + step, end))
                    samples[np.isinf(samples)] = np.nan
                    yield Chunk(samples)
            start = 0


def split_at(load: Load, length: int, gaps: Mapping[int, Gap]) -> list[Segment | Gap]:
    """`length` stored samples. Each gap comes before the one that it is filed under."""
    parts: list[Segment | Gap] = []
    for first, stop in pairwise([0, *sorted(gaps), length]):
        parts += [gaps[first]] if parts else []
        parts.append(Segment(stop - first, load, first))
    return parts


def total_length(parts: Sequence[Segment | Gap]) -> int:
    return sum(part.length for part in parts)


def at_one_rate(load: LoadFrames, frames: int, per_frame: Sequence[int], target: int) -> Load:
    """Brings channels with `per_frame` samples in each frame to `target` samples a frame."""
    margin = 0 if all(own == target for own in per_frame) else 1

    def load_samples(first: int, stop: int) -> np.ndarray:
        first_frame = max(0, first // target - margin)
        signals = load(first_frame, min(frames, -(-stop // target) + margin))
        first, stop = first - first_frame * target, stop - first_frame * target
        samples = np.empty((stop - first, len(per_frame)))
        for column, (values, own) in enumerate(zip(signals, per_frame, strict=True)):
            samples[:, column] = values[first:stop] if own == target else _resampled(values, own, target, first, stop)
        return samples

    return load_samples


def _resampled(values: np.ndarray, own: int, target: int, first: int, stop: int) -> np.ndarray:
    """Straight lines between samples: they keep each sample, flat line and NaN where it was."""
    if half := own // (2 * target):  # a faster channel is averaged first, against aliasing
        values = np.convolve(np.pad(values, half, mode="edge"), np.full(2 * half + 1, 1 / (2 * half + 1)), "valid")
    before, remainder = np.divmod(np.arange(first, stop) * own, target)
    after = before + (remainder > 0)
    left, right = values.take(before, mode="clip"), values.take(after, mode="clip")
    return left + (right - left) * (remainder / target)
