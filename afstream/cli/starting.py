"""From the command line to a running analysis, and from its end to an exit status."""

import argparse
import contextlib
import dataclasses
import signal
import threading
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

from afstream.cli import NOT_SAVED, say
from afstream.cli.options import (
    add_settings_arguments,
    add_source_arguments,
    sample_limit,
    settings_layers,
    source_options,
)
from afstream.engine.configure import make_settings
from afstream.engine.plan import Plan
from afstream.session.description import Description, Origin, SourceFile
from afstream.session.folder import Claim, unused_folder
from afstream.session.opening import open_any
from afstream.session.runs.analysing import Audience
from afstream.session.runs.feed import Outcome, Run
from afstream.session.runs.file_run import FileRun
from afstream.session.runs.live_run import LiveRequest, LiveRun
from afstream.session.stored import SessionRecording
from afstream.stream import InputError, LiveSource, Recording
from afstream.stream.registry import open_trend_outlet
from afstream.stream.selection import Excerpt, choose_channels


def add_run_arguments(parser: argparse.ArgumentParser) -> None:
    add_source_arguments(parser)
    add_settings_arguments(parser)
    parser.add_argument("--publish-trends", metavar="URL", help="send each update to mqtt://… or lsl://NAME")


def start_run(arguments: argparse.Namespace, screen: bool, scratch: Path | None = None) -> Run:
    """Without --out, a live source goes to a dated folder and a recording to `scratch`."""
    layers, options = settings_layers(arguments), source_options(arguments)
    settings = make_settings(*layers)
    audience = Audience(screen, arguments.publish_trends)
    if audience.publish_to:  # a bad address is refused now, not in mid-procedure
        open_trend_outlet(audience.publish_to, {}).close()
    source = open_any(arguments.source, options)
    origin = Origin(arguments.source, options, live=isinstance(source, LiveSource))
    if isinstance(source, Recording):
        return _start_file_run(arguments, layers, source, origin, audience, arguments.out or scratch or unused_folder())
    try:
        claim = Claim(arguments.out or unused_folder())
    except InputError:
        source.close()
        raise
    return LiveRun(source, LiveRequest(origin, settings, arguments.channels, arguments.duration, audience), claim)


def _start_file_run(
    arguments: argparse.Namespace,
    layers: list[Mapping[str, Any]],
    source: Recording,
    origin: Origin,
    audience: Audience,
    folder: Path,
) -> Run:
    marks = None
    limit = sample_limit(arguments, source.info.rate_hz)
    if isinstance(source, SessionRecording):
        earlier = source.session.description
        layers = [earlier.settings, *layers]
        origin = Origin(str(source.files[0])) if earlier.origin.live else earlier.origin
        limit = min(filter(None, (limit, earlier.info.length, earlier.limit)), default=None)
        marks = [event for event in source.session.events.events if event.editable]
    settings = make_settings(*layers)
    recording = Excerpt(source, choose_channels(source.info, arguments.channels)[0], limit)
    info = recording.info
    Plan(info, settings).require_something_to_analyse()
    if info.length is not None and info.length / info.rate_hz < settings.update_s:
        raise InputError(
            f"{info.name} is too short: it has {info.length / info.rate_hz:.3g} s of signal, less than one update; "
            "first values need about 20 s"
        )
    origin = dataclasses.replace(origin, files=tuple(SourceFile.of(path, folder) for path in source.files))
    description = Description(origin, info, dataclasses.asdict(settings), limit)
    return FileRun(recording, description, Claim(folder), audience, marks)


@contextlib.contextmanager
def stop_requests() -> Iterator[tuple[threading.Event, threading.Event]]:
    """Ctrl-C or SIGTERM sets the first event, and a second one the other, instead of raising anywhere."""
    stop, hurry = threading.Event(), threading.Event()
    names = ("SIGINT", "SIGTERM", "SIGBREAK", "SIGHUP")
    numbers = [getattr(signal, name) for name in names if hasattr(signal, name)]
    numbers = [n for n in numbers if n == signal.SIGINT or signal.getsignal(n) is not signal.SIG_IGN]  # nohup
    before = [signal.signal(number, lambda *_: (hurry if stop.is_set() else stop).set()) for number in numbers]
    try:
        yield stop, hurry
    finally:
        for number, handler in zip(numbers, before, strict=True):
            signal.signal(number, handler)


def exit_status(outcome: Outcome) -> int:
    """Says what is left to say."""
    if outcome.unanalysed:
        say(outcome.unanalysed)
    if outcome.error:
        raise outcome.error
    if outcome.unsaved:
        say(f"the session is incomplete: {outcome.unsaved}; free some space, or use another disk")
        return NOT_SAVED
    for folder in outcome.folders:
        print(f"Session saved in {folder}")
    return 0
