"""afstream cohort: one value for each patient and phase, and the tests across patients."""

import argparse
import contextlib
from collections.abc import Iterator, Sequence
from pathlib import Path

from filelock import FileLock, Timeout

from afstream.cli import BAD_INPUT, say
from afstream.cli.options import add_settings_arguments, add_source_options, settings_layers, source_options
from afstream.cli.progress import progress_bar
from afstream.cli.report import save_files
from afstream.engine.configure import make_settings
from afstream.report.cohort.jobs import Failure, Job, Measured, ResultStore
from afstream.report.cohort.manifest import Entry, read_manifest
from afstream.report.cohort.measuring import measure
from afstream.report.cohort.workers import run_locally, run_on_cluster, usable_cores
from afstream.stream import InputError
from afstream.stream.text import printable

_KEPT_RESULTS = "measured"
_MOST_FINDINGS_SAID = 10


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "source", metavar="MANIFEST", help="a CSV of patient, recording or session, phase, group, start_s and end_s"
    )
    parser.add_argument("--out", type=Path, required=True, metavar="DIR", help="the same folder again resumes")
    where = parser.add_mutually_exclusive_group()
    where.add_argument("--jobs", type=_count, metavar="N", help="recordings at a time (one for each core)")
    where.add_argument("--scheduler", metavar="ADDRESS", help="run on this Dask cluster, as in tcp://HOST:8786")
    add_source_options(parser)
    add_settings_arguments(parser)


def _count(text: str) -> int:
    if not (text.isdecimal() and int(text) > 0):
        raise argparse.ArgumentTypeError(f"'{text}' is not a whole number above 0")
    return int(text)


def run(arguments: argparse.Namespace) -> int:
    from afstream.report.cohort.summary import summarize

    path, layers, options = Path(arguments.source), settings_layers(arguments), source_options(arguments)
    make_settings(*layers)  # a bad setting is refused once, not for each recording
    manifest = read_manifest(path)
    if manifest.ignored_columns:
        say(f"these columns of {path} are not used: {', '.join(manifest.ignored_columns)}")
    jobs = [
        Job(
            entry.address,
            entry.phase if entry.start_s is None and entry.stop_s is None else "",
            entry.start_s,
            entry.stop_s,
            entry.channels or arguments.channels,
            arguments.duration,
            options,
            layers,
        )
        for entry in manifest.entries
    ]
    with _claim(arguments.out) as store:
        results = _measure_all(manifest.entries, jobs, store, arguments)
        report = summarize(printable(path.stem), list(zip(manifest.entries, results, strict=True)))
        for warning in report.warnings:
            say(warning)
        for finding in report.findings[:_MOST_FINDINGS_SAID]:
            print(finding)
        status = save_files(arguments.out, report.files)
    failed = sum(isinstance(result, Failure) for result in results)
    if failed:
        say(f"{failed} of {len(results)} rows failed; failures.csv says why, and the same command tries them again")
    return BAD_INPUT if failed == len(results) else status


@contextlib.contextmanager
def _claim(folder: Path) -> Iterator[ResultStore]:
    from afstream.report.cohort.tables import TABLES
    from afstream.report.page import PAGE
    from afstream.session.folder import DESCRIPTION

    kept = folder / _KEPT_RESULTS
    if not kept.is_dir() and (taken := [name for name in (DESCRIPTION, PAGE, *TABLES) if (folder / name).exists()]):
        raise InputError(f"{folder} holds a {taken[0]} that is not a cohort's; give another folder with --out")
    lock = FileLock(kept / ".lock")
    try:
        kept.mkdir(parents=True, exist_ok=True)
        lock.acquire(timeout=0.2)
    except Timeout:
        raise InputError(f"{folder} is in use by another afstream; wait for it, or give another --out") from None
    except OSError as error:
        raise InputError(f"cannot write to {folder} ({error.strerror}); give another folder with --out") from None
    try:
        yield ResultStore(kept)
    finally:
        lock.release()


def _measure_all(
    entries: Sequence[Entry], jobs: Sequence[Job], store: ResultStore, arguments: argparse.Namespace
) -> list[Measured | Failure]:
    """A result for each job. Each is on disk as soon as it is made, so a kill loses only what was under way."""
    tasks = [(job, store.load(job)) for job in jobs]
    if arguments.scheduler:
        outcomes = run_on_cluster(measure, tasks, arguments.scheduler)
    else:
        outcomes = run_locally(measure, tasks, arguments.jobs or usable_cores())
    results: dict[int, Measured | Failure] = {}
    with progress_bar("recordings", len(tasks)) as bar, contextlib.closing(outcomes):
        for index, result in outcomes:
            results[index], entry, (job, earlier) = result, entries[index], tasks[index]
            if isinstance(result, Failure):
                outcome = f"FAILED: {result.reason}"
            elif earlier and result.fingerprint and earlier.fingerprint == result.fingerprint:
                outcome = "kept from the last run"
            else:
                store.save(job, result)
                outcome = "; ".join(dict.fromkeys(["done", *result.notes]))
            name = ", ".join(dict.fromkeys(filter(None, (entry.patient, entry.recording, entry.phase))))
            bar.say(f"{len(results)}/{len(tasks)} {name}: {outcome}")
            bar.show(len(results))
    return [results[index] for index in range(len(tasks))]
