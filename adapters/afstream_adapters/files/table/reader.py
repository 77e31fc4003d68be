"""Delimited text as people and programs save it, afstream's own CSV included."""

import re
from contextlib import suppress
from dataclasses import replace
from datetime import UTC, datetime
from pathlib import Path

import numpy as np

from afstream.stream import InputError, Notice, Recording, Role, SourceOptions, StreamInfo, make_channels
from afstream.stream.labels import guess_role
from afstream.stream.text import from_cell, printable
from afstream_adapters.clocks.rates import EPOCH_RANGE_S
from afstream_adapters.clocks.recorded import CLOCK_OPTIONS, RecordedClock
from afstream_adapters.files import notes
from afstream_adapters.files.table import columns as table_columns
from afstream_adapters.files.table.dialect import sniff_dialect
from afstream_adapters.files.table.layout import Layout, find_layout
from afstream_adapters.files.table.parser import OwnTableParser, Table, TableParser
from afstream_adapters.files.table.timing import Timing, find_timings
from afstream_adapters.files.table.transposed import with_samples_in_rows
from afstream_adapters.files.text_file import TextRecording
from afstream_adapters.files.text_rows import Columns, Dialect, parse_rows

_ANALYSED_ROLES = ("ecg", "egm", "resp")


def open_delimited(path: Path, options: SourceOptions) -> Recording:
    options.refuse_unknown(("decimal", "encoding", "separator", *CLOCK_OPTIONS))
    file = with_samples_in_rows(path, options)
    lines = file.head.lines or [""]
    dialect = file.dialect or sniff_dialect(path, lines, options.extra)
    layout = find_layout(path, lines, dialect)
    data = file.head.from_line(layout.first_data_line)
    first_row = dialect.split(data.lines[0])
    last_cell = "".join(first_row[len(layout.columns) - 1 :][:1])
    facts = notes.read_facts(notes.split_comments(from_cell(last_cell)))
    is_own = facts.rate_hz is not None

    whole_lines = data.lines[:-1] if data.open_ended and data.lines[2:] else data.lines
    times, counts = find_timings(layout, dialect, whole_lines, is_own)
    timing, counting = next(iter(times), None), next(iter(counts), None)
    signals, comments = _sort_columns(layout, times[:1] + counts, is_own)
    if not signals:
        raise InputError(f"{path.name} has no column of samples; export the signal with a column for each channel")
    stated_hz = facts.rate_hz or layout.stated_rate_hz
    if (
        counting
        and not (timing or counting.is_named)
        and (not (options.rate_hz or stated_hz) or "time_unit" in options.extra)
    ):
        timing, counting = counting, None  # steps of 1 may be milliseconds
    numbers = (*signals, *(each.column for each in (timing, counting) if each))
    time_of_day = timing.column if timing and timing.is_time_of_day else None
    columns = Columns(dialect, len(layout.columns), numbers, time_of_day, tuple(comments))
    # Read with a signal beside them, so that they have the rows that the parser will see.
    first = parse_rows(whole_lines, replace(columns, numbers=numbers[len(signals) - 1 :], comments=())).values
    clock = RecordedClock(
        path.name,
        options,
        stated_hz,
        first[:, 1] if timing else None,
        timing.unit_s if timing else None,
        first[:, -1] if counting else None,
        is_time_of_day=bool(timing and timing.is_time_of_day),
    )

    notices = list(clock.notices)
    for column in layout.columns:
        if column.content == "text" and guess_role(column.label) in _ANALYSED_ROLES:
            notices.append(Notice(f"column '{printable(column.label)}' of {path.name} holds text, and is left out"))

    noted = [facts.channels.get(index) for index in range(len(signals))]
    titled = [own or layout.columns[column] for own, column in zip(noted, signals, strict=True)]
    roles: list[Role | None] = [own.role if own else None for own in noted]
    channels, factors = make_channels(
        [each.label for each in titled], [each.unit for each in titled], options.unit, roles
    )
    started_at = _start(facts, first_row, timing, dialect)
    info = StreamInfo(path.name, clock.rate_hz, channels, None, started_at, facts.simulated)

    phases = frozenset(column for column in comments if "phase" in layout.columns[column].label.lower())
    places = (len(signals) if timing else None, len(numbers) - 1 if counting else None)
    table = Table(columns, np.array(factors), *places, phases, layout.patient)
    parser = (OwnTableParser if is_own else TableParser)(path, clock, layout.first_data_line, table)
    return TextRecording(file, info, parser, notices)


def _sort_columns(layout: Layout, timings: list[Timing], is_own: bool) -> tuple[list[int], list[int]]:
    """Signals and comments. Other columns of text may identify the patient, and are never read."""
    if is_own:
        return list(range(1, len(layout.columns) - 1)), [len(layout.columns) - 1]
    signals: list[int] = []
    counters: list[int] = []
    comments = []
    rising = {each.column for each in timings}
    for index, column in enumerate(layout.columns):
        label = column.label
        if table_columns.is_comment(label) and (column.content != "number" or column.is_mostly_zero):
            comments.append(index)
        elif index in rising or table_columns.is_time(label, column.unit):
            continue
        elif guess_role(label) in _ANALYSED_ROLES and column.content in ("number", "empty"):
            signals.append(index)
        elif column.content == "number" and not table_columns.is_identifier(label):
            (counters if table_columns.is_counter(label) else signals).append(index)
    # Where channels can only be picked by number, an untitled column that turns over keeps its own: it may be a signal.
    if len(signals) > 1 and not any(column.label for column in layout.columns):
        signals = sorted(signals + [each.column for each in timings if each.counter and each.counter.modulus])
    return signals or counters, comments  # a lone column called `sample` holds the samples


def _start(facts: notes.Facts, first_row: list[str], timing: Timing | None, dialect: Dialect) -> datetime | None:
    cell = first_row[timing.column] if timing and timing.column < len(first_row) else ""
    with suppress(ValueError):
        if facts.started_at or re.match(r"\d{4}-\d\d-\d\d[T ]\d", cell):
            return datetime.fromisoformat(facts.started_at or cell)
    for unit_s in (1, 1e-3, 1e-6, 1e-9):
        seconds = (dialect.number(cell) or 0) * unit_s
        if timing and timing.unit_s in (None, unit_s) and EPOCH_RANGE_S[0] < seconds < EPOCH_RANGE_S[1]:
            return datetime.fromtimestamp(seconds, UTC)
    return None
