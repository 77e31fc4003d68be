"""What the commands with a screen share."""

import argparse
import shutil
import tempfile
import threading
from dataclasses import replace
from pathlib import Path

from afstream.cli import say
from afstream.cli.headless import follow
from afstream.cli.options import positive_number
from afstream.cli.running import add_run_arguments, exit_status, run_request, stop_requests
from afstream.runs.feed import Run
from afstream.runs.start import start_run
from afstream.session.folder import unused_folder
from afstream.ui.app import MonitorApp
from afstream.ui.palette import THEMES


def add_screen_arguments(parser: argparse.ArgumentParser, speed: float = 1.0) -> None:
    parser.add_argument("--out", type=Path, metavar="DIR", help="the new session folder")
    parser.add_argument(
        "--speed", type=positive_number, default=speed, metavar="X", help=f"of a replay, times real time ({speed:g})"
    )
    add_display_arguments(parser)


def add_display_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--bell", action="store_true", help="an alert rings the terminal's bell")
    parser.add_argument("--theme", choices=THEMES, help="the screen's colours (dark, unless the terminal says light)")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_run_arguments(parser)
    add_screen_arguments(parser)


def show_run(running: Run, arguments: argparse.Namespace, stop: threading.Event) -> int:
    """Until the user quits. Returns the screen's exit status."""
    app = MonitorApp(running, getattr(arguments, "speed", 1.0), stop, arguments.theme, arguments.bell)
    app.run()
    return app.return_code or 0


def show(arguments: argparse.Namespace) -> int:
    """A replay with no --out is analysed into a scratch folder, which is kept only if the user made marks."""
    scratch = Path(tempfile.mkdtemp(prefix="afstream-"))
    with stop_requests() as (stop, hurry):
        try:
            running = start_run(run_request(arguments, screen=True), scratch / "session")
        except BaseException:
            shutil.rmtree(scratch, ignore_errors=True)
            raise
        try:
            screen_status = show_run(running, arguments, stop)
            if screen_status and running.feed and running.feed.live:
                say("the screen has failed, but recording and analysis go on; Ctrl-C ends them")
                follow(running, stop)
        finally:
            stop.set()  # so that one Ctrl-C now cuts the wait for analysis short
            outcome = running.close(hurry)
    if outcome.folders == (scratch / "session",):
        marked = running.feed is not None and running.feed.events.edited
        # Copied, since Windows cannot move a folder in which a worker still has a file open.
        kept = (shutil.copytree(scratch / "session", unused_folder()),) if marked else ()
        outcome = replace(outcome, folders=kept)
    shutil.rmtree(scratch, ignore_errors=True)
    return exit_status(outcome) or screen_status
