"""An append-only file that outlasts a full disk, and finding where one ends after a crash."""

import contextlib
import os
import threading
from collections.abc import Iterator
from io import FileIO
from pathlib import Path

from afstream.session.writing import cause_and_remedy

_MOST_WAITING_BYTES = 32_000_000
_BLOCK_BYTES = 1 << 16


class AppendFile:
    """Hands each piece to the system at once, so that it survives the process.

    What cannot be written waits in memory and follows when there is room. When that allowance is used up, whole
    pieces are dropped, so the file stays well formed.

    With `kept_bytes` it carries on a file that exists, cut to that size. Another program may be holding that one,
    so opening it is tried again at each append.
    """

    def __init__(self, path: Path, header: bytes, kept_bytes: int | None = None) -> None:
        self.path = path
        self.failure = ""  # why the last write failed, and the remedy
        self.dropped = False
        self._file: FileIO | None = path.open("xb", buffering=0) if kept_bytes is None else None
        self._kept_bytes = kept_bytes
        self._closed = False
        self._waiting = bytearray()
        self._lock = threading.Lock()
        self.append(b"" if kept_bytes else header)

    def append(self, piece: bytes = b"") -> None:
        with self._lock:
            if self._closed:
                return
            if self._waiting and len(self._waiting) + len(piece) > _MOST_WAITING_BYTES:
                self.dropped = True
            else:
                self._waiting += piece
            try:
                self._file = self._file or self._reopened()
                while self._waiting:
                    del self._waiting[: self._file.write(self._waiting[: 1 << 20])]
                self.failure = ""
            except OSError as error:
                self.failure = cause_and_remedy(error)

    def sync(self) -> None:
        """Against a power cut. It may be slow, so appending does not wait for it."""
        self.append()
        with contextlib.suppress(OSError, ValueError):
            if self._file:
                os.fsync(self._file.fileno())

    def close(self) -> None:
        self.append()
        with self._lock, contextlib.suppress(OSError):
            self._closed = True
            if self._file:
                self._file.close()

    def _reopened(self) -> FileIO:
        with self.path.open("ab") as file:
            file.truncate(self._kept_bytes)
        return self.path.open("ab", buffering=0)


def lines_backwards(path: Path) -> Iterator[tuple[int, bytes]]:
    """Each whole line from the last on, and the offset after its line end. A missing file has none."""
    with contextlib.suppress(FileNotFoundError), path.open("rb") as file:
        start = file.seek(0, os.SEEK_END)
        data = b""  # from `start` on
        while start:
            size = min(start, _BLOCK_BYTES)
            start = file.seek(start - size)
            data = file.read(size) + data
            stop = data.rfind(b"\n") + 1
            while stop and ((first := data.rfind(b"\n", 0, stop - 1) + 1) or not start):
                yield start + stop, data[first : stop - 1]
                stop = first
            data = data[:stop]
