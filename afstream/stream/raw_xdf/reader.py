"""Reads raw.xdf in pieces, from any sample on. pyxdf loads a whole file, and drops a chunk that was cut."""

import math
import os
import struct
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import BinaryIO, NamedTuple
from xml.etree.ElementTree import ParseError

from afstream.stream.errors import InputError
from afstream.stream.items import Chunk, Gap, Item, Mark, Notice
from afstream.stream.marks import mark_of
from afstream.stream.outage import Outage
from afstream.stream.raw_xdf import encoding as xdf
from afstream.stream.selection import length_of
from afstream.stream.sources import Recording

_CHUNK_START = struct.Struct("<BIH")
_LARGEST_CHUNK_BYTES = 1 << 24
_SEARCH_BYTES = 1 << 18
_LONGEST_JUMP_S = 7 * 86_400  # a timestamp beyond this is damage, not a gap


def is_afstream_recording(path: Path) -> bool:
    with path.open("rb") as file:
        return file.read(len(xdf.SIGNATURE)) == xdf.SIGNATURE


class Place(NamedTuple):
    """Between two chunks."""

    offset: int
    position: int  # samples before it, gaps included


class RawRecording(Recording):
    def __init__(self, path: Path) -> None:
        self.files = (path,)
        try:
            with path.open("rb") as file:
                file.seek(len(xdf.SIGNATURE))
                self.info = xdf.decode_header(next(_chunks(file))[1])
                self._first_offset = file.tell()
                offset, position = self._boundary_before(file, math.inf)
                file.seek(offset)
                last_items = list(self._items(file, position))
        except (StopIteration, ParseError, ValueError):
            raise InputError(
                f"{path} is cut off or damaged within its header, so it holds no signal; use another copy"
            ) from None
        self.info = replace(self.info, length=position + sum(map(length_of, last_items)))
        self.closed = not any(isinstance(item, Notice) for item in last_items)

    def read(self, start: int = 0) -> Iterator[Item]:
        with self.files[0].open("rb") as file:
            offset, position = self._boundary_before(file, start) if start else (self._first_offset, 0)
            file.seek(offset)
            for item in self._items(file, position):
                skip = start - position
                position += length_of(item)
                if skip <= 0:
                    yield item
                elif isinstance(item, Chunk) and position > start:
                    yield Chunk(item.samples[skip:])
                elif isinstance(item, Gap) and position > start:
                    yield replace(item, length=position - start)

    def place_before(self, sample: int) -> Place:
        with self.files[0].open("rb") as file:
            return self._boundary_before(file, sample)

    def chunks_after(self, place: Place) -> Iterator[tuple[list[Item], Place]]:
        """The items of each whole chunk that the file has by now, and the place to go on from."""
        with self.files[0].open("rb") as file:
            file.seek(place.offset)
            for tag, content, whole in _chunks(file):
                if whole and (items := self._items_of(tag, content, place.position)):
                    place = Place(file.tell(), place.position + sum(map(length_of, items)))
                    yield items, place

    def _items(self, file: BinaryIO, position: int) -> Iterator[Item]:
        closed = False
        for tag, content, whole in _chunks(file):
            closed = tag == xdf.STREAM_FOOTER and whole
            for item in self._items_of(tag, content, position):
                if whole or not isinstance(item, Mark):
                    position += length_of(item)
                    yield item
        if not closed:
            yield Notice(
                f"{self.files[0].name} was not closed; it is whole up to {position / self.info.rate_hz:.3f} s, "
                "and any signal after that is missing"
            )

    def _items_of(self, tag: int, content: bytes, position: int) -> list[Item]:
        if (start := self._start_of(tag, content)) is None:
            return []
        stream, time_s = start
        if stream == xdf.MARK_STREAM:
            return [mark_of(time_s, xdf.decode_text(content))]
        signal = stream == xdf.SIGNAL_STREAM
        item = Chunk(xdf.decode_samples(content, len(self.info.channels))) if signal else xdf.decode_gap(content)
        jump = round(time_s * self.info.rate_hz) - position
        if item is None or jump < 0 or length_of(item) < 0:
            return []
        if jump + (0 if isinstance(item, Outage) else length_of(item)) > _LONGEST_JUMP_S * self.info.rate_hz:
            return []
        missing = Gap(jump, "this part of the recording was not written, or is damaged")
        return [each for each in (missing, item) if length_of(each)]

    @staticmethod
    def _start_of(tag: int, content: bytes) -> tuple[int, float] | None:
        """The stream and the first timestamp, if this is a samples chunk."""
        if tag != xdf.SAMPLES or len(content) < xdf.SAMPLES_START.size:
            return None
        stream, *_, time_s = xdf.SAMPLES_START.unpack_from(content)
        return (stream, time_s) if abs(time_s) < 1e9 else None

    def _boundary_before(self, file: BinaryIO, sample: float) -> Place:
        """Just after a late boundary that is not after `sample`, by bisection of the file."""
        found = Place(self._first_offset, 0)
        low, high = self._first_offset, file.seek(0, os.SEEK_END)
        while high - low > _SEARCH_BYTES:
            middle = (low + high) // 2
            offset = _find_boundary(file, middle)
            start = self._start_of(*next(_chunks(file), (0, b""))[:2]) if offset else None
            if offset and start and 0 <= (index := round(start[1] * self.info.rate_hz)) <= sample:
                found, low = Place(offset, index), offset
            else:
                high = middle
        return found


def _chunks(file: BinaryIO) -> Iterator[tuple[int, bytes, bool]]:
    """Tag, content, and whether the content is whole. After damage it goes on at the next boundary."""
    while len(start := file.read(_CHUNK_START.size)) == _CHUNK_START.size:
        width, size, tag = _CHUNK_START.unpack(start)
        if width == 4 and 2 <= size <= _LARGEST_CHUNK_BYTES and xdf.FILE_HEADER <= tag <= xdf.STREAM_FOOTER:
            content = file.read(size - 2)
            whole = len(content) == size - 2
            yield tag, content, whole
            if not whole:
                return  # the file may be growing, and what comes next is the rest of this chunk
        elif not _find_boundary(file, file.tell()):
            return


def _find_boundary(file: BinaryIO, offset: int) -> int | None:
    """Moves to just after the first boundary from `offset` on, and returns that place."""
    while True:
        file.seek(offset)
        data = file.read(_SEARCH_BYTES)
        if (at := data.find(xdf.BOUNDARY_CHUNK)) >= 0:
            return file.seek(offset + at + len(xdf.BOUNDARY_CHUNK))
        if len(data) < _SEARCH_BYTES:
            return None
        offset += _SEARCH_BYTES - len(xdf.BOUNDARY_CHUNK)
