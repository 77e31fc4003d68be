"""The text export of LabChart (ADInstruments), in which each block has a header of its own."""

import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from datetime import datetime, timedelta
from itertools import groupby
from pathlib import Path

import numpy as np

from afstream.stream import InputError, Item, Recording, SourceOptions, StreamInfo, make_channels
from afstream_adapters.clocks.rates import SECONDS_PER, pace_of
from afstream_adapters.clocks.recorded import RecordedClock
from afstream_adapters.files.clocked_rows import ClockedParser
from afstream_adapters.files.common import damaged, gap_of, no_samples
from afstream_adapters.files.text_file import Piece, TextFile, TextRecording
from afstream_adapters.files.text_rows import Columns, Dialect, parse_rows

_HEADER_LINE = re.compile(r'\s*"?([A-Za-z]\w*)=')
_EXCEL_DAY_0 = datetime(1899, 12, 30)
_DIALECT = Dialect("\t", ",")  # reads decimal points too


@dataclass(frozen=True)
class _Header:
    rate_hz: float
    started_at: datetime | None
    titles: list[str]
    units: list[str]


def open_labchart(path: Path, options: SourceOptions) -> Recording:
    options.refuse_unknown(["encoding"])
    file = TextFile(path, options)
    lines = [line for line in file.head.lines if line.strip()]
    header = _header(path, _fields(next((list(run) for is_header, run in groupby(lines, _is_header) if is_header), [])))
    channels, _ = make_channels(header.titles, header.units, options.unit)
    info = StreamInfo(path.name, options.rate_hz or header.rate_hz, channels, started_at=header.started_at)
    if all(map(_is_header, lines)):
        raise no_samples(path)
    return TextRecording(file, info, _Parser(path, info, header, options))


def _is_header(line: str) -> bool:
    return "=" in line and _HEADER_LINE.match(line) is not None


def _fields(lines: Sequence[str]) -> dict[str, list[str]]:
    pairs = (line.strip(" \t").partition("=") for line in lines)
    return {key.strip('"').lower(): _DIALECT.split(cells.lstrip('" ').removeprefix("\t")) for key, _, cells in pairs}


def _header(path: Path, fields: Mapping[str, list[str]]) -> _Header:
    number, _, unit = fields.get("interval", [""])[0].replace("\xa0", " ").partition(" ")
    interval_s = (_DIALECT.number(number) or 0) * SECONDS_PER.get(unit.strip().casefold() or "s", 0)
    if not 1e-9 < interval_s < 1e9 or "channeltitle" not in fields:
        raise damaged(path, "the header of a block lacks its interval or its channel titles")
    titles, padding = fields["channeltitle"], [""] * len(fields["channeltitle"])
    # UnitName is that of a units conversion. Without one, values are in the unit of the range.
    named, ranges = fields.get("unitname", []) + padding, fields.get("range", []) + padding
    units = ["".join(ranges[n].split(None, 1)[1:]) if named[n] in ("", "*") else named[n] for n in range(len(titles))]
    day = _DIALECT.number(fields.get("exceldatetime", [""])[0]) or 0
    started_at = _EXCEL_DAY_0 + timedelta(day) if 1 < day < 1e6 else None
    return _Header(float(f"{1 / interval_s:.6g}"), started_at, titles, units)


@dataclass(frozen=True)
class _Block:
    header: _Header
    position: int
    columns: Columns  # the channels that the recording has, then the time if the block has a clock
    targets: list[int]  # the place of each in the recording
    factors: np.ndarray


class _Parser(ClockedParser):
    def __init__(self, path: Path, info: StreamInfo, first: _Header, options: SourceOptions) -> None:
        super().__init__(path, info.rate_hz, 0, None)
        self._channels, self._first, self._options = info.channels, first, options
        self._fields: Mapping[str, list[str]] = {}  # of the header whose rows are yet to come
        self._block: _Block | None = None

    def feed(self, piece: Piece) -> Iterator[Item]:
        line = piece.first_line
        for is_header, run in groupby(piece.lines, _is_header):
            part = replace(piece, lines=list(run), first_line=line)
            line += len(part.lines)
            if is_header:
                self._fields = {**self._fields, **_fields(part.lines)}
            elif any(map(str.strip, part.lines)):
                is_last = line == piece.first_line + len(piece.lines)
                yield from self._feed_rows(replace(part, open_ended=piece.open_ended and is_last))

    def finish(self) -> Iterator[Item]:
        yield from super().finish()
        if self._fields:
            yield from self._cut_short()

    def _feed_rows(self, piece: Piece) -> Iterator[Item]:
        if self._fields and piece.open_ended and len(piece.lines) == 1:
            return  # cut in the header or just after it
        if self._fields:
            yield from self._start_block(_header(self.path, self._fields), piece)
        if (block := self._block) is None:
            return
        rows, notices = self._rows(piece, block.columns)
        yield from notices
        samples = np.full((len(rows.values), len(self._channels)), np.nan)
        samples[:, block.targets] = rows.values[:, : len(block.targets)] * block.factors
        rows.comments = [
            (row, column, text)
            for row, column, cell in rows.comments
            for text in re.split(r"(?:^|\s)#(?:\*|\d+)\s", cell + " ")
        ]
        rows.after_text = []  # only a header starts a block
        yield from self._place(samples, rows, rows.values[:, -1])

    def _start_block(self, header: _Header, piece: Piece) -> Iterator[Item]:
        yield from super().finish()
        if previous := self._block:
            lost_s = None
            if header.started_at and previous.header.started_at:
                apart_s = (header.started_at - previous.header.started_at).total_seconds()
                lost_s = (apart_s * header.rate_hz - (self.position - previous.position)) / self.rate_hz
            yield from self._deliver(np.empty((0, 0)), {0: gap_of(lost_s, self.rate_hz, "between blocks")})
        channels, factors = make_channels(header.titles, header.units, self._options.unit)
        kept = [index for index, channel in enumerate(channels) if channel in self._channels]
        if header.rate_hz != self._first.rate_hz or not kept:
            raise InputError(
                f"the block at line {piece.first_line + 1} of {self.path.name} has another rate or other channels "
                "than the first; export it as a file of its own"
            )
        if len(kept) < len(channels):
            yield from self._once("channels", f"channels that only later blocks of {self.path.name} have are left out")

        # A time, and a date, may stand before the samples.
        width = max(len(re.split(r"\t\"?#", line.rstrip())[0].split("\t")) for line in piece.lines[:5])
        leading = max(0, width - len(channels))
        time = Columns(_DIALECT, width + 1, (0,), None, (width,))
        self._clock = self._block_clock(header, piece, time) if leading == 1 else None
        numbers = [leading + index for index in kept] + ([0] if self._clock else [])
        width = leading + len(channels)
        columns = Columns(_DIALECT, width + 1, tuple(numbers), None, (width,))
        targets = [self._channels.index(channels[index]) for index in kept]
        self._block = _Block(header, self.position, columns, targets, np.array(factors)[kept])
        self._fields = {}

    def _block_clock(self, header: _Header, piece: Piece, time: Columns) -> RecordedClock | None:
        times = parse_rows(piece.lines[:2000], time, piece.open_ended).values[:, 0]
        if len(piece.lines) < 20 or not (times[1:] > times[:-1]).any():
            return None
        for unit_s in dict.fromkeys(SECONDS_PER.values()):  # the column does not name its unit
            pace = pace_of(times * unit_s, header.rate_hz)
            if pace and abs(pace.step_s * header.rate_hz - 1) < max(0.02, min(0.5, 3 * pace.precision)):
                return RecordedClock(self.path.name, SourceOptions(self.rate_hz), None, times, unit_s)
        if self._options.rate_hz is None:
            raise InputError(f"the times in {self.path.name} do not fit its Interval= line; give --rate HZ")
        return RecordedClock(self.path.name, SourceOptions(self.rate_hz), None, times)
