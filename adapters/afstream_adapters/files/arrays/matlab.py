"""MAT-files of version 5, which MATLAB writes with -v6 and -v7.

scipy.io.loadmat loads every variable whole, and a damaged file can crash it. The tests compare with it.
"""

import math
import struct
import zlib
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial
from itertools import islice
from pathlib import Path

import numpy as np

from afstream.stream import Recording, SourceOptions
from afstream_adapters.files.arrays.reader import open_signal
from afstream_adapters.files.arrays.variables import (
    MOST_TEXT_BYTES,
    Name,
    ReadBytes,
    Unpacked,
    Variables,
    stored_numbers,
    too_large_to_unpack,
)
from afstream_adapters.files.binary import read_bytes, size_of
from afstream_adapters.files.common import LARGEST_LOADED_BYTES, refusing_failures

_HEADER_BYTES = 128
_NUMBER_TYPES = {1: "i1", 2: "u1", 3: "i2", 4: "u2", 5: "i4", 6: "u4", 7: "f4", 9: "f8", 12: "i8", 13: "u8"}
_MATRIX, _COMPRESSED, _UTF8 = 14, 15, 16
_CHARACTER_TYPES = {1: "u1", 2: "u1", 4: "u2", 17: "u2", 18: "u4"}
_CELL, _STRUCT, _CHAR, _NUMBER_CLASSES, _OPAQUE = 1, 2, 4, range(6, 16), 17
_COMPLEX_OR_LOGICAL = 0x0A00
_DEEPEST = 8
_MOST_CELLS = 1024  # a longer cell or struct array is a list of events or the like


@dataclass(frozen=True)
class _Element:
    type: int
    read: ReadBytes
    start: int
    size: int  # no more than what holds it has room for

    def data(self) -> bytes:
        if self.size > MOST_TEXT_BYTES:
            raise ValueError
        return self.read(self.start, self.size)


def open_matlab(path: Path, options: SourceOptions) -> Recording:
    return open_signal(list_matlab(path), options)


def list_matlab(path: Path) -> Variables:
    with refusing_failures(path, "its variables cannot be listed"):
        return _Parser(path).variables


class _Parser:
    def __init__(self, path: Path) -> None:
        self.variables = Variables(path, ".")
        self._order = "<" if read_bytes(path, 126, 2) == b"IM" else ">"
        self._count = 0
        for element in self._elements(
            _Element(0, partial(read_bytes, path), _HEADER_BYTES, size_of(path) - _HEADER_BYTES)
        ):
            if element.type == _COMPRESSED:
                unpacked = Unpacked(path, _inflater(element))
                element = next(self._elements(_Element(0, unpacked.read, 0, 1 << 33)))
                if element.size > LARGEST_LOADED_BYTES:
                    raise too_large_to_unpack(path)
            self._add(element, None)

    def _elements(self, parent: _Element) -> Iterator[_Element]:
        position, end = parent.start, parent.start + parent.size
        while position + 8 <= end:
            kind, size = struct.unpack(f"{self._order}2I", parent.read(position, 8))
            if kind >> 16:  # up to four bytes share the eight with their tag
                yield _Element(kind & 0xFFFF, parent.read, position + 4, min(4, kind >> 16))
                position += 8
            else:
                yield _Element(kind, parent.read, position + 8, min(size, end - position - 8))
                position += 8 + size + (0 if kind == _COMPRESSED else -size % 8)

    def _add(self, matrix: _Element, name: Name | None) -> None:
        """`name` is None for a variable of the workspace, which has its own."""
        self._count += 1
        self.variables.check_count(self._count)
        if matrix.type != _MATRIX or matrix.size == 0 or len(name or ()) > _DEEPEST:
            return
        parts = self._elements(matrix)
        flags = self._integers(next(parts))[0]
        shape: tuple[int, ...] = () if flags & 0xFF == _OPAQUE else tuple(self._integers(next(parts)))
        own_name = next(parts).data().decode("latin-1")
        name, kind = name or (own_name,), flags & 0xFF
        count = math.prod(shape)
        if not name[0]:  # the inner workings of objects
            return
        if kind in _NUMBER_CLASSES and not flags & _COMPLEX_OR_LOGICAL and count:
            data = next(parts)
            dtype = np.dtype(self._order + _NUMBER_TYPES[data.type])
            numbers = stored_numbers(
                self.variables.path, data.read, data.start, data.size, dtype, shape, by_column=True
            )
            self.variables.numbers[name] = numbers
        elif kind == _CHAR and 0 < 4 * count <= MOST_TEXT_BYTES:
            text = self._text(next(parts))
            self.variables.texts[name] = [text[row :: shape[0]] for row in range(shape[0])]
        elif kind == _CHAR:
            self.variables.texts[name] = [""]
        elif kind == _CELL and count <= _MOST_CELLS:
            cells = [(*name[:-1], f"{name[-1]}{{{number + 1}}}") for number in range(count)]
            for cell, part in zip(cells, parts, strict=False):
                self._add(part, cell)
            self._gather(name, cells)
        elif kind == _STRUCT and count <= _MOST_CELLS:
            self._add_struct(parts, name, count)
        elif kind == _OPAQUE:
            self.variables.unread[name] = "a MATLAB object, such as a table or a string"

    def _add_struct(self, parts: Iterator[_Element], name: Name, count: int) -> None:
        width, names = self._integers(next(parts))[0], next(parts).data().decode("latin-1")
        fields = [names[first : first + width].partition("\0")[0] for first in range(0, len(names), width)]
        structs = [name] if count == 1 else [(*name[:-1], f"{name[-1]}({number + 1})") for number in range(count)]
        for struct_name in structs:
            for field, part in zip(fields, islice(parts, len(fields)), strict=False):
                self._add(part, (*struct_name, field))
        for field in fields if count > 1 else ():
            self._gather((*name, field), [(*struct_name, field) for struct_name in structs])

    def _gather(self, name: Name, members: list[Name]) -> None:
        """Cells that each hold a word are one list."""
        texts = self.variables.texts
        if any(member in texts for member in members):
            texts[name] = [" ".join(texts.pop(member, [])) for member in members]

    def _integers(self, element: _Element) -> list[int]:
        return np.frombuffer(element.data(), f"{self._order}u4").tolist()

    def _text(self, element: _Element) -> str:
        if element.type == _UTF8:
            return element.data().decode(errors="replace")
        return "".join(map(chr, np.frombuffer(element.data(), self._order + _CHARACTER_TYPES[element.type]).tolist()))


def _inflater(element: _Element) -> Callable[[int], bytes]:
    stream, position = zlib.decompressobj(), 0

    def more(most: int) -> bytes:
        nonlocal position
        while (
            not (data := stream.decompress(stream.unconsumed_tail, most)) and position < element.size and not stream.eof
        ):
            size = min(element.size - position, max(most, 1 << 12), 1 << 20)
            position += size
            if data := stream.decompress(element.read(element.start + position - size, size), most):
                break
        return data

    return more
