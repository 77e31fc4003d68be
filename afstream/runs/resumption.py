"""Whether a request may carry on a session, and the gap that the outage leaves in it."""

import time
from collections.abc import Iterator, Mapping
from dataclasses import asdict, replace
from pathlib import Path
from typing import Any

from afstream.engine.configure import make_settings
from afstream.runs.request import RunRequest
from afstream.session.description import FORMAT_VERSION, Description
from afstream.session.folder import SessionLock, is_session
from afstream.session.opening import session_folder
from afstream.session.resuming import find_interruption
from afstream.session.stored import StoredSession
from afstream.session.wall_clock import wall_offset_s
from afstream.stream import InputError, SourceOptions, StreamInfo
from afstream.stream.outage import Outage
from afstream.stream.registry import scheme_of
from afstream.stream.selection import choose_channels

_OR_ANEW = "or record into a new folder"
_CLOCK_SLACK_S = 2.0


def folder_to_resume(request: RunRequest) -> Path:
    """It is never guessed: the newest session may be another patient's."""
    named = session_folder(request.address)
    if not named and scheme_of(request.address) == "file":
        raise InputError(f"{request.address} is no session folder; give --resume the live source and its --out folder")
    if named and request.folder and named.resolve() != request.folder.resolve():
        raise InputError(f"--resume carries {named} on in its own folder; leave out --out")
    if (folder := named or request.folder) is None:
        newest = max(filter(is_session, Path().glob("afstream-*")), default=None)
        raise InputError(f"--resume needs the session's folder; add --out {newest or 'DIR'}")
    if not folder.is_dir():
        raise InputError(f"{folder} does not exist, so it cannot be resumed; check the name, or leave out --resume")
    return folder


def can_resume(folder: Path, address: str) -> bool:
    try:
        description = Description.load(folder)
    except InputError:
        return False
    origin = description.origin
    return origin.live and origin.address == address and description.format_version == FORMAT_VERSION


class Resumption:
    """It changes nothing in the folder. What the request leaves out is taken from the session."""

    def __init__(self, request: RunRequest, lock: SessionLock) -> None:
        self._folder = lock.folder
        session = StoredSession(lock.folder)
        self._earlier, self.plan = session.description, session.plan
        self._check_session()
        self.request = self._completed(request)
        self.interruption = find_interruption(lock.folder, self.plan)
        self._end_s = self.interruption.position / self.plan.info.rate_hz
        self._wall_offset_s = wall_offset_s(lock.folder, self._earlier)
        if request.duration_s is not None and request.duration_s <= self.now_s():
            raise InputError(
                f"--duration counts from the session's start, which was {self.now_s():.0f} s ago; "
                "give more than that, or leave it out"
            )

    @property
    def description(self) -> Description:
        """Of the session that goes on."""
        earlier, analysed_s = self._earlier, self.interruption.analysed_s
        owed = ((analysed_s, self._end_s),) if analysed_s < self._end_s else ()
        return replace(earlier, info=replace(earlier.info, length=None), unanalysed_s=earlier.unanalysed_s + owed)

    def now_s(self) -> float:
        return max(self._end_s, time.time() - self._wall_offset_s)

    def outage(self, first_samples: int) -> Outage:
        """The gap before the samples that have just arrived."""
        rate_hz, missing_s = self.plan.info.rate_hz, time.time() - self._wall_offset_s - self._end_s
        cause = "the recorder was not running"
        if missing_s < -_CLOCK_SLACK_S:
            cause += ", for a time that is unknown because the computer's clock has been set back"
        return Outage(max(1, round(missing_s * rate_hz) - first_samples), cause)

    def check_sender(self, described: StreamInfo) -> None:
        stored = self._earlier.info
        if _shape(described) != _shape(stored):
            later = self._folder.absolute().with_name(f"{self._folder.absolute().name}-2")
            raise InputError(
                f"the sender now has {_differing(described, stored)}, but {self._folder} has "
                f"{_differing(stored, described)}; set it as it was, {_OR_ANEW}"
                + (f"; if it changed during the session, resume {later.name}" if is_session(later) else "")
            )
        if self.request.channels and choose_channels(described, self.request.channels)[0].channels != stored.channels:
            raise InputError(f"{self._folder} was recorded with other --channels; leave that option out, {_OR_ANEW}")

    def _check_session(self) -> None:
        if not self._earlier.origin.live:
            raise InputError(
                f"{self._folder} was made from a recording, and only a live session can be resumed; "
                f"afstream log {self._folder} --out NEW analyses it again"
            )
        if self._earlier.format_version != FORMAT_VERSION:
            raise InputError(f"{self._folder} was recorded by an earlier afstream; record into a new folder")

    def _completed(self, request: RunRequest) -> RunRequest:
        origin, folder = self._earlier.origin, self._folder
        if request.address != origin.address and not session_folder(request.address):
            raise InputError(f"{folder} is a recording of {origin.address}; give that source, {_OR_ANEW}")
        if request.options not in (SourceOptions(), origin.options):
            raise InputError(
                f"{folder} was recorded with another --rate, --unit or --option; leave those out, {_OR_ANEW}"
            )
        layers = (self._earlier.settings, *request.settings_layers)
        stored = dict(_flat(asdict(self.plan.settings)))
        for name, value in _flat(asdict(make_settings(*layers))):
            if value != stored[name]:
                raise InputError(
                    f"{folder} was recorded with {name} = {stored[name] or 'its default'}, not {value}; "
                    f"leave the settings out to keep the session's, {_OR_ANEW}"
                )
        return replace(request, address=origin.address, folder=folder, options=origin.options, settings_layers=layers)


def _flat(settings: Mapping[str, Any], prefix: str = "") -> Iterator[tuple[str, str]]:
    for key, value in settings.items():
        if isinstance(value, Mapping):
            yield from _flat(value, f"{key}.")
        else:
            yield prefix + key, ",".join(map(str, value)) if isinstance(value, tuple) else str(value)


def _shape(info: StreamInfo) -> list[str]:
    channels = (f"{c.label} ({c.unit or 'no unit'}) as channel {n}" for n, c in enumerate(info.channels, start=1))
    return [f"a rate of {info.rate_hz:.10g} Hz", f"{len(info.channels)} channel(s)", *channels]


def _differing(info: StreamInfo, other: StreamInfo) -> str:
    return next(mine for mine, theirs in zip(_shape(info), _shape(other), strict=False) if mine != theirs)
