"""From the command line to a request for a run, and from the run's end to an exit status."""

import argparse
import contextlib
import signal
import threading
from collections.abc import Iterator

from afstream.cli import NOT_SAVED, say
from afstream.cli.options import (
    add_cores_argument,
    add_settings_arguments,
    add_source_arguments,
    settings_layers,
    source_options,
)
from afstream.runs.feed import Outcome
from afstream.runs.request import RunRequest


def add_run_arguments(parser: argparse.ArgumentParser) -> None:
    add_source_arguments(parser)
    add_settings_arguments(parser)
    add_cores_argument(parser)
    parser.add_argument("--resume", action="store_true", help="carry on the live session that is in the --out folder")
    parser.add_argument("--publish-trends", metavar="URL", help="send each update to mqtt://… or lsl://NAME")


def run_request(arguments: argparse.Namespace, screen: bool) -> RunRequest:
    return RunRequest(
        arguments.source,
        arguments.out,
        source_options(arguments),
        tuple(settings_layers(arguments)),
        arguments.channels,
        arguments.duration,
        screen,
        arguments.publish_trends,
        getattr(arguments, "resume", False),
        getattr(arguments, "cores", None),
    )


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
    for text in filter(None, (outcome.warning, outcome.unanalysed)):
        say(text)
    if outcome.error:
        raise outcome.error
    if outcome.unsaved:
        say(f"the session is incomplete: {outcome.unsaved}")
        return NOT_SAVED
    for folder in outcome.folders:
        print(f"Session saved in {folder}")
    return 0
