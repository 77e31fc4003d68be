"""What a file of arrays holds, whichever its format: numbers that are read on demand, and text."""

import math
import threading
from collections.abc import Callable
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from afstream.stream import InputError
from afstream_adapters.files.common import LARGEST_LOADED_BYTES, damaged, refusing_failures

#: From the outermost group or struct inwards. An attribute comes under the name of what it is attached to.
Name = tuple[str, ...]
#: `size` bytes from `offset`.
ReadBytes = Callable[[int, int], bytes]
#: A matrix from `first` up to `stop` along one axis, and whole along the other.
ReadMatrix = Callable[[int, int, int], np.ndarray]

MOST_VARIABLES = 20_000
MOST_TEXT_BYTES = 1 << 18
_UNPACKED_AT_ONCE = 1 << 24


@dataclass(frozen=True)
class Numbers:
    """Real numbers. `read` is for one of up to two axes, and takes a vector as a column."""

    shape: tuple[int, ...]  # without its axes of length 1
    read: ReadMatrix
    is_cut: bool = False  # the file ends within it, and `shape` is what is whole

    @property
    def matrix_shape(self) -> tuple[int, ...]:
        return (*self.shape, 1, 1)[:2]

    def values(self) -> np.ndarray:
        return self.read(0, 0, self.matrix_shape[0]).ravel()


@dataclass
class Variables:
    path: Path
    separator: str  # between the parts of a name, as the format's users write it
    numbers: dict[Name, Numbers] = field(default_factory=dict)
    texts: dict[Name, list[str]] = field(default_factory=dict)
    unread: dict[Name, str] = field(default_factory=dict)  # each with what it is, such as "a link to another file"

    def title(self, name: Name) -> str:
        return self.separator.join(name) or "the array"

    def check_count(self, count: int) -> None:
        if count > MOST_VARIABLES:
            raise InputError(f"{self.path.name} has over {MOST_VARIABLES} variables; save the signal by itself")


def squeezed(shape: tuple[int, ...]) -> tuple[int, ...]:
    return tuple(length for length in shape if length != 1)


def stored_numbers(
    path: Path, read: ReadBytes, offset: int, held: int, dtype: np.dtype, shape: tuple[int, ...], by_column: bool
) -> Numbers:
    """An array that lies plainly at `offset`, where there are `held` bytes. Cut between samples, it keeps its start."""
    shape = squeezed(shape)
    is_cut = math.prod(shape) * dtype.itemsize > held
    if is_cut:
        outer = len(shape) - 1 if by_column else 0
        if len(shape) not in (1, 2) or shape[outer] < max(shape):
            raise damaged(path, "it ends within an array")
        whole = max(0, held) // (math.prod(shape) // shape[outer] * dtype.itemsize)
        shape = tuple(whole if axis == outer else length for axis, length in enumerate(shape))
    by_column = by_column and len(shape) == 2
    rows, width = (*(shape[::-1] if by_column else shape), 1, 1)[:2]

    def items(first: int, count: int) -> np.ndarray:
        return np.frombuffer(read(offset + first * dtype.itemsize, count * dtype.itemsize), dtype)

    def read_matrix(axis: int, first: int, stop: int) -> np.ndarray:
        if axis == by_column:
            matrix = items(first * width, (stop - first) * width).reshape(stop - first, width)
        else:
            matrix = np.stack([items(row * width + first, stop - first) for row in range(rows)])
        return matrix.T if by_column else matrix

    return Numbers(shape, read_matrix, is_cut)


class Unpacked:
    """Compressed bytes, which are unpacked as far as they are asked for, and then kept."""

    def __init__(self, path: Path, more: Callable[[int], bytes]) -> None:
        """`more` gives the next bytes, up to a number of them, and none at the end."""
        self._path, self._more = path, more
        self._data = bytearray()
        self._lock = threading.Lock()

    def read(self, offset: int, size: int) -> bytes:
        if offset + size > LARGEST_LOADED_BYTES:
            raise too_large_to_unpack(self._path)
        with self._lock, refusing_failures(self._path, "a compressed variable cannot be unpacked"):
            while len(self._data) < offset + size:
                if not (piece := self._more(min(_UNPACKED_AT_ONCE, offset + size - len(self._data)))):
                    raise EOFError
                self._data += piece
            return bytes(self._data[offset : offset + size])


def too_large_to_unpack(path: Path) -> InputError:
    return InputError(
        f"{path.name} has a compressed variable of over {LARGEST_LOADED_BYTES >> 30} GB; "
        "save it without compression, or as HDF5 (from MATLAB, with -v7.3)"
    )
