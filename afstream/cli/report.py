"""afstream report: the before-and-after table and figures of a session."""

import argparse
from pathlib import Path

from afstream.cli import NOT_SAVED, say


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("folder", type=Path, metavar="DIR", help="a running or finished session")


def run(arguments: argparse.Namespace) -> int:
    from afstream.report.session_report import make_report
    from afstream.session.opening import session_folder
    from afstream.session.stored import StoredSession

    folder = session_folder(str(arguments.folder)) or arguments.folder
    report = make_report(StoredSession(folder))
    if report.signal_trouble:
        say(f"the report has no strips or plots: {report.signal_trouble}")
    if report.story:
        print(f"Rhythm: {report.story}")
    for answer in report.answers:
        print(f"{answer.phase.name}: {answer.sentence}")
    return save_files(folder, report.files)


def save_files(folder: Path, files: dict[str, str]) -> int:
    """A table that is open in a spreadsheet does not keep the others from being written. Returns the exit status."""
    from afstream.session.writing import cause_and_remedy, replace_text

    status = 0
    for name, text in files.items():
        try:
            replace_text(folder / name, text)
            print(f"Wrote {folder / name}")
        except OSError as error:
            say(f"cannot write {folder / name}: {cause_and_remedy(error)}")
            status = NOT_SAVED
    return status
