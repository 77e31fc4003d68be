"""Fills a session folder with results."""

import threading
from collections.abc import Callable, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

from afstream.engine.events import Event
from afstream.engine.pipeline import Results
from afstream.engine.plan import Plan
from afstream.session.appending import AppendFile
from afstream.session.description import Description, checksum
from afstream.session.event_log import open_event_log
from afstream.session.folder import BEATS, DESCRIPTION, EVENTS, TRENDS, SessionLock
from afstream.session.resuming import Interruption
from afstream.session.spectrogram import SPECTRA, spectra_header, spectra_lines
from afstream.session.tables import exact_seconds, format_rows
from afstream.session.trends_file import header_line
from afstream.session.writing import cause_and_remedy
from afstream.stream import InputError

_TICK_S = 0.25
_TICKS_BETWEEN_SYNCS = 8


class SessionWriter:
    """A thread of its own does the slow chores: saving events, syncing to disk, and checksums."""

    def __init__(
        self, lock: SessionLock, description: Description, plan: Plan, interruption: Interruption | None = None
    ) -> None:
        self.folder = lock.folder
        self.description = description
        self._folder_lock = lock
        self._description_failure = ""
        kept_bytes = interruption.kept_bytes if interruption else {}
        headers = {TRENDS: header_line(plan), BEATS: b"time_s,class\n", SPECTRA: spectra_header(plan)}
        try:
            if interruption:
                self._save_description(description)
            else:
                description.save(self.folder)
            #: Every file that is synced and watched; a live run adds its own.
            self.files = [AppendFile(self.folder / name, each, kept_bytes.get(name)) for name, each in headers.items()]
        except OSError as error:
            lock.release()
            raise InputError(f"cannot write to {self.folder} ({error.strerror}); give another --out folder") from None
        self._trends, self._beats, self._spectra = self.files
        self.events = open_event_log(self.folder, description)
        self.events.report(Event(0.0, "notice", note) for note in plan.notes if not interruption)
        self.events.save(tidy=True)
        self._closing = threading.Event()
        self._checksums = threading.Thread(target=self._take_checksums, name="checksums", daemon=True)
        self._checksums.start()

    def start_chores(
        self, tick: Callable[[], float], live: bool, status: Callable[[], Mapping[str, Any]] = dict
    ) -> None:
        """`tick` is called a few times a second, and returns the present on the sample clock. Watchers get `status`."""

        def chores() -> None:
            ticks = 0
            while not self._closing.wait(_TICK_S if ticks else 0):
                self._folder_lock.tell_time(tick(), live, status())
                self.events.save()
                ticks += 1
                if live and ticks % _TICKS_BETWEEN_SYNCS == 0:
                    for file in self.files:
                        file.sync()
                    if self._description_failure:
                        self._save_description(self.description)

        self._chores = threading.Thread(target=chores, name="chores", daemon=True)
        self._chores.start()

    def write(self, results: Results) -> None:
        """The trends come last, so that after a crash the other files reach as far as they do."""
        if results.spectra:
            self._spectra.append(spectra_lines(results.spectra))
        if results.beats:
            self._beats.append(format_rows((exact_seconds(b.time_s), b.kind) for b in results.beats).encode())
        for rows in results.updates:
            times = {key: exact_seconds(float(rows[0][key] or 0)) for key in ("time_s", "rhythm_onset_s")}
            table = [list((row | times).values()) for row in rows]
            self._trends.append(format_rows(table).encode())
        self.events.report(results.events)

    @property
    def disk_warning(self) -> str:
        """Empty while everything reaches the disk."""
        failures = {file.path.name: file.failure for file in self.files}
        failures |= {EVENTS: self.events.failure, DESCRIPTION: self._description_failure}
        if failing := [name for name, failure in failures.items() if failure]:
            return f"cannot write {', '.join(failing)}: {failures[failing[0]]}"
        dropped = [file.path.name for file in self.files if file.dropped]
        return f"part of {', '.join(dropped)} was lost while it could not be written" if dropped else ""

    def close(self, length: int | None) -> None:
        """`length` is the number of samples in a session that has ended cleanly."""
        self._closing.set()
        self._chores.join(0.3)
        for file in self.files:
            file.close()
        self.events.save(wait_s=0.3, tidy=True)
        self._checksums.join()
        self._save_description(replace(self.description, info=replace(self.description.info, length=length)))
        self._folder_lock.release()

    def _take_checksums(self) -> None:
        origin = self.description.origin
        try:
            files = tuple(replace(file, sha256=file.sha256 or checksum(Path(file.path))) for file in origin.files)
        except OSError:
            return  # the reader will meet the same fault, and report it
        if files != origin.files:
            self._save_description(replace(self.description, origin=replace(origin, files=files)))

    def _save_description(self, description: Description) -> None:
        self.description = description
        try:
            description.save(self.folder)
            self._description_failure = ""
        except OSError as error:
            self._description_failure = cause_and_remedy(error)
