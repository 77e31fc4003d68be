"""The files of a session folder, and who may write them."""

import contextlib
import itertools
import json
import time
from collections.abc import Mapping
from datetime import datetime
from pathlib import Path
from typing import Any, NamedTuple

from filelock import FileLock, Timeout

from afstream.session.spectrogram import SPECTRA
from afstream.session.writing import replace_text
from afstream.stream import InputError

DESCRIPTION, RAW, TRENDS, BEATS, EVENTS = "session.json", "raw.xdf", "trends.csv", "beats.csv", "events.csv"
_LOCK, _CLOCK = ".running", ".clock"
_LOCK_WAIT_S = 0.5  # `is_running` holds the lock for a moment


def is_session(path: Path) -> bool:
    return (path / DESCRIPTION).is_file()


def unused_folder(stem: Path | None = None) -> Path:
    """`stem`, or `stem-2` and so on if that exists. By default a dated folder in the working directory."""
    stem = stem or Path(f"afstream-{datetime.now():%Y-%m-%d-%H%M%S}")
    candidates = itertools.chain([stem], (stem.absolute().with_name(f"{stem.name}-{n}") for n in itertools.count(2)))
    return next(path for path in candidates if not path.exists())


class SessionExistsError(InputError):
    pass


class SessionLock:
    """The right to write a session into a folder, a new one unless `resume`. A crash ends it."""

    def __init__(self, folder: Path, resume: bool = False) -> None:
        self.folder = folder
        self._created = not folder.exists()
        self._lock = FileLock(folder / _LOCK, thread_local=False)
        try:
            folder.mkdir(parents=True, exist_ok=True)
            self._lock.acquire(timeout=_LOCK_WAIT_S)
        except Timeout:
            remedy = "end that one first" if resume else "give another folder with --out"
            raise InputError(
                f"{folder} is in use by another afstream; {remedy}, or see it with afstream watch {folder}"
            ) from None
        except OSError as error:
            raise InputError(f"cannot write to {folder} ({error.strerror}); give another folder with --out") from None
        if self._holds_data() and not (resume and is_session(folder)):
            self.release()
            raise SessionExistsError(
                f"{folder} already holds a session, which is never overwritten; give a new --out folder"
            )

    def tell_time(self, time_s: float, running: bool, status: Mapping[str, Any] | None = None) -> None:
        """For `afstream mark` and `afstream watch`. `running` says whether this time moves with the wall clock."""
        with contextlib.suppress(OSError):
            heartbeat = [time_s, time.time() if running else None, status or {}]
            replace_text(self.folder / _CLOCK, json.dumps(heartbeat), sync=False)

    def release(self) -> None:
        with contextlib.suppress(OSError):
            (self.folder / _CLOCK).unlink(missing_ok=True)
        self._lock.release()
        # A session keeps its lock file: were it deleted under the next writer, a third could lock a new one.
        if not self._holds_data():
            with contextlib.suppress(OSError):
                (self.folder / _LOCK).unlink(missing_ok=True)
                if self._created:
                    self.folder.rmdir()

    def _holds_data(self) -> bool:
        return any((self.folder / name).exists() for name in (DESCRIPTION, RAW, TRENDS, BEATS, EVENTS, SPECTRA))


class Heartbeat(NamedTuple):
    time_s: float
    told_at: float | None  # Unix time
    status: dict[str, Any]

    @property
    def now_s(self) -> float:
        return self.time_s + (time.time() - self.told_at if self.told_at else 0.0)


def read_heartbeat(folder: Path) -> Heartbeat | None:
    """What the writer last told. One that was killed leaves it behind."""
    try:
        time_s, told_at, *status = json.loads((folder / _CLOCK).read_bytes())
        return Heartbeat(float(time_s), told_at, dict(*status))
    except (OSError, ValueError, TypeError):
        return None


def is_running(folder: Path) -> bool:
    """Whether a process holds the right to write."""
    try:
        if (folder / _LOCK).exists():
            with FileLock(folder / _LOCK, timeout=0.03, poll_interval=0.01):  # another may be asking the same
                pass
    except OSError as error:
        return isinstance(error, Timeout)
    return False


def running_time_s(folder: Path) -> float | None:
    """The present on the sample clock of a session that is running, else None."""
    for _ in range(3):  # on Windows it cannot be read while it is being replaced
        if heartbeat := read_heartbeat(folder):
            now_s = heartbeat.now_s
            return now_s if is_running(folder) else None
        time.sleep(0.005)
    return None
