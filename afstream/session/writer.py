"""Fills a new session folder with results."""

import threading
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path

from afstream.engine.events import Event
from afstream.engine.pipeline import Results
from afstream.engine.plan import Plan
from afstream.session.appending import AppendFile
from afstream.session.description import Description, checksum
from afstream.session.event_log import open_event_log
from afstream.session.folder import BEATS, DESCRIPTION, EVENTS, TRENDS, SessionLock
from afstream.session.spectrogram import SPECTRA, spectra_header, spectra_lines
from afstream.session.tables import exact_seconds, format_rows
from afstream.stream import InputError

_TICK_S = 0.25
_TICKS_BETWEEN_SYNCS = 8


class SessionWriter:
    """A thread of its own does the slow chores: saving events, syncing to disk, and checksums."""

    def __init__(self, lock: SessionLock, description: Description, plan: Plan) -> None:
        self.folder = lock.folder
        self._folder_lock = lock
        self._description = description
        self._description_failure = ""
        try:
            description.save(self.folder)
            self._trends, self._beats = AppendFile(self.folder / TRENDS), AppendFile(self.folder / BEATS)
            self._spectra = AppendFile(self.folder / SPECTRA)
        except OSError as error:
            lock.release()
            raise InputError(f"cannot write to {self.folder} ({error.strerror}); give another --out folder") from None
        #: Every file that is synced and watched; a live run adds its recording.
        self.files = [self._trends, self._beats, self._spectra]
        self._spectra.append(spectra_header(plan))
        self._trends.append(format_rows([plan.header]).encode())
        self._beats.append(b"time_s,class\n")
        self.events = open_event_log(self.folder, description)
        self.events.report(Event(0.0, "notice", note) for note in plan.notes)
        self.events.save(tidy=True)
        self._closing = threading.Event()
        self._checksums = threading.Thread(target=self._take_checksums, name="checksums", daemon=True)
        self._checksums.start()

    def start_chores(self, tick: Callable[[], float], live: bool) -> None:
        """`tick` is called a few times a second, and returns the present on the sample clock."""

        def chores() -> None:
            ticks = 0
            while not self._closing.wait(_TICK_S if ticks else 0):
                self._folder_lock.tell_time(tick(), live)
                self.events.save()
                ticks += 1
                for file in self.files if live and ticks % _TICKS_BETWEEN_SYNCS == 0 else ():
                    file.sync()

        self._chores = threading.Thread(target=chores, name="chores", daemon=True)
        self._chores.start()

    def write(self, results: Results) -> None:
        if results.spectra:
            self._spectra.append(spectra_lines(results.spectra))
        for rows in results.updates:
            times = {key: exact_seconds(float(rows[0][key] or 0)) for key in ("time_s", "rhythm_onset_s")}
            table = [list((row | times).values()) for row in rows]
            self._trends.append(format_rows(table).encode())
        if results.beats:
            self._beats.append(format_rows((exact_seconds(b.time_s), b.kind) for b in results.beats).encode())
        self.events.report(results.events)

    @property
    def disk_warning(self) -> str:
        """Empty while everything reaches the disk."""
        failures = {file.path.name: file.failure for file in self.files}
        failures |= {EVENTS: self.events.failure, DESCRIPTION: self._description_failure}
        if failing := [name for name, failure in failures.items() if failure]:
            return f"cannot write {', '.join(failing)} ({failures[failing[0]]})"
        dropped = [file.path.name for file in self.files if file.dropped]
        return f"part of {', '.join(dropped)} was lost while the disk could not be written" if dropped else ""

    def close(self, length: int | None) -> None:
        """`length` is the number of samples in a session that has ended cleanly."""
        self._closing.set()
        self._chores.join(0.3)
        for file in self.files:
            file.close()
        self.events.save(wait_s=0.3, tidy=True)
        self._checksums.join()
        self._save_description(replace(self._description, info=replace(self._description.info, length=length)))
        self._folder_lock.release()

    def _take_checksums(self) -> None:
        origin = self._description.origin
        try:
            files = tuple(replace(file, sha256=file.sha256 or checksum(Path(file.path))) for file in origin.files)
        except OSError:
            return  # the reader will meet the same fault, and report it
        if files != origin.files:
            self._save_description(replace(self._description, origin=replace(origin, files=files)))

    def _save_description(self, description: Description) -> None:
        self._description = description
        try:
            description.save(self.folder)
            self._description_failure = ""
        except OSError as error:
            self._description_failure = error.strerror or str(error)
