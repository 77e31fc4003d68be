"""The files of a session folder, and who may write them."""

import contextlib
import itertools
import json
import time
from datetime import datetime
from pathlib import Path

from filelock import FileLock, Timeout

from afstream.stream import InputError

DESCRIPTION, RAW, TRENDS, BEATS, EVENTS = "session.json", "raw.xdf", "trends.csv", "beats.csv", "events.csv"
_LOCK, _CLOCK = ".running", ".clock"


def is_session(path: Path) -> bool:
    return (path / DESCRIPTION).is_file()


def unused_folder(stem: Path | None = None) -> Path:
    """`stem`, or `stem-2` and so on if that exists. By default a dated folder in the working directory."""
    stem = stem or Path(f"afstream-{datetime.now():%Y-%m-%d-%H%M%S}")
    candidates = itertools.chain([stem], (stem.absolute().with_name(f"{stem.name}-{n}") for n in itertools.count(2)))
    return next(path for path in candidates if not path.exists())


def replace_text(path: Path, text: str) -> None:
    """A crash or a full disk leaves the old file or the new one, never a mixture."""
    draft = path.with_name(f".{path.name}.new")
    try:
        draft.write_text(text, encoding="utf-8", newline="")
        draft.replace(path)
    except OSError:
        draft.unlink(missing_ok=True)
        raise


class SessionLock:
    """The right to write a new session into a folder. The system ends it if the process dies."""

    def __init__(self, folder: Path) -> None:
        self.folder = folder
        self._created = not folder.exists()
        self._lock = FileLock(folder / _LOCK, thread_local=False)
        try:
            folder.mkdir(parents=True, exist_ok=True)
            self._lock.acquire(timeout=0.2)
        except Timeout:
            raise InputError(f"{folder} is in use by another afstream; give another folder with --out") from None
        except OSError as error:
            raise InputError(f"cannot write to {folder} ({error.strerror}); give another folder with --out") from None
        if any((folder / name).exists() for name in (DESCRIPTION, RAW, TRENDS, BEATS, EVENTS)):
            self.release()
            raise InputError(f"{folder} already holds a session, which is never overwritten; give a new --out folder")

    def tell_time(self, time_s: float, running: bool) -> None:
        """For `afstream mark` in another terminal. `running` says whether this time moves with the wall clock."""
        with contextlib.suppress(OSError):
            replace_text(self.folder / _CLOCK, json.dumps([time_s, time.time() if running else None]))

    def release(self) -> None:
        self._lock.release()
        with contextlib.suppress(OSError):
            (self.folder / _CLOCK).unlink(missing_ok=True)
            (self.folder / _LOCK).unlink(missing_ok=True)
            if self._created:
                self.folder.rmdir()  # only if nothing was written


def running_time_s(folder: Path) -> float | None:
    """The present on the sample clock of a session that is running, else None."""
    try:
        time_s, told_at = json.loads((folder / _CLOCK).read_text(encoding="utf-8"))
        with FileLock(folder / _LOCK, timeout=0):
            return None
    except Timeout:
        return time_s + (time.time() - told_at if told_at else 0.0)
    except (OSError, ValueError):
        return None
