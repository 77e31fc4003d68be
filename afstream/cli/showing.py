"""What the commands with a screen share."""

import argparse
import shutil
import tempfile
from dataclasses import replace
from pathlib import Path

from afstream.cli import say
from afstream.cli.commentary import follow
from afstream.cli.options import positive_number, settings_layers
from afstream.cli.starting import add_run_arguments, exit_status, start_run, stop_requests
from afstream.session.folder import unused_folder
from afstream.session.opening import session_folder
from afstream.session.runs.feed import Run
from afstream.session.runs.stored_run import StoredRun
from afstream.session.stored import StoredSession
from afstream.ui.app import MonitorApp


def add_screen_arguments(parser: argparse.ArgumentParser, speed: float = 1.0) -> None:
    parser.add_argument("--out", type=Path, metavar="DIR", help="the new session folder")
    parser.add_argument(
        "--speed", type=positive_number, default=speed, metavar="X", help=f"of a replay, times real time ({speed:g})"
    )


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_run_arguments(parser)
    add_screen_arguments(parser)


def show(arguments: argparse.Namespace) -> int:
    """A replay with no --out is analysed into a scratch folder, which is kept only if the user made marks."""
    scratch = Path(tempfile.mkdtemp(prefix="afstream-"))
    with stop_requests() as (stop, hurry):
        try:
            running = _open(arguments, scratch / "session")
        except BaseException:
            shutil.rmtree(scratch, ignore_errors=True)
            raise
        app = MonitorApp(running, speed=arguments.speed, stop=stop)
        try:
            app.run()
            if app.return_code and running.feed and running.feed.live:
                say("the screen has failed, but recording and analysis go on; Ctrl-C ends them")
                follow(running, stop)
        finally:
            stop.set()  # so that one Ctrl-C now cuts the wait for analysis short
            outcome = running.close(hurry)
    if outcome.folders == (scratch / "session",):
        marked = running.feed is not None and running.feed.events.edited
        kept = (Path(shutil.move(scratch / "session", unused_folder())),) if marked else ()
        outcome = replace(outcome, folders=kept)
    shutil.rmtree(scratch, ignore_errors=True)
    return exit_status(outcome) or app.return_code or 0


def _open(arguments: argparse.Namespace, scratch: Path) -> Run:
    folder = session_folder(arguments.source)
    changes = (arguments.out, arguments.channels, arguments.duration, arguments.publish_trends, arguments.option)
    if folder and not (any(changes) or arguments.rate or arguments.unit or settings_layers(arguments)):
        return StoredRun(StoredSession(folder))
    return start_run(arguments, screen=True, scratch=scratch)
