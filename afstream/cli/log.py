"""afstream log: analysis with no screen."""

import argparse
from pathlib import Path

from afstream.cli.headless import follow
from afstream.cli.running import add_run_arguments, exit_status, run_request, stop_requests
from afstream.runs.start import start_run


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_run_arguments(parser)
    parser.add_argument("--out", type=Path, required=True, metavar="DIR", help="the new session folder")


def run(arguments: argparse.Namespace) -> int:
    with stop_requests() as (stop, hurry):
        running = start_run(run_request(arguments, screen=False))
        try:
            follow(running, stop)
        finally:
            outcome = running.close(hurry)
    return exit_status(outcome)
