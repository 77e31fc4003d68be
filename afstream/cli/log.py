"""afstream log: analysis with no screen."""

import argparse
from pathlib import Path

from afstream.cli.commentary import follow
from afstream.cli.starting import add_run_arguments, exit_status, start_run, stop_requests


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_run_arguments(parser)
    parser.add_argument("--out", type=Path, required=True, metavar="DIR", help="the new session folder")


def run(arguments: argparse.Namespace) -> int:
    with stop_requests() as (stop, hurry):
        running = start_run(arguments, screen=False)
        try:
            follow(running, stop)
        finally:
            outcome = running.close(hurry)
    return exit_status(outcome)
