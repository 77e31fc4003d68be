"""From what the user asks for to a run."""

import time
from dataclasses import asdict, replace
from pathlib import Path

from afstream.engine.configure import make_settings
from afstream.engine.plan import Plan
from afstream.runs.feed import Run
from afstream.runs.file_run import FileRun
from afstream.runs.live_run import LiveRun
from afstream.runs.request import RunRequest
from afstream.runs.resumption import Resumption, can_resume, folder_to_resume
from afstream.runs.stored_run import StoredRun
from afstream.runs.watched_run import WatchedRun
from afstream.session.description import FORMAT_VERSION, Description, Origin, SourceFile, Stretches
from afstream.session.folder import SessionExistsError, SessionLock, is_running, is_session, unused_folder
from afstream.session.opening import open_any, session_folder
from afstream.session.stored import SessionRecording, StoredSession
from afstream.stream import InputError, Recording
from afstream.stream.registry import open_trend_outlet
from afstream.stream.selection import Excerpt, choose_channels, sample_limit


def start_run(request: RunRequest, scratch: Path | None = None) -> Run:
    """With no folder in the request, a live source goes to a dated one and a recording to `scratch`.

    A session that is wanted on screen and nothing more is shown as it was stored.
    """
    only_shown = request == RunRequest(request.address, screen=True, cores=request.cores)
    if only_shown and (folder := session_folder(request.address)):
        return StoredRun(StoredSession(folder))
    make_settings(*request.settings_layers)  # bad settings and addresses are refused now, not in mid-procedure
    if request.publish_to:
        open_trend_outlet(request.publish_to, {}).close()
    if request.resume:
        return _resume(request)
    source = open_any(request.address, request.options)
    if isinstance(source, Recording):
        return _start_file_run(request, source, request.folder or scratch or unused_folder())
    try:
        lock = SessionLock(request.folder or unused_folder())
    except InputError as error:
        source.close()
        if isinstance(error, SessionExistsError) and request.folder and can_resume(request.folder, request.address):
            raise InputError(f"{error}, or add --resume to carry it on") from None
        raise
    return LiveRun(source, request, lock)


def start_watching(folder: Path, patience_s: float = 5.0) -> Run:
    """What cannot be resumed is shown as it was stored. `patience_s` is for a recorder that is just being started."""
    folder = session_folder(str(folder)) or folder
    deadline_s = time.monotonic() + patience_s
    while not (is_session(folder) or is_running(folder)) and time.monotonic() < deadline_s:
        time.sleep(0.1)
    if is_session(folder) or not is_running(folder):  # else its recorder is waiting for the first sample
        session = StoredSession(folder)
        if not (session.description.origin.live and session.description.format_version == FORMAT_VERSION):
            return StoredRun(session)
    return WatchedRun(folder)


def _resume(request: RunRequest) -> Run:
    lock = SessionLock(folder_to_resume(request), resume=True)
    try:
        # With no session in the folder, the first run ended before its first sample.
        resumption = Resumption(request, lock) if is_session(lock.folder) else None
        request = resumption.request if resumption else request
        source = open_any(request.address, request.options)
        if isinstance(source, Recording):
            raise InputError(f"--resume is for a live source, and {request.address} is a recording; leave it out")
    except BaseException:
        lock.release()
        raise
    if resumption:
        source.expect(resumption.plan.info)
    return LiveRun(source, request, lock, resumption)


def _start_file_run(request: RunRequest, source: Recording, folder: Path) -> Run:
    origin, layers, marks = Origin(request.address, request.options), request.settings_layers, None
    by_name = False
    unanalysed_s: Stretches = ()
    limit = sample_limit(request.duration_s, source.info.rate_hz)
    if isinstance(source, SessionRecording):
        earlier = source.session.description
        layers = (earlier.settings, *layers)
        origin = Origin(str(source.files[0])) if earlier.origin.live else earlier.origin
        limit = min(filter(None, (limit, earlier.info.length, earlier.limit)), default=None)
        by_name = source.session.events.baseline_by_name
        unanalysed_s = earlier.unanalysed_s
        marks = [event for event in source.session.events.events if event.editable]
    settings = make_settings(*layers)
    recording = Excerpt(source, choose_channels(source.info, request.channels)[0], limit)
    info = recording.info
    Plan(info, settings).require_something_to_analyse()
    if info.length is not None and info.length / info.rate_hz < settings.update_s:
        raise InputError(
            f"{info.name} is too short: it has {info.length / info.rate_hz:.3g} s of signal, less than one update; "
            "first values need about 20 s"
        )
    origin = replace(origin, files=tuple(SourceFile.of(path, folder) for path in source.files))
    description = Description(
        origin, info, asdict(settings), limit, baseline_by_name=by_name, unanalysed_s=unanalysed_s
    )
    return FileRun(recording, description, SessionLock(folder), request, marks)
