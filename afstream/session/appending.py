"""An append-only file that outlasts a full disk."""

import contextlib
import os
import threading
from pathlib import Path

_MOST_WAITING_BYTES = 32_000_000


class AppendFile:
    """Hands each piece to the system at once, so that it survives the process.

    What cannot be written waits in memory and follows when there is room. When that allowance is used up, whole
    pieces are dropped, so the file stays well formed.
    """

    def __init__(self, path: Path) -> None:
        self.path = path
        self.failure = ""  # why the last write failed
        self.dropped = False
        self._file = path.open("xb", buffering=0)
        self._waiting = bytearray()
        self._lock = threading.Lock()

    def append(self, piece: bytes = b"") -> None:
        with self._lock:
            if self._file.closed:
                return
            if self._waiting and len(self._waiting) + len(piece) > _MOST_WAITING_BYTES:
                self.dropped = True
            else:
                self._waiting += piece
            try:
                while self._waiting:
                    del self._waiting[: self._file.write(self._waiting[: 1 << 20])]
                self.failure = ""
            except OSError as error:
                self.failure = error.strerror or str(error)

    def sync(self) -> None:
        """Against a power cut. It may be slow, so appending does not wait for it."""
        self.append()
        with contextlib.suppress(OSError, ValueError):
            os.fsync(self._file.fileno())

    def close(self) -> None:
        self.append()
        with self._lock, contextlib.suppress(OSError):
            self._file.close()
