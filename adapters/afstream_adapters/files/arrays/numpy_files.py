"""NumPy's .npy and .npz. Only numbers and text are read: an array of Python objects would have to be unpickled."""

import io
import math
import struct
import warnings
import zipfile
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np
from numpy.lib import format as npy

from afstream.stream import Recording, SourceOptions
from afstream_adapters.files.arrays.reader import open_signal
from afstream_adapters.files.arrays.variables import (
    MOST_TEXT_BYTES,
    Name,
    ReadBytes,
    ReadMatrix,
    Unpacked,
    Variables,
    stored_numbers,
    too_large_to_unpack,
)
from afstream_adapters.files.binary import read_bytes, size_of
from afstream_adapters.files.common import LARGEST_LOADED_BYTES, refusing_failures

_LONGEST_HEADER_BYTES = 1 << 16
_NUMBER_KINDS = "iufmM"


def open_npy(path: Path, options: SourceOptions) -> Recording:
    variables = Variables(path, ".")
    with refusing_failures(path, "its NumPy header is not valid"):
        _add(variables, (), partial(read_bytes, path), 0, size_of(path))
    return open_signal(variables, options)


def open_npz(path: Path, options: SourceOptions) -> Recording:
    variables = Variables(path, ".")
    with refusing_failures(path, "it is not a whole .npz archive"), zipfile.ZipFile(path) as archive:
        members = [member for member in archive.infolist() if member.filename.endswith(".npy")]
        variables.check_count(len(members))
        for member in members:
            name = tuple(member.filename.removesuffix(".npy").split("/"))
            if member.compress_type == zipfile.ZIP_STORED and not member.flag_bits & 1:
                start = (
                    member.header_offset
                    + 30
                    + sum(struct.unpack("<2H", read_bytes(path, member.header_offset + 26, 4)))
                )
                _add(variables, name, partial(read_bytes, path), start, min(member.file_size, size_of(path) - start))
            elif member.file_size > LARGEST_LOADED_BYTES:
                raise too_large_to_unpack(path)
            else:
                _add(variables, name, Unpacked(path, archive.open(member).read).read, 0, member.file_size)
    return open_signal(variables, options)


def _add(variables: Variables, name: Name, read: ReadBytes, start: int, size: int) -> None:
    header = io.BytesIO(read(start, min(size, _LONGEST_HEADER_BYTES)))
    read_header = npy.read_array_header_1_0 if npy.read_magic(header) == (1, 0) else npy.read_array_header_2_0
    with warnings.catch_warnings(action="ignore"):  # of a file from Python 2
        shape, by_column, dtype = read_header(header)
    start, size = start + header.tell(), size - header.tell()
    if min(shape, default=0) < 0:
        raise ValueError
    if dtype.hasobject:
        variables.unread[name] = "pickled Python objects"
    elif dtype.kind in "SU" and 0 < (text_bytes := math.prod(shape) * dtype.itemsize) <= min(size, MOST_TEXT_BYTES):
        texts = np.frombuffer(read(start, text_bytes), np.uint8).reshape(-1, dtype.itemsize)
        codec = "utf-8" if dtype.kind == "S" else "utf-32-be" if dtype.byteorder == ">" else "utf-32-le"
        variables.texts[name] = [text.tobytes().decode(codec, errors="replace").rstrip("\0") for text in texts]
    elif dtype.names or dtype.kind in _NUMBER_KINDS:
        stored = stored_numbers(variables.path, read, start, size, dtype, shape, by_column)
        for field in dtype.names or [""]:
            own_name, kind = ((*name, field), dtype[field].kind) if field else (name, dtype.kind)
            if kind in _NUMBER_KINDS:
                variables.numbers[own_name] = replace(stored, read=partial(_numbers, stored.read, field))
            if kind in "mM":
                variables.texts[(*own_name, "unit")] = ["s"]


def _numbers(read: ReadMatrix, field: str, axis: int, first: int, stop: int) -> np.ndarray:
    """Dates and durations are in seconds."""
    values = read(axis, first, stop)[field] if field else read(axis, first, stop)
    if values.dtype.kind not in "mM":
        return values
    microseconds = values.astype(f"{values.dtype.kind}8[us]", casting="unsafe")
    return np.where(np.isnat(microseconds), np.nan, microseconds.astype(np.int64) / 1e6)
