"""Changes to events.csv, and the folder in which they wait while that file cannot be written."""

import contextlib
import json
import secrets
import time
from collections.abc import Iterable, Sequence
from dataclasses import asdict, dataclass, replace
from pathlib import Path
from typing import Any

from afstream.engine.events import Event
from afstream.session.writing import replace_text

PENDING = "pending-events"


@dataclass(frozen=True)
class Amendment:
    id: int
    fields: dict[str, Any]


@dataclass(frozen=True)
class Withdrawal:
    id: int


@dataclass(frozen=True)
class BaselineChoice:
    id: int | None


#: An Event is an addition.
Change = Event | Amendment | Withdrawal | BaselineChoice
_KINDS: dict[str, Any] = {"add": Event, "amend": Amendment, "withdraw": Withdrawal, "baseline": BaselineChoice}
_NAMES = {kind: name for name, kind in _KINDS.items()}


def applied(events: Iterable[Event], changes: Iterable[Change]) -> list[Event]:
    result = list(events)
    for change in changes:
        match change:
            case Event():
                result.append(change)
            case Amendment():
                result = [replace(e, **change.fields) if e.id == change.id else e for e in result]
            case Withdrawal():
                result = [e for e in result if e.id != change.id]
            case BaselineChoice():
                result = [replace(e, baseline=e.kind == "phase" and e.id == change.id) for e in result]
    return result


class PendingChanges:
    """A file for each batch, so that no writer needs a lock. Whoever can next write events.csv takes them in."""

    def __init__(self, session_folder: Path) -> None:
        self._folder = session_folder / PENDING
        self._batches: dict[str, list[Change]] = {}

    def __bool__(self) -> bool:
        return bool(self._batches)

    def read(self) -> bool:
        """Whether anything has changed."""
        before, self._batches = self._batches, {}
        for path in sorted(self._folder.glob("[0-9]*.json")):
            with contextlib.suppress(OSError, ValueError, KeyError, TypeError):
                self._batches[path.name] = before.get(path.name) or [
                    _KINDS[name](**fields) for name, fields in json.loads(path.read_bytes())
                ]
        return self._batches.keys() != before.keys()

    def add(self, changes: Sequence[Change]) -> None:
        # The number puts it after those that it may build on, even if the clock has been set back.
        order = max([time.time_ns(), *(int(name.partition("-")[0]) + 1 for name in self._batches if "-" in name)])
        name = f"{order:020}-{secrets.token_hex(4)}.json"
        self._folder.mkdir(exist_ok=True)
        replace_text(self._folder / name, json.dumps([[_NAMES[type(change)], asdict(change)] for change in changes]))
        self._batches[name] = list(changes)

    def applied_to(self, events: Sequence[Event]) -> list[Event]:
        """An addition may be there already, if its batch was taken in but could not be deleted."""
        present = set(map(_identity, events)) if self._batches else set()
        changes = (change for batch in self._batches.values() for change in batch)
        return applied(events, (c for c in changes if not (isinstance(c, Event) and _identity(c) in present)))

    def discard(self) -> None:
        """The oldest first, and none after one that resists: the later ones can then be applied again harmlessly."""
        with contextlib.suppress(OSError):
            for name in list(self._batches):
                (self._folder / name).unlink(missing_ok=True)
                del self._batches[name]
                if not self._batches:
                    self._folder.rmdir()


def _identity(event: Event) -> object:
    return event.id or (f"{event.time_s:.4f}", event.kind, event.text)
