"""Imitates Windows' sharing rules in this process."""

import errno
import io
import os
from contextlib import contextmanager
from pathlib import Path

import psutil


class WindowsLocks:
    """No file that is open can be replaced or deleted, and one that a spreadsheet holds cannot be written either."""

    def __init__(self, monkeypatch):
        self._held = {}
        real_open, real_replace, real_unlink = io.open, os.replace, os.unlink

        def checked_open(file, mode="r", *arguments, **options):
            if not isinstance(file, int) and set(mode) & set(self._held.get(Path(file).resolve(), "")):
                _refuse(file)
            return real_open(file, mode, *arguments, **options)

        def checked_replace(source, target, **options):
            self._require_closed(source, target)
            real_replace(source, target, **options)

        def checked_unlink(path, **options):
            self._require_closed(path)
            real_unlink(path, **options)

        monkeypatch.setattr(io, "open", checked_open)
        monkeypatch.setattr(os, "replace", checked_replace)
        monkeypatch.setattr(os, "unlink", checked_unlink)

    @contextmanager
    def held(self, *paths, refusing="wa+x"):
        """`refusing` has the letters of the modes that fail."""
        self._held |= {path.resolve(): refusing for path in paths}
        try:
            yield
        finally:
            for path in paths:
                del self._held[path.resolve()]

    def _require_closed(self, *paths):
        in_use = {*self._held, *(Path(file.path) for file in psutil.Process().open_files())}
        for path in paths:
            if Path(path).resolve() in in_use:
                _refuse(path)


def _refuse(path):
    raise PermissionError(errno.EACCES, "Permission denied", str(path))
