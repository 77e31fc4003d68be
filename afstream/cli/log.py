"""afstream log: analysis with no screen."""

import argparse
from pathlib import Path

from afstream.cli.headless import follow
from afstream.cli.running import add_run_arguments, exit_status, run_request, stop_requests
from afstream.runs.start import start_run
from afstream.stream import InputError


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_run_arguments(parser)
    parser.add_argument("--out", type=Path, metavar="DIR", help="the session folder (required)")


def run(arguments: argparse.Namespace) -> int:
    if arguments.out is None and not arguments.resume:
        raise InputError("log needs a folder for the session; add --out DIR")
    with stop_requests() as (stop, hurry):
        running = start_run(run_request(arguments, screen=False))
        try:
            follow(running, stop)
        finally:
            outcome = running.close(hurry)
    return exit_status(outcome)
