"""Slow work, on Textual's workers."""

import threading
from collections.abc import Callable, Hashable
from concurrent.futures import Future, ThreadPoolExecutor
from typing import Any, Generic, TypeVar

from textual.app import App
from textual.worker import Worker

from afstream.stream import InputError

Result = TypeVar("Result")


class Job(Generic[Result]):
    """Each frame asks again for what it needs, so a request that comes while the worker is busy can be dropped."""

    def __init__(self, app: App) -> None:
        self.result: Result | None = None
        self.trouble = ""  # why the last one failed
        self._app = app
        self._asked: Hashable = None
        self._worker: Worker[None] | None = None

    def ask(self, key: Hashable, work: Callable[[], Result]) -> None:
        def attempt() -> None:
            try:
                self.result, self.trouble = work(), ""
            except Exception as error:  # the trends still show, and the view says why the rest does not
                self.result, self.trouble = None, str(error) if isinstance(error, InputError) else repr(error)

        if key != self._asked and (self._worker is None or self._worker.is_finished):
            self._asked, self._worker = key, self._app.run_worker(attempt, thread=True)


class DaemonExecutor(ThreadPoolExecutor):
    """The usual one would hold up a quit for as long as a kernel compiles."""

    def submit(self, work: Callable[..., Result], /, *arguments: Any, **_: Any) -> Future[Result]:
        future: Future[Result] = Future()
        future.set_running_or_notify_cancel()
        threading.Thread(target=lambda: future.set_result(work(*arguments)), name="screen worker", daemon=True).start()
        return future
