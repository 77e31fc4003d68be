"""events.csv, which the monitor and `afstream mark` may change at the same time."""

import contextlib
import itertools
import math
import os
import re
import threading
from collections import deque
from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace
from datetime import datetime, timedelta
from functools import partial
from pathlib import Path
from typing import Any

from filelock import FileLock, Timeout

from afstream.engine.events import Event
from afstream.session.description import Description
from afstream.session.event_changes import (
    PENDING,
    Amendment,
    BaselineChoice,
    Change,
    PendingChanges,
    Withdrawal,
    applied,
)
from afstream.session.folder import EVENTS
from afstream.session.mark_ids import highest_counted, last_reserved, reserve_ids
from afstream.session.phases import Phase, compares_by_name, phases_of
from afstream.session.tables import Cell, exact_seconds, format_rows
from afstream.session.writing import cause_and_remedy, replace_text
from afstream.stream import InputError
from afstream.stream.decoding import read_table, read_text
from afstream.stream.text import from_cell, printable

_HEADER = ("time_s", "kind", "text", "duration_s", "time_of_day", "id", "baseline")


def time_of_day_from(started_at: datetime | None) -> Callable[[float], str]:
    return lambda time_s: f"{started_at + timedelta(seconds=time_s):%H:%M:%S}" if started_at else ""


def open_event_log(folder: Path, description: Description) -> "EventLog":
    log = EventLog(folder, time_of_day_from(description.info.started_at))
    log.baseline_by_name = description.baseline_by_name
    if description.format_version == 1 and description.baseline_by_name and not compares_by_name(log.events):
        # It had no comparison to keep. That is noted at the first change, or a second phase would move the baseline.
        log.baseline_by_name = False
        log.before_first_edit = partial(replace(description, baseline_by_name=False).save, folder)
    return log


class EventLog:
    """Changes show in `events` at once. If the file cannot be written they wait beside it, and `save` tries again."""

    def __init__(self, folder: Path, time_of_day: Callable[[float], str]) -> None:
        self.warning = ""  # why changes are waiting beside the file
        self.failure = ""  # why they are not even there
        self.edited = False  # whether a user has changed a mark through this object
        self.time_of_day = time_of_day
        self.baseline_by_name = False  # as `phases_of` takes it
        self.before_first_edit: Callable[[], None] = lambda: None
        self._path = folder / EVENTS
        self._file_lock = FileLock(folder / ".events.lock", thread_local=False)
        self._saving = threading.RLock()
        self._changing = threading.RLock()  # never held during I/O, so the screen does not wait for a disk
        self._reported: deque[Event] = deque()  # takes no lock and no sorting, so acquisition waits for nothing
        self._unnumbered: deque[Event] = deque()  # a source's marks, until the next `save` gives them ids
        self._events: tuple[Event, ...] = ()
        self._saved: list[Event] = []
        self._pending = PendingChanges(folder)
        self._waiting: list[Change] = []  # in memory alone, until the `save` that follows
        self._stamp: tuple[int, int, int] | None = None
        self._appendable = False
        self._reload()
        self.events_at_opening: tuple[Event, ...] = self._events

    @property
    def events(self) -> tuple[Event, ...]:
        """In order of time. Each change swaps in a new tuple."""
        self._change([])
        return self._events

    @property
    def phases(self) -> list[Phase]:
        return phases_of(self.events, self.baseline_by_name)

    @property
    def disk_warning(self) -> str:
        return f"cannot write {EVENTS}: {self.failure}" if self.failure else ""

    def report(self, events: Iterable[Event]) -> None:
        """Adds what the program has noticed. It reaches the file at the next `save`."""
        for event in events:
            queue = self._unnumbered if event.editable and event.id is None else self._reported
            queue.append(replace(event, time_of_day=event.time_of_day or self.time_of_day(event.time_s)))

    def add_mark(self, time_s: float, text: str, phase: bool = False) -> int:
        """Returns the mark's id."""
        (mark_id,) = self._new_ids(1)
        kind = "phase" if phase else "mark"
        self._edit(Event(round(time_s, 3), kind, printable(text), None, self.time_of_day(time_s), mark_id))
        return mark_id

    def change_mark(
        self, mark_id: int, *, text: str | None = None, time_s: float | None = None, phase: bool | None = None
    ) -> None:
        fields: dict[str, Any] = {} if text is None else {"text": printable(text)}
        if time_s is not None:
            fields |= {"time_s": round(time_s, 3), "time_of_day": self.time_of_day(time_s)}
        if phase is not None:
            fields |= {"kind": "phase"} if phase else {"kind": "mark", "baseline": False}
        self._edit(Amendment(mark_id, fields))

    def withdraw(self, mark_id: int) -> None:
        self._edit(Withdrawal(mark_id))

    def choose_baseline(self, phase_id: int | None) -> None:
        """None goes back to the first phase."""
        self._edit(BaselineChoice(phase_id))

    def save(self, wait_s: float = 0.05, tidy: bool = False) -> None:
        """Writes what is waiting, and takes in other programs' changes. `tidy` puts the file in order of time."""
        with self._saving:
            self._number_marks()
            self._change([])
            try:
                self._reload()
                if self._waiting or self._pending or tidy:
                    with self._file_lock.acquire(timeout=wait_s, poll_interval=0.01):
                        self._reload()
                        self._write(tidy)
                self.warning = self.failure = ""
            except Timeout:  # another afstream is at it, which is nothing to warn of
                self._put_aside()
            except (OSError, InputError) as error:
                why = f"cannot write {EVENTS}: {cause_and_remedy(error)}" if isinstance(error, OSError) else str(error)
                self._put_aside()
                kept = self._pending and not self.failure
                self.warning = f"{why}. Marks are safe in {PENDING} meanwhile" if kept else ""

    def _put_aside(self) -> None:
        try:
            if changes := list(self._waiting):
                self._pending.add(changes)
                self._settle(self._saved, len(changes))
            self.failure = ""
        except OSError as error:
            self.failure = cause_and_remedy(error)

    def _new_ids(self, count: int) -> range:
        return reserve_ids(self._path.parent, count, {event.id for event in self.events if event.id})

    def _number_marks(self) -> None:
        if marks := [self._unnumbered.popleft() for _ in range(len(self._unnumbered))]:
            self._change([replace(mark, id=each) for mark, each in zip(marks, self._new_ids(len(marks)), strict=True)])

    def _edit(self, change: Change) -> None:
        if not self.edited:
            with contextlib.suppress(OSError):  # saving the mark will meet the same fault, and report it
                self.before_first_edit()
        self.edited = True
        self._change([change])
        self.save()

    def _change(self, changes: Sequence[Change]) -> None:
        with self._changing:
            if changes := [*(self._reported.popleft() for _ in range(len(self._reported))), *changes]:
                self._waiting += changes
                self._events = _in_order(applied(self._events, changes))

    def _write(self, tidy: bool) -> None:
        changes = list(self._waiting)
        events = applied(self._pending.applied_to(self._saved), changes)
        # Appending is cheap, but only a file that is still as we wrote it is known to have our dialect.
        if self._appendable and not (tidy or self._pending) and all(isinstance(change, Event) for change in changes):
            self._append(events[len(self._saved) :])
        else:
            replace_text(self._path, format_rows([_HEADER, *map(_cells, _in_order(events))]))
        self._stamp, self._appendable = self._stamp_now(), True
        self._pending.discard()
        self._settle(events, len(changes))

    def _append(self, events: Sequence[Event]) -> None:
        with self._path.open("ab", buffering=0) as file:
            size, data = file.tell(), format_rows(map(_cells, events)).encode()
            try:
                while data:
                    data = data[file.write(data) :]
            except OSError:
                file.truncate(size)
                raise
            if any(event.editable for event in events):
                with contextlib.suppress(OSError):
                    os.fsync(file.fileno())

    def _reload(self) -> None:
        if self._pending.read():  # first, or a batch that another program is taking in would be in neither place
            self._settle(self._saved, 0)
        stamp = self._stamp_now()
        if stamp is None or stamp != self._stamp:
            self._appendable = False
        if stamp is not None and stamp != self._stamp:
            self._settle(_read(self._path), 0)
            self._stamp = stamp

    def _settle(self, saved: list[Event], written: int) -> None:
        with self._changing:
            self._saved, self._waiting = saved, self._waiting[written:]
            self._events = _in_order(applied(self._pending.applied_to(saved), self._waiting))

    def _stamp_now(self) -> tuple[int, int, int] | None:
        try:
            status = self._path.stat()
        except FileNotFoundError:
            return None
        return status.st_ino, status.st_mtime_ns, status.st_size


def _in_order(events: Iterable[Event]) -> tuple[Event, ...]:
    return tuple(sorted(events, key=lambda event: event.time_s))


def _cells(e: Event) -> list[Cell]:
    duration_s = None if e.duration_s is None else exact_seconds(e.duration_s)
    return [exact_seconds(e.time_s), e.kind, e.text, duration_s, e.time_of_day, e.id, 1 if e.baseline else None]


def _whole(cell: str) -> str:
    """pandas saves whole numbers as 1.0 in a column that has empty cells."""
    return re.sub(r"[.,]0*$", "", cell)


def _read(path: Path) -> list[Event]:
    header, *rows = (read_table(path) if path.stat().st_size else []) or [list(_HEADER)]
    if rows and len(rows[-1]) < 3 and len(header) >= 3 and not read_text(path).endswith("\n"):
        rows.pop()  # a crash has cut it before its text
    names = [name.lower() for name in header]
    if rows and "time_s" not in names:
        raise InputError(f"{path} does not start with its header; make this its first line: {','.join(_HEADER)}")
    events = []
    for cells in rows:
        row = dict.fromkeys(_HEADER, "") | dict(zip(names, cells, strict=False))
        try:
            time_s, duration_s = (float(row[key].replace(",", ".") or "nan") for key in ("time_s", "duration_s"))
            if not math.isfinite(time_s):
                raise ValueError(time_s)
            mark_id = int(_whole(row["id"])) if row["id"] else None
        except ValueError:
            raise InputError(
                f"{path} has a row whose time_s, duration_s or id is no number ({printable(', '.join(cells))}); "
                "correct or delete that row"
            ) from None
        kind, text, clock = printable(row["kind"]).lower(), from_cell(row["text"]), printable(row["time_of_day"])
        duration = duration_s if math.isfinite(duration_s) else None
        events.append(Event(time_s, kind, text, duration, clock, mark_id, _whole(row["baseline"]) not in ("", "0")))
    # A row that was typed in gets an id, after all those that have one.
    free_ids = itertools.count(1 + max(highest_counted({e.id for e in events if e.id}), last_reserved(path.parent)))
    return [replace(e, id=next(free_ids)) if e.editable and e.id is None else e for e in events]
