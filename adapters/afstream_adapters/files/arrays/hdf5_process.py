"""Reads one HDF5 file for hdf5.py, as a program of its own: a damaged file can crash the HDF5 library, or hang it.

It prints a line of JSON that lists the file. Then it answers each line [index, axis, first, stop] with a line that
has a matrix's shape, and its values as doubles. It follows no link, and reads no data that is kept in another file.
"""

import faulthandler
import json
import math
import os
import signal
import sys
from contextlib import suppress
from functools import partial
from typing import Any

import h5py
import numpy as np

_LISTING_S = 5  # for each object
_READING_S = 120
_MOST_VALUES_LISTED = 1024
_MOST_CHUNK_BYTES = 1 << 29
_DEEPEST = 16


class _Listing:
    """An entry is a name, a kind and its content."""

    def __init__(self, file: h5py.File, most_entries: int) -> None:
        self.entries: list[tuple[list[str], str, Any]] = []
        self.arrays: list[tuple[h5py.Dataset, str | None]] = []  # each with the field of it that is meant
        self._file, self._left, self._seen = file, most_entries, {file.id}
        self._add(file, [])

    def _add(self, thing: Any, name: list[str]) -> None:
        _give_up_after(_LISTING_S)
        self._left -= 1
        for key in thing.attrs:
            with suppress(TypeError):  # a type that NumPy does not have
                stored = thing.attrs.get_id(key)
                if not key.startswith("MATLAB_") and stored.shape is not None and _is_small(stored.shape):
                    self._add_values([*name, key], stored.dtype, partial(thing.attrs.get, key))
        if isinstance(thing, h5py.Dataset):
            with suppress(TypeError):
                self._add_dataset(thing, name)
        elif isinstance(thing, h5py.Group) and len(name) < _DEEPEST:
            if len(thing) > self._left:
                self.entries.append(([], "overflow", None))
                return
            for key in thing:
                link = thing.get(key, getlink=True)
                if isinstance(link, h5py.ExternalLink):
                    self.entries.append(([*name, key], "unread", "a link to another file"))
                elif isinstance(link, h5py.HardLink) and not key.startswith("#") and thing[key].id not in self._seen:
                    self._seen.add(thing[key].id)
                    self._add(thing[key], [*name, key])

    def _add_dataset(self, dataset: h5py.Dataset, name: list[str]) -> None:
        matlab_class = _text(dataset.attrs.get("MATLAB_class", ""))
        if reason := _why_unread(dataset):
            self.entries.append((name, "unread", reason))
        elif dataset.shape is None or dataset.attrs.get("MATLAB_empty") or matlab_class == "logical":
            return
        elif matlab_class == "char":
            self.entries.append((name, "texts", _matlab_rows(dataset)))
        elif h5py.check_ref_dtype(dataset.dtype) is h5py.Reference:
            self._add_cells(dataset, name)
        elif _is_small(dataset.shape) and not dataset.dtype.names:
            self._add_values(name, dataset.dtype, lambda: dataset[()])
        else:
            for field in [None] if matlab_class or not dataset.dtype.names else dataset.dtype.names:
                if (dataset.dtype[field] if field else dataset.dtype).kind in "iuf":
                    content = {"index": len(self.arrays), "shape": dataset.shape}
                    self.entries.append(([*name, field] if field else name, "array", content))
                    self.arrays.append((dataset, field))

    def _add_values(self, name: list[str], dtype: np.dtype, read: Any) -> None:
        if dtype.kind in "iuf":
            self.entries.append((name, "values", np.asarray(read(), float).tolist()))
        elif h5py.check_string_dtype(dtype):
            self.entries.append((name, "texts", [_text(each) for each in np.asarray(read(), object).ravel()]))

    def _add_cells(self, dataset: h5py.Dataset, name: list[str]) -> None:
        """A MATLAB cell array, or a field of a struct array. Its references lead into this file alone."""
        cells = [self._file[each] for each in np.ravel(dataset[()]) if each] if _is_small(dataset.shape) else []
        is_text = [
            isinstance(cell, h5py.Dataset) and _text(cell.attrs.get("MATLAB_class", "")) == "char" for cell in cells
        ]
        if any(is_text):
            words = [" ".join(_matlab_rows(cell)) if text else "" for cell, text in zip(cells, is_text, strict=True)]
            self.entries.append((name, "texts", words))
        for number, cell in enumerate(cells):
            if not is_text[number] and cell.id not in self._seen and self._left >= 0:
                self._seen.add(cell.id)
                self._add(cell, [*name[:-1], f"{name[-1]}{{{number + 1}}}"])


def _why_unread(dataset: h5py.Dataset) -> str | None:
    if dataset.is_virtual or dataset.external:
        return "data in another file"
    if "MATLAB_object_decode" in dataset.attrs:
        return "a MATLAB object, such as a table or a string"
    if dataset.chunks and math.prod(dataset.chunks) * dataset.dtype.itemsize > _MOST_CHUNK_BYTES:
        return "stored in chunks of over 512 MB"
    filters = dataset.id.get_create_plist()
    if any(filters.get_filter(index)[0] not in (1, 2, 3, 4, 5, 6, 32000) for index in range(filters.get_nfilters())):
        return "compressed by a plugin"
    if dataset.shape and not _is_small(dataset.shape):
        stored = dataset.id.get_num_chunks() * math.prod(dataset.chunks) if dataset.chunks else None
        if (dataset.id.get_storage_size() if stored is None else stored) < math.prod(dataset.shape) / 100:
            return "allotted but hardly written"
    return None


def _is_small(shape: tuple[int, ...]) -> bool:
    return math.prod(shape) <= _MOST_VALUES_LISTED


def _text(value: object) -> str:
    return value.decode(errors="replace") if isinstance(value, bytes) else str(value)


def _matlab_rows(dataset: h5py.Dataset) -> list[str]:
    if _why_unread(dataset) or dataset.attrs.get("MATLAB_empty") or dataset.ndim != 2 or dataset.size > 1 << 16:
        return [""]
    return ["".join(map(chr, row)) for row in dataset[()].T.tolist()]


def _give_up_after(seconds: float) -> None:
    faulthandler.dump_traceback_later(seconds, exit=True)  # its thread runs even while the library holds Python's lock


def _piece(dataset: h5py.Dataset, field: str | None, axis: int, first: int, stop: int) -> np.ndarray:
    index: list[slice | int] = [0 if length == 1 else slice(None) for length in dataset.shape]
    if axes := [number for number, length in enumerate(dataset.shape) if length != 1]:
        index[axes[axis]] = slice(first, stop)
    values = np.asarray((dataset.fields(field) if field else dataset)[tuple(index)], np.float64)
    return values if values.ndim == 2 else values.reshape(-1, 1)


def main(path: str, most_entries: int) -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # it ends when its input does
    _give_up_after(_LISTING_S)
    # The cache holds a chunk of every channel, even where each channel is one chunk.
    listing = _Listing(h5py.File(os.fsencode(path), "r", locking=False, rdcc_nbytes=_MOST_CHUNK_BYTES), most_entries)
    answer = json.dumps(listing.entries).encode() + b"\n"
    while True:
        faulthandler.cancel_dump_traceback_later()
        sys.stdout.buffer.write(answer)
        sys.stdout.buffer.flush()
        if not (request := sys.stdin.buffer.readline()):
            return
        _give_up_after(_READING_S)
        index, *span = json.loads(request)
        values = _piece(*listing.arrays[index], *span)
        answer = json.dumps(values.shape).encode() + b"\n" + values.tobytes()


if __name__ == "__main__":
    main(sys.argv[1], int(sys.argv[2]))
