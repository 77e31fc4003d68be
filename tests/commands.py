"""Runs the real command line in a child process."""

import csv
import subprocess
import sys
from pathlib import Path

AFSTREAM = [sys.executable, "-m", "afstream"]


def run_afstream(*arguments, **options):
    return subprocess.run([*AFSTREAM, *map(str, arguments)], capture_output=True, encoding="utf-8", **options)


def read_table(path):
    with Path(path).open(encoding="utf-8-sig", newline="") as file:
        return list(csv.DictReader(file))
