"""Writes a recording as CSV or EDF+, whole or not at all."""

import os
import time
import uuid
from collections.abc import Callable, Iterable
from contextlib import suppress
from pathlib import Path

from afstream.stream import InputError, Item, StreamInfo
from afstream_adapters.files.edf.writer import write_edf
from afstream_adapters.files.table.writer import write_csv

_WRITERS = {".csv": write_csv, ".edf": write_edf}
_WAITS_S = (0.05, 0.1, 0.2, 0.4)


def write_recording(path: Path, info: StreamInfo, read: Callable[[], Iterable[Item]]) -> None:
    """In the format of the suffix. `read` may be called twice, and must give the same items each time."""
    write = _WRITERS.get(path.suffix.lower())
    if write is None:
        raise InputError(f"cannot tell a format from the name '{path.name}'; end it in {' or '.join(_WRITERS)}")
    in_use = InputError(f"{path} already exists and is never overwritten; choose another name, or delete it")
    if os.path.lexists(path):
        raise in_use
    unfinished = path.with_name(f".afstream-{uuid.uuid4().hex[:8]}.part")
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        with unfinished.open("xb") as file:
            if write(file, info, read) == 0:
                raise InputError(f"{info.name} gave no samples to write; check the source and --duration")
            file.flush()
            os.fsync(file.fileno())
        try:
            path.touch(exist_ok=False)  # claims the name, since replacing would overwrite a newcomer
        except FileExistsError:
            raise in_use from None
        _move(unfinished, path)
    except OSError as error:
        raise InputError(f"cannot write {path}: {error.strerror}; choose a writable folder with room") from None
    finally:
        with suppress(OSError):
            unfinished.unlink()


def _move(unfinished: Path, claimed: Path) -> None:
    """On Windows, a virus scanner holds a new file for a moment."""
    for wait_s in _WAITS_S:
        with suppress(PermissionError):
            unfinished.replace(claimed)
            return
        time.sleep(wait_s)
    try:
        unfinished.replace(claimed)
    except OSError:
        claimed.unlink()
        raise
