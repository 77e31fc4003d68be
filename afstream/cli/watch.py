"""afstream watch: a second screen on a session that another afstream records."""

import argparse
import contextlib
import os
from pathlib import Path

from afstream.cli.running import exit_status, stop_requests
from afstream.cli.screen import add_display_arguments, show_run
from afstream.runs.start import start_watching

_NICENESS = 5


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("folder", type=Path, metavar="DIR", help="the session folder that monitor or log is writing")
    add_display_arguments(parser)


def run(arguments: argparse.Namespace) -> int:
    with contextlib.suppress(AttributeError, OSError):  # Windows has no nice
        os.nice(_NICENESS)  # on a busy computer the recorder comes first
    with stop_requests() as (stop, _):
        running = start_watching(arguments.folder)
        try:
            status = show_run(running, arguments, stop)
        finally:
            outcome = running.close()
    return exit_status(outcome) or status
