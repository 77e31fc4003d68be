"""A session folder, opened for reading."""

from collections.abc import Iterator
from dataclasses import replace
from functools import cached_property
from pathlib import Path

from afstream.engine.configure import make_settings
from afstream.engine.plan import Plan
from afstream.session import format_1
from afstream.session.description import Description, SourceFile, checksum
from afstream.session.event_log import open_event_log
from afstream.session.folder import RAW, TRENDS
from afstream.session.trends import TrendTable
from afstream.session.trends_file import read_rows
from afstream.stream import InputError, Item, Mark, Recording
from afstream.stream.outlets import FIRST_COLUMNS, Row
from afstream.stream.raw_xdf import RawRecording
from afstream.stream.registry import open_source, scheme_of
from afstream.stream.selection import Excerpt


class StoredSession:
    def __init__(self, folder: Path) -> None:
        self.folder = folder
        self.description = Description.load(folder)
        settings = make_settings(self.description.settings)
        if self.description.format_version == 1 and not settings.metrics:
            settings = replace(settings, metrics=FIRST_COLUMNS)
        self.plan = Plan(self.description.info, settings)
        self.events = open_event_log(folder, self.description)

    def read_rows(self) -> Iterator[Row]:
        rows = read_rows(self.folder / TRENDS, self.plan.layout)
        if self.description.format_version == 1:
            return format_1.with_verdicts(rows, self.plan, self.events.events)
        return rows

    def read_trends(self) -> TrendTable:
        return TrendTable(self.plan.layout).add(self.read_rows())

    @cached_property
    def recording(self) -> "SessionRecording":
        """Raises InputError if the file that the session refers to is gone or has changed."""
        description, origin = self.description, self.description.origin
        if origin.live:
            if not (self.folder / RAW).is_file():
                raise InputError(f"{self.folder} has lost its {RAW}; put it back to get at the signal")
            return SessionRecording(self, RawRecording(self.folder / RAW), None)
        paths = [self._locate(file) for file in origin.files]
        source = open_source(str(paths[0]) if paths else origin.address, origin.options)
        if not isinstance(source, Recording) or len(source.info.channels) != len(description.info.channels):
            raise InputError(f"{origin.address} is not the source of {self.folder} any more; restore it")
        return SessionRecording(self, source, description.info.length or description.limit)

    def _locate(self, file: SourceFile) -> Path:
        name = file.relative_path.rpartition("/")[2]
        places = (Path(file.path), self.folder / file.relative_path, self.folder / name)
        present = [path for path in places if path.is_file()]
        for path in present:
            if path.stat().st_size == file.size_bytes and file.sha256 in (None, checksum(path)):
                return path
        if present:
            raise InputError(f"{present[0]} has changed since {self.folder} was made from it; restore the original")
        hint = "fetch it again" if scheme_of(self.description.origin.address) != "file" else "put it back"
        raise InputError(f"{self.folder} was made from {file.path}, which is gone; {hint}, or copy it into that folder")


class SessionRecording(Recording):
    """The session's signal, with the roles that it was analysed under and the marks as they now stand."""

    def __init__(self, session: StoredSession, source: Recording, limit: int | None) -> None:
        self.session = session
        self._signal = Excerpt(source, session.description.info, limit)
        self.info = replace(self._signal.info, length=self._signal.info.length or session.description.info.length)
        self.files = source.files

    def read(self, start: int = 0) -> Iterator[Item]:
        if start == 0:
            yield from (Mark(e.time_s, e.text, e.kind == "phase") for e in self.session.events.events if e.editable)
        yield from (item for item in self._signal.read(start) if not isinstance(item, Mark))
