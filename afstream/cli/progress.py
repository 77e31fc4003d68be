"""A progress bar for a job that takes a while. Away from a terminal only its lines show."""

import contextlib
from collections.abc import Iterator

from rich.console import Console
from rich.progress import BarColumn, Progress, TaskProgressColumn, TextColumn, TimeRemainingColumn

from afstream.stream.text import printable


class Bar:
    def __init__(self, progress: Progress, title: str, total: int | None) -> None:
        self._progress = progress
        self._task = progress.add_task(printable(title), total=total)

    def show(self, done: int) -> None:
        self._progress.update(self._task, completed=done)

    def say(self, text: str) -> None:
        say_above(self._progress, text)


def say_above(progress: Progress, text: str) -> None:
    progress.console.print(f"afstream: {printable(text)}", markup=False, highlight=False, emoji=False)


def make_progress(auto_refresh: bool = True) -> Progress:
    console = Console(stderr=True, soft_wrap=True)
    columns = TextColumn("{task.description}", markup=False), BarColumn(), TaskProgressColumn(), TimeRemainingColumn()
    return Progress(
        *columns, console=console, transient=True, auto_refresh=auto_refresh, disable=not console.is_terminal
    )


@contextlib.contextmanager
def progress_bar(title: str, total: int | None) -> Iterator[Bar]:
    with make_progress() as progress:
        yield Bar(progress, title, total)
