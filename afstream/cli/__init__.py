"""The command line. Each command is a module with `add_arguments` and `run`, imported only when it is chosen."""

import argparse
import contextlib
import gc
import os
import signal
import sys
import threading
from importlib import import_module
from typing import NoReturn

import afstream

COMMANDS = {
    "demo": "watch a simulated ablation; needs no file, device or network",
    "monitor": "show a live source, and record it",
    "replay": "show a file or a session folder",
    "log": "analyse a source into a session folder, with no screen",
    "watch": "show a running session in another terminal, and set marks in it",
    "info": "list a source's channels, roles, rate and length",
    "streams": "list the LSL streams in reach",
    "publish": "play a recording onto LSL or MQTT",
    "mark": "add, list or change the marks and phases of a session",
    "report": "write report.html and phases.csv into a session",
    "cohort": "compare phases and groups across patients",
    "export": "write the raw or the atrial signal as CSV or EDF+",
    "simulate": "write a simulated recording",
}

_WITH_ANALYSIS_THREADS = ("demo", "monitor", "replay", "log", "watch")

BAD_INPUT, NOT_SAVED = 2, 3


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        say(f"{message}; see {self.prog} --help")
        sys.exit(BAD_INPUT)


def say(message: str) -> None:
    """One line on standard error."""
    from afstream.stream.text import printable

    print(f"afstream: {printable(message)}", file=sys.stderr, flush=True)


def main() -> int:
    # The matrices are small: more BLAS threads would only spin.
    for variable in ("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS", "MKL_NUM_THREADS"):
        os.environ.setdefault(variable, "1")
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(errors="replace")  # a Windows code page has no α
    gc.set_threshold(20_000)  # Numba makes many lasting objects, which the default would scan over and over
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    try:
        status = run_command(sys.argv[1:])
    except KeyboardInterrupt:
        say("interrupted")
        status = 0
    if threading.active_count() > 1 and any(name in sys.argv[1:2] for name in _WITH_ANALYSIS_THREADS):
        # Every file is closed, but a thread may be compiling a kernel, which an orderly exit would crash.
        with contextlib.suppress(OSError):
            sys.stdout.flush()
        os._exit(status)
    return status


def run_command(argv: list[str]) -> int:
    parser = _Parser(
        prog="afstream",
        description="Shows how atrial fibrillation is changing, live. Research software, not a medical device.",
        epilog="afstream COMMAND --help explains a command.",
    )
    parser.add_argument("--version", action="version", version=f"afstream {afstream.__version__}")
    commands = parser.add_subparsers(metavar="COMMAND")
    for name, summary in COMMANDS.items():
        command = commands.add_parser(name, help=summary, description=summary, allow_abbrev=False)
        if argv[:1] == [name]:
            module = import_module(f"afstream.cli.{name}")
            module.add_arguments(command)
            command.set_defaults(run=module.run)
    arguments = parser.parse_args(argv)
    if "run" not in arguments:
        parser.print_help()
        return BAD_INPUT
    try:
        return arguments.run(arguments)
    except afstream.InputError as error:
        say(str(error))
    except BrokenPipeError:  # as in `afstream info x | head`
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 0
    except OSError as error:
        say(f"{error.filename or 'a file'}: {error.strerror or error}; check the path, its permissions and the disk")
    return BAD_INPUT
