"""What a screen or a headless logger sees of a run. Reading it never holds up recording or analysis."""

import threading
from abc import ABC, abstractmethod
from dataclasses import dataclass
from datetime import datetime, timedelta
from pathlib import Path

from afstream.engine.plan import Plan
from afstream.engine.waveforms import Waveforms
from afstream.session.event_log import EventLog
from afstream.session.trends import TrendTable


@dataclass(frozen=True)
class Status:
    received_s: float  # the raw signal reaches this far
    analysed_s: float  # the atrial signal and the trends are final this far
    length_s: float | None  # of the whole recording, if that is known
    lag_s: float = 0.0  # live: signal that analysis has yet to take, on top of the fixed delay
    silent_s: float = 0.0  # live: wall time since the last sample
    lost: bool = False  # live: silent for so long that every value is stale
    trouble: str = ""  # live: why, as far as the adapter knows
    disk_warning: str = ""  # something is not being saved: the cause and the remedy
    warnings: tuple[str, ...] = ()  # anything else that is wrong now
    finished: bool = False  # nothing more will come
    recorder_gone: str = ""  # watching: a sentence that says so; `lost` is then set too


class Feed(ABC):
    """One session."""

    live: bool
    watching = False  # another process records it
    folder: Path
    plan: Plan  # with `.info`, `.settings` and `.series`
    events: EventLog
    #: Stays empty in a headless run, whose memory must not grow. A session that is resumed or watched replaces it
    #: once its earlier rows have loaded.
    trends: TrendTable
    #: A replay's screen keeps this at its cursor, which is then where `afstream mark` puts a mark.
    cursor_s: float | None = None

    @abstractmethod
    def status(self) -> Status: ...

    def now_s(self) -> float:
        """Where a mark that is made now belongs."""
        return self.status().analysed_s if self.cursor_s is None else self.cursor_s

    def time_of_day_from_now(self, time_s: float) -> str:
        """For a live session. Counted back from the present, since a sender's clock drifts from the wall's."""
        return f"{datetime.now() - timedelta(seconds=self.now_s() - time_s):%H:%M:%S}"

    @abstractmethod
    def waveforms(self, start_s: float, stop_s: float) -> Waveforms:
        """Live, this returns the recent past at once. Otherwise it may compute for a while, so call it from a
        worker; it raises InputError if the signal is gone."""


@dataclass(frozen=True)
class Outcome:
    folders: tuple[Path, ...]
    unsaved: str = ""  # what could not be written
    unanalysed: str = ""  # what analysis left undone
    error: Exception | None = None
    warning: str = ""  # worth saying, though nothing is lost


class Run(ABC):
    """A source being recorded, analysed or shown. Its threads start when it is made."""

    name: str
    #: None while a live source has not appeared. A sender that returns with other channels gets a new one.
    feed: Feed | None = None

    @property
    def waiting_for(self) -> str:
        """While `feed` is None: what is known about why."""
        return ""

    @property
    @abstractmethod
    def ended(self) -> bool:
        """Whether the input is used up and analysed, or the run has failed."""

    @property
    def failed(self) -> bool:
        """Whether there is nothing worth showing any more. `close` then gives the error."""
        return False

    @abstractmethod
    def close(self, hurry: threading.Event | None = None) -> Outcome:
        """Stops the input, flushes and closes the files. Setting `hurry` gives up on analysis that is behind."""
