"""events.csv, which the monitor and `afstream mark` may change at the same time."""

import math
import threading
from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace
from datetime import datetime, timedelta
from pathlib import Path

from filelock import FileLock

from afstream.engine.events import Event
from afstream.session.folder import EVENTS, replace_text
from afstream.session.tables import Cell, exact_seconds, format_rows
from afstream.stream import InputError
from afstream.stream.decoding import read_table
from afstream.stream.text import from_cell, printable

_HEADER = ("time_s", "kind", "text", "duration_s", "time_of_day", "id", "baseline")
_Edit = Callable[[list[Event]], list[Event]]


def time_of_day_from(started_at: datetime | None) -> Callable[[float], str]:
    return lambda time_s: f"{started_at + timedelta(seconds=time_s):%H:%M:%S}" if started_at else ""


class EventLog:
    """Changes show in `events` at once. If the file cannot be written they wait, and `save` tries again."""

    def __init__(self, folder: Path, time_of_day: Callable[[float], str]) -> None:
        #: In order of time. Each change swaps in a new tuple.
        self.events: tuple[Event, ...] = ()
        self.failure = ""  # why the last save failed
        self.edited = False  # whether a user has changed a mark through this object
        self.time_of_day = time_of_day
        self._path = folder / EVENTS
        self._file_lock = FileLock(folder / ".events.lock", thread_local=False)
        self._saving = threading.RLock()
        self._changing = threading.Lock()  # never held during I/O, so acquisition does not wait for a disk
        self._saved: list[Event] = []
        self._waiting: list[Event | _Edit] = []
        self._stamp: tuple[int, int, int] | None = None
        self._appendable = False
        self._reload()

    def report(self, events: Iterable[Event]) -> None:
        """Adds what the program has noticed. It reaches the file at the next `save`."""
        if stamped := [replace(e, time_of_day=e.time_of_day or self.time_of_day(e.time_s)) for e in events]:
            self._change(stamped)

    def add_mark(self, time_s: float, text: str, phase: bool = False) -> int:
        """Returns the mark's id."""
        mark = Event(round(time_s, 3), "phase" if phase else "mark", printable(text), None, self.time_of_day(time_s))
        with self._saving:
            self._edit(mark)
            return max(e.id or 0 for e in self.events if replace(e, id=None) == mark)

    def change_mark(
        self, mark_id: int, *, text: str | None = None, time_s: float | None = None, phase: bool | None = None
    ) -> None:
        def changed(event: Event) -> Event:
            if text is not None:
                event = replace(event, text=printable(text))
            if time_s is not None:
                event = replace(event, time_s=round(time_s, 3), time_of_day=self.time_of_day(time_s))
            if phase is not None:
                event = replace(event, kind="phase" if phase else "mark", baseline=event.baseline and phase)
            return event

        self._edit(lambda events: [changed(e) if e.id == mark_id else e for e in events])

    def withdraw(self, mark_id: int) -> None:
        self._edit(lambda events: [e for e in events if e.id != mark_id])

    def choose_baseline(self, phase_id: int | None) -> None:
        """None goes back to the first phase."""
        self._edit(lambda events: [replace(e, baseline=e.kind == "phase" and e.id == phase_id) for e in events])

    def save(self, wait_s: float = 0.05, tidy: bool = False) -> None:
        """Writes what is waiting, and takes in other programs' changes. `tidy` puts the file in order of time."""
        with self._saving:
            try:
                if self._waiting or tidy:
                    with self._file_lock.acquire(timeout=wait_s, poll_interval=0.01):
                        self._reload()
                        self._write(tidy)
                else:
                    self._reload()
                self.failure = ""
            except (OSError, InputError) as error:  # the lock's timeout is an OSError too
                self.failure = getattr(error, "strerror", None) or str(error)

    def _edit(self, change: Event | _Edit) -> None:
        self.edited = True
        self._change([change])
        self.save()

    def _change(self, changes: Sequence[Event | _Edit]) -> None:
        with self._changing:
            self._waiting += changes
            self.events = _in_order(_applied(self.events, changes))

    def _write(self, tidy: bool) -> None:
        changes = list(self._waiting)
        events = _applied(self._saved, changes)
        # Appending is cheap, but only a file that is still as we wrote it is known to have our dialect.
        if self._appendable and not tidy and all(isinstance(change, Event) for change in changes):
            self._append(format_rows(map(_cells, events[len(self._saved) :])))
        else:
            replace_text(self._path, format_rows([_HEADER, *map(_cells, _in_order(events))]))
        self._stamp, self._appendable = self._stamp_now(), True
        self._settle(events, len(changes))

    def _append(self, text: str) -> None:
        with self._path.open("ab", buffering=0) as file:
            size, data = file.tell(), text.encode()
            try:
                while data:
                    data = data[file.write(data) :]
            except OSError:
                file.truncate(size)
                raise

    def _reload(self) -> None:
        stamp = self._stamp_now()
        if stamp is None or stamp != self._stamp:
            self._appendable = False
        if stamp is not None and stamp != self._stamp:
            self._settle(_read(self._path), 0)
            self._stamp = stamp

    def _settle(self, saved: list[Event], written: int) -> None:
        with self._changing:
            self._saved, self._waiting = saved, self._waiting[written:]
            self.events = _in_order(_applied(saved, self._waiting))

    def _stamp_now(self) -> tuple[int, int, int] | None:
        try:
            status = self._path.stat()
        except FileNotFoundError:
            return None
        return status.st_ino, status.st_mtime_ns, status.st_size


def _applied(events: Iterable[Event], changes: Iterable[Event | _Edit]) -> list[Event]:
    result = list(events)
    for change in changes:
        if not isinstance(change, Event):
            result = change(result)
        elif change.editable and change.id is None:
            result.append(replace(change, id=1 + max((event.id or 0 for event in result), default=0)))
        else:
            result.append(change)
    return result


def _in_order(events: Iterable[Event]) -> tuple[Event, ...]:
    return tuple(sorted(events, key=lambda event: event.time_s))


def _cells(e: Event) -> list[Cell]:
    duration_s = None if e.duration_s is None else exact_seconds(e.duration_s)
    return [exact_seconds(e.time_s), e.kind, e.text, duration_s, e.time_of_day, e.id, 1 if e.baseline else None]


def _read(path: Path) -> list[Event]:
    header, *rows = (read_table(path) if path.stat().st_size else []) or [list(_HEADER)]
    events = []
    for cells in rows:
        row = dict.fromkeys(_HEADER, "") | dict(zip((name.lower() for name in header), cells, strict=False))
        try:
            time_s, duration_s = (float(row[key].replace(",", ".") or "nan") for key in ("time_s", "duration_s"))
            if not math.isfinite(time_s):
                raise ValueError(time_s)
            mark_id = int(row["id"]) if row["id"] else None
        except ValueError:
            raise InputError(
                f"{path} has a row whose time_s, duration_s or id is no number ({printable(', '.join(cells))}); "
                "correct or delete that row"
            ) from None
        kind, text, clock = printable(row["kind"]).lower(), from_cell(row["text"]), printable(row["time_of_day"])
        duration = duration_s if math.isfinite(duration_s) else None
        events.append(Event(time_s, kind, text, duration, clock, mark_id, row["baseline"] not in ("", "0")))
    # A row that was typed in gets an id, after all those that have one.
    return _applied([e for e in events if e.id is not None], [e for e in events if e.id is None])
