"""Replacing a file safely, and saying why a file could not be written."""

import contextlib
import errno
import os
import time
from pathlib import Path

# Windows refuses to replace a file while anyone reads it, be it a second screen or a virus scanner.
_PAUSES_S = (0.005, 0.015, 0.04)


def replace_text(path: Path, text: str, sync: bool = True) -> None:
    """A crash or a full disk leaves the old file or the new one, never a mixture. With `sync`, so does a power cut."""
    draft = path.with_name(f".{path.name}.new")
    try:
        with draft.open("w", encoding="utf-8", newline="") as file:
            file.write(text)
            file.flush()
            if sync:
                with contextlib.suppress(OSError):  # not every network drive can
                    os.fsync(file.fileno())
        for pause_s in _PAUSES_S:
            with contextlib.suppress(PermissionError):
                draft.replace(path)
                return
            time.sleep(pause_s)
        draft.replace(path)
    except OSError:
        with contextlib.suppress(OSError):
            draft.unlink()
        raise


def cause_and_remedy(error: OSError) -> str:
    if isinstance(error, PermissionError):
        return "it is open in another program, such as a spreadsheet, or read-only; close it there, or allow writing"
    full = error.errno in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)
    return f"{error.strerror or error}; {'free some disk space' if full else 'check the disk'}"
