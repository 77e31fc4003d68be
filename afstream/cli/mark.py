"""afstream mark: marks and phases from another terminal, or afterwards."""

import argparse
import math
from pathlib import Path

from afstream.cli import NOT_SAVED, say
from afstream.engine.events import Event
from afstream.session.description import Description
from afstream.session.event_log import EventLog, open_event_log
from afstream.session.folder import running_time_s
from afstream.session.times import parse_time
from afstream.stream import InputError, StreamInfo

_FORMS = "seconds or MM:SS from the start, -20 for 20 s earlier, or a time of day as @HH:MM or HH:MM:SS"


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("folder", type=Path, metavar="DIR", help="a running or finished session")
    parser.add_argument("text", nargs="?", metavar="TEXT", help="leave it out to list the marks")
    parser.add_argument("--at", metavar="TIME", help=f"{_FORMS} (now)")
    parser.add_argument("--phase", action="store_true", help="start a phase of this name")
    parser.add_argument("--baseline", action="store_true", help="compare the other phases with this one")
    which = parser.add_mutually_exclusive_group()
    which.add_argument("--edit", type=int, metavar="ID", help="rename, move or promote this mark, not add one")
    which.add_argument("--withdraw", type=int, metavar="ID", help="remove this mark")


def run(arguments: argparse.Namespace) -> int:
    now_s = running_time_s(arguments.folder)  # first, so that the mark is not late
    description = Description.load(arguments.folder)
    log = open_event_log(arguments.folder, description)
    moved_s = next((event.time_s for event in log.events if event.editable and event.id == arguments.edit), now_s)
    time_s = None if arguments.at is None else _parse_time(arguments.at, description.info, log, moved_s, now_s)
    phase = arguments.phase or arguments.baseline
    mark_id = arguments.edit if arguments.withdraw is None else arguments.withdraw
    if mark_id is not None and all(event.id != mark_id for event in log.events):
        raise InputError(f"{arguments.folder} has no mark {mark_id}; afstream mark DIR lists them")
    if arguments.withdraw is not None:
        log.withdraw(arguments.withdraw)
    elif mark_id is not None:
        log.change_mark(mark_id, text=arguments.text, time_s=time_s, phase=phase or None)
    elif arguments.text is not None:
        if (time_s := now_s if time_s is None else time_s) is None:
            raise InputError(f"{arguments.folder} is not running, so there is no now; give the time with --at SECONDS")
        mark_id = log.add_mark(time_s, arguments.text, phase)
    elif phase or time_s is not None:
        raise InputError("the mark has no text; give it after the folder, or name an existing mark with --edit ID")
    if arguments.baseline and arguments.withdraw is None:
        log.choose_baseline(mark_id)
    log.save(wait_s=1)
    if log.failure:
        say(f"the mark was not saved ({log.disk_warning})")
        return NOT_SAVED
    if log.warning:
        say(log.warning)
    baseline_id = next(phase.id for phase in log.phases if phase.is_baseline)
    for event in log.events:
        if event.editable and mark_id in (None, event.id):
            print(_line(event, event.id == baseline_id))
    return 0


def _line(event: Event, is_baseline: bool) -> str:
    kind = "baseline" if is_baseline else event.kind
    return f"{event.id:3}  {event.time_s:9.1f} s  {event.time_of_day:8}  {kind:8}  {event.text}"


def _parse_time(text: str, info: StreamInfo, log: EventLog, from_s: float | None, now_s: float | None) -> float:
    """`from_s` is the mark that is being moved, or else the present of a running session."""
    end_s = math.inf if info.length is None else info.length / info.rate_hz
    origin_s = math.floor(from_s or 0) if ":" in text else from_s or 0.0  # a time of day has whole seconds
    try:
        time_s = parse_time(text, origin_s, log.time_of_day(origin_s), now_s or end_s, command_line=True)
    except InputError:
        time_s = math.nan
    if not 0 <= time_s < 1e7:
        raise InputError(f"--at {text} is no time in this session; give {_FORMS}")
    if time_s > end_s:
        raise InputError(f"--at {text} is after the session's end; give at most {end_s:g} seconds")
    return time_s
