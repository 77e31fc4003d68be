"""Slow work, kept off the screen's thread."""

import threading
from collections.abc import Callable, Hashable
from typing import Generic, TypeVar

from afstream.stream import InputError

Result = TypeVar("Result")


class Worker(Generic[Result]):
    """Does one job at a time, on a daemon thread so that it cannot hold up an exit.

    Each frame asks again for what it needs, so a request that comes while it is busy can be dropped.
    """

    def __init__(self) -> None:
        self.result: Result | None = None
        self.trouble = ""  # why the last job failed
        self._asked: Hashable = None
        self._thread: threading.Thread | None = None

    def ask(self, key: Hashable, job: Callable[[], Result]) -> None:
        if key != self._asked and not (self._thread and self._thread.is_alive()):
            self._asked = key
            self._thread = threading.Thread(target=self._do, args=(job,), name="screen worker", daemon=True)
            self._thread.start()

    def _do(self, job: Callable[[], Result]) -> None:
        try:
            self.result, self.trouble = job(), ""
        except Exception as error:  # the trends still show, and the view says why the rest does not
            self.result, self.trouble = None, str(error) if isinstance(error, InputError) else repr(error)
