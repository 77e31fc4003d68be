"""Bytes from anywhere in a file, for the formats that are read in pieces."""

from pathlib import Path

import numpy as np

from afstream.stream.decoding import reading
from afstream_adapters.files.common import damaged


def size_of(path: Path) -> int:
    with reading(path) as file:
        return file.seek(0, 2)


def read_bytes(path: Path, offset: int, size: int, least: int | None = None) -> bytes:
    """`size` bytes, or fewer at the end of the file if there are still `least`."""
    with reading(path) as file:
        file.seek(offset)
        data = file.read(size)
    if len(data) < (size if least is None else least):
        raise damaged(path, "it has shrunk since it was opened")
    return data


def int24(octets: np.ndarray) -> np.ndarray:
    """Little-endian, signed, three bytes each."""
    low, middle, high = octets.reshape(-1, 3).T
    return high.astype(np.int8).astype(np.int32) << 16 | middle.astype(np.int32) << 8 | low
