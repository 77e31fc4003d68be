"""Reads trends.csv back into rows: whole, or as it grows."""

import contextlib
import csv
import math
from collections.abc import Iterator
from pathlib import Path

from afstream.engine.plan import Plan
from afstream.session.appending import lines_backwards
from afstream.session.tables import format_rows, stream_rows
from afstream.stream import InputError
from afstream.stream.outlets import Layout, Row
from afstream.stream.text import from_cell
from afstream.stream.verdicts import LEVELS, verdict_columns

_COMPARED_BYTES = 4096


def read_rows(path: Path, layout: Layout) -> Iterator[Row]:
    """With the cells that apply to each channel. What the file does not have is left out."""
    return _parsed(stream_rows(path), path, layout)


def header_line(plan: Plan) -> bytes:
    return format_rows([plan.header]).encode()


def has_header(path: Path, plan: Plan) -> bool:
    """Whether it starts as this version would write it, as far as it goes."""
    header = header_line(plan)
    with contextlib.suppress(FileNotFoundError), path.open("rb") as file:
        return header.startswith(file.read(len(header)).rstrip(b"\0"))
    return True


def end_of_updates(path: Path, plan: Plan, last_s: float) -> tuple[float, int]:
    """The time of the last whole update up to `last_s`, and the offset after it. Both are 0 if there is none."""
    for end, line in lines_backwards(path) if plan.series else ():
        with contextlib.suppress(ValueError, csv.Error):
            time_s, channel, *others = next(csv.reader([line.decode()]))
            whole = from_cell(channel) == next(reversed(plan.series)) and len(others) == len(plan.header) - 2
            if whole and float(time_s) <= last_s:
                return float(time_s), end
    return 0.0, 0


def rows_between(path: Path, plan: Plan, start: int, stop: int) -> Iterator[Row]:
    """Offsets are those of `end_of_updates`."""

    def lines() -> Iterator[str]:
        yield header_line(plan).decode()
        with path.open("rb") as file:
            offset = file.seek(start or len(header_line(plan)))
            while offset < stop and (line := file.readline()):
                offset += len(line)
                yield line.decode(errors="replace")

    try:
        yield from _parsed(csv.reader(lines()), path, plan.layout)
    except csv.Error as error:
        raise InputError(f"{path} is damaged ({error}); afstream log SESSION --out NEW makes it again") from None


class TrendsTail:
    """The updates that a running session adds from now on."""

    def __init__(self, path: Path, plan: Plan) -> None:
        self._path, self._plan = path, plan
        self.end_s, self.offset = end_of_updates(path, plan, math.inf)
        self._last_bytes = self._bytes_before(self.offset)
        self._size = 0

    def new_rows(self) -> list[Row] | None:
        """None if the file no longer holds what has been read."""
        if (size := self._path.stat().st_size) == self._size:
            return []
        if self._bytes_before(self.offset) != self._last_bytes:
            return None
        end_s, offset = end_of_updates(self._path, self._plan, math.inf)
        rows = list(rows_between(self._path, self._plan, self.offset, offset))
        self.end_s, self.offset, self._last_bytes, self._size = end_s, offset, self._bytes_before(offset), size
        return rows

    def _bytes_before(self, offset: int) -> bytes:
        with self._path.open("rb") as file:
            return file.read(offset - file.seek(max(0, offset - _COMPARED_BYTES)))


def _parsed(lines: Iterator[list[str]], path: Path, layout: Layout) -> Iterator[Row]:
    header = {name: place for place, name in enumerate(next(lines, []))}

    def places(names: list[str]) -> list[tuple[str, int]]:
        return [(name, header[name]) for name in names if name in header]

    numbers = {channel: places(["time_s", "rhythm_onset_s", *columns, *LEVELS]) for channel, columns in layout.items()}
    words = {
        channel: places(["flags", "rhythm", *(name for column in columns for name in verdict_columns(column))])
        for channel, columns in layout.items()
    }
    for line, cells in enumerate(lines, start=2):
        try:
            if (channel := from_cell(cells[1])) not in layout:
                continue
            row: Row = {name: float(c.replace(",", ".")) if (c := cells[at]) else None for name, at in numbers[channel]}
            row |= {name: cells[at] for name, at in words[channel]}
            row["channel"], row["time_s"] = channel, float(cells[0].replace(",", "."))
        except (ValueError, IndexError):
            raise InputError(
                f"line {line} of {path} is damaged; afstream log SESSION --out NEW makes the file again"
            ) from None
        yield row
