"""Runs the real command line."""

import csv
import subprocess
import sys
from pathlib import Path

from afstream.cli import run_command

AFSTREAM = [sys.executable, "-m", "afstream"]


def command(*arguments):
    """In this process, which is quicker. Returns the exit status."""
    return run_command([str(argument) for argument in arguments])


def run_afstream(*arguments, **options):
    return subprocess.run([*AFSTREAM, *map(str, arguments)], capture_output=True, encoding="utf-8", **options)


def read_table(path):
    with Path(path).open(encoding="utf-8-sig", newline="") as file:
        return list(csv.DictReader(file))
