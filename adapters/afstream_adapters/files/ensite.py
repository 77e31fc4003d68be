"""The waveform exports of EnSite (St. Jude Medical, Abbott).

The header names the study and its date, so nothing is taken from it but the number of rows.
"""

import re
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

import numpy as np

from afstream.stream import InputError, Item, Recording, Role, SourceOptions, StreamInfo, make_channels
from afstream.stream.decoding import sniff_separator
from afstream.stream.labels import guess_role
from afstream_adapters.clocks.recorded import RecordedClock
from afstream_adapters.files.clocked_rows import ClockedParser
from afstream_adapters.files.common import damaged, no_samples
from afstream_adapters.files.text_file import Piece, TextFile, TextRecording
from afstream_adapters.files.text_rows import Columns, Dialect, parse_rows

_TIME_TITLES = ["t_dws", "t_secs", "t_usecs", "t_ref"]
_RATES_HZ = (2034.5, 2000.0)  # the amplifiers', which the rounded times give only nearly
_SLOWEST_HZ = 200  # positions and forces are exported in the same layout, at about 100 Hz or less
_REMEDY = "export the segment's ECG or bipolar catheter waveforms"
_STATUS = re.compile(r"_[dp]s(?![a-z])", re.IGNORECASE)
_CHANNEL_NUMBER = re.compile(r"_c\d+$", re.IGNORECASE)
_FILTER = re.compile(r"\((FLT|RAW|UNF\w*|FILT\w*)\)$", re.IGNORECASE)
_OTHER_ELEMENTS = re.compile(r"(?i)export data element\W+.*?(location|force|contact|automark|lesion|geometry|dxl)")


def open_ensite(path: Path, options: SourceOptions) -> Recording:
    options.refuse_unknown(["clock", "encoding"])
    file = TextFile(path, options)
    lines = file.head.lines
    title_line = next((n for n, line in enumerate(lines) if re.match(r"(?i)\W*t_dws\W+t_secs\W", line)), None)
    if any(map(_OTHER_ELEMENTS.match, lines[:20])):
        raise _no_waveforms(path)
    if title_line is None:
        raise InputError(f"{path.name} is an EnSite export with no table of waveforms, or is cut short; {_REMEDY}")
    separator = sniff_separator([lines[title_line]]) or ","
    dialect = Dialect(separator, "." if separator == "," else ",")
    titles = dialect.split(lines[title_line])
    while not titles[-1]:
        titles.pop()
    if [title.lower() for title in titles[:4]] != _TIME_TITLES:
        raise damaged(path, "its table does not start with the four columns of time")
    signals = [column for column in range(4, len(titles)) if not _STATUS.search(titles[column])]
    with_status = [column for column in signals if _STATUS.search("".join(titles[column + 1 : column + 2]))]
    signals = with_status or signals
    if not signals:
        raise _no_waveforms(path)

    labels = [_CHANNEL_NUMBER.sub("", _FILTER.sub("", titles[column])) for column in signals]
    roles = [_role(label) for label in labels]
    units = ["mV" if role in ("ecg", "egm") or "(" in label else "" for role, label in zip(roles, labels, strict=True)]
    channels, factors = make_channels(labels, units, options.unit, roles)

    rows = _before_end(file.head.from_line(title_line + 1))
    with np.errstate(all="ignore"):
        times_s = _times_s(parse_rows(rows.lines, Columns(dialect, len(titles), (1, 2)), rows.open_ended).values)
    if len(times_s) == 0:
        raise no_samples(path)
    timed_hz = RecordedClock(path.name, options, None, times_s, 1).rate_hz
    if timed_hz < _SLOWEST_HZ and not options.rate_hz:
        raise _no_waveforms(path)
    rate_hz = next((rate_hz for rate_hz in _RATES_HZ if abs(timed_hz / rate_hz - 1) < 1e-3), timed_hz)
    clock = RecordedClock(path.name, options, rate_hz, times_s, 1)

    counted = (re.match(r"(?i)\W*number of samples \(rows\)\W+(\d{1,12})", line) for line in lines[:title_line])
    announced = next((int(match[1]) for match in counted if match), 0)
    columns = Columns(dialect, len(titles), (*signals, 1, 2))
    parser = _Parser(path, clock, title_line + 1, columns, np.array(factors), announced)
    return TextRecording(file, StreamInfo(path.name, clock.rate_hz, channels), parser, clock.notices)


def _no_waveforms(path: Path) -> InputError:
    return InputError(f"{path.name} is an EnSite export of something other than waveforms; {_REMEDY}")


def _role(label: str) -> Role | None:
    """`NAME(D-2)` is a bipole and `NAME(D)` a single electrode, whatever the catheter is called."""
    if poles := re.search(r"\(([^()]*)\)$", label):
        return "egm" if "-" in poles[1] else "other"
    return guess_role(label) or "other"


def _times_s(values: np.ndarray) -> np.ndarray:
    """From the last two columns, seconds and microseconds: `t_ref` is rounded to a fifth of a sample."""
    return values[:, -2] + 1e-6 * values[:, -1]


def _before_end(piece: Piece) -> Piece:
    end = next((n for n, line in enumerate(piece.lines) if line.lstrip(' "')[:3].upper() == "EOF"), None)
    return piece if end is None else replace(piece, lines=piece.lines[:end], open_ended=False)


class _Parser(ClockedParser):
    def __init__(
        self, path: Path, clock: RecordedClock, first_line: int, columns: Columns, factors: np.ndarray, announced: int
    ) -> None:
        super().__init__(path, clock.rate_hz, first_line, clock)
        self._columns, self._factors, self._rows_to_come = columns, factors, announced
        self._ended = False

    def feed(self, piece: Piece) -> Iterator[Item]:
        table = replace(piece, lines=[]) if self._ended else _before_end(piece)
        self._ended |= len(table.lines) < len(piece.lines)
        rows, notices = self._rows(table, self._columns)
        yield from notices
        if any(re.match(r"(?i)\W*t_dws", line) for line in piece.lines[len(table.lines) :]):
            yield from self._once("more", f"{self.path.name} has another table after its EOF line, which is left out")
        self._rows_to_come -= len(rows.values)
        yield from self._place(rows.values[:, :-2] * self._factors, rows, _times_s(rows.values))

    def finish(self) -> Iterator[Item]:
        yield from super().finish()
        if self._rows_to_come > 0 and not self._ended:
            yield from self._cut_short()
