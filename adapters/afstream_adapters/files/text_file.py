"""Reads a text recording of any length in pieces, remembering where it has been so that it can seek."""

import bisect
import copy
import threading
from abc import ABC, abstractmethod
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path

import numpy as np

from afstream.stream import Chunk, Gap, InputError, Item, Notice, Recording, SourceOptions, StreamInfo
from afstream.stream.decoding import detect_encoding, reading
from afstream.stream.selection import length_of
from afstream_adapters.files.common import cut_short, gap_of, no_samples
from afstream_adapters.files.notes import read_mark
from afstream_adapters.files.text_rows import Columns, Rows, parse_rows

_PIECE_BYTES = 1 << 19
_CHECKPOINT_PIECES = 8  # each checkpoint keeps the last half minute of times
_MEASURED_BYTES = 4 << 20  # a file up to this size is read through on opening, for its length and its faults


@dataclass(frozen=True)
class Piece:
    lines: list[str]
    first_line: int  # counted from 0
    end_byte: int
    open_ended: bool = False  # the file stops in the last line, which may therefore be cut

    def from_line(self, line: int) -> "Piece":
        skipped = max(0, line - self.first_line)
        return replace(self, lines=self.lines[skipped:], first_line=self.first_line + skipped)


class TextFile:
    def __init__(self, path: Path, options: SourceOptions) -> None:
        self.path = path
        with reading(path) as file:
            self.encoding = detect_encoding(file.read(4096), options.extra.get("encoding"))
            self.size = file.seek(0, 2)

    @cached_property
    def head(self) -> Piece:
        return next(self.pieces(), Piece([], 0, 0))

    def doubts(self) -> list[Notice]:
        """A lone µ or é is surely Western. Whole words outside ASCII may be in any code page."""
        with reading(self.path) as file:
            text = file.read(_PIECE_BYTES).decode("utf-8", errors="replace")
        if not (self.encoding.guessed and "\ufffd" * 3 in text):
            return []
        return [Notice(f"{self.path.name} is not UTF-8; if labels or marks look wrong, give --option encoding=NAME")]

    def pieces(self, byte: int = 0, line: int = 0) -> Iterator[Piece]:
        """Whole lines. The pieces are the same wherever reading starts, since it starts at the end of one."""
        byte = byte or self.encoding.mark_bytes
        while True:
            with reading(self.path) as file:
                file.seek(byte)
                data = file.read(_PIECE_BYTES)
            is_last = len(data) < _PIECE_BYTES or data.endswith(b"\0" * 8)  # a crash may leave zeros for ever after
            data = data if is_last else data[: self._last_line_end(data, line)]
            lines = self.encoding.decode(data).rstrip("\0\x1a").split("\n")
            open_ended = lines[-1] != ""
            byte += len(data)
            if lines := lines if open_ended else lines[:-1]:
                yield Piece(lines, line, byte, open_ended)
            if is_last:
                return
            line += len(lines)

    def _last_line_end(self, data: bytes, line: int) -> int:
        for ending in ("\n", "\r"):
            code = ending.encode(self.encoding.codec)
            found = data.rfind(code)
            while found > 0 and found % len(code):
                found = data.rfind(code, 0, found + len(code) - 1)
            if found >= 0:
                return found + len(code)
        raise InputError(
            f"line {line + 1} of {self.path.name} is over {_PIECE_BYTES >> 10} kB long; "
            "save the signal with one row for each sample and one column for each channel"
        )


class LineParser(ABC):
    """Turns pieces into items. A shallow copy must be able to carry on from where the original stands."""

    def __init__(self, path: Path, rate_hz: float, first_data_line: int) -> None:
        self.path, self.rate_hz, self.first_data_line = path, rate_hz, first_data_line
        self.position = 0
        self._after_text = False
        self._told: frozenset[str] = frozenset()

    @abstractmethod
    def feed(self, piece: Piece) -> Iterator[Item]: ...

    def finish(self) -> Iterator[Item]:
        """After the last piece."""
        yield from ()

    def _once(self, kind: str, text: str) -> list[Notice]:
        is_new, self._told = kind not in self._told, self._told | {kind}
        return [Notice(text)] if is_new else []

    def _rows(self, piece: Piece, columns: Columns) -> tuple[Rows, list[Notice]]:
        rows = parse_rows(piece.lines, columns, piece.open_ended)
        notices = []
        if rows.faulty_line is not None:
            line = piece.first_line + rows.faulty_line + 1
            where = f"{self.path.name} has text or too few cells in line {line}"
            notices += self._once("faulty", f"{where}; what is not a sample is left blank, there and further on")
        if rows.long_line is not None:
            where = f"{self.path.name} has more cells than columns in line {piece.first_line + rows.long_line + 1}"
            notices += self._once("long", f"{where}; those at the end of a row are left out, there and further on")
        if rows.is_cut:
            notices += self._cut_short(len(rows.values))
        return rows, notices

    def _cut_short(self, rows_to_come: int = 0) -> list[Notice]:
        return self._once("cut", cut_short(self.path, (self.position + rows_to_come) / self.rate_hz).text)

    def _gaps_at_text(self, rows: Rows) -> dict[int, Gap]:
        """With no times to tell, words between the rows are taken for the start of another recording."""
        starts = {0, *rows.after_text} if self._after_text else set(rows.after_text)
        self._after_text = len(rows.values) in starts
        return dict.fromkeys(starts - {len(rows.values)}, gap_of(None, self.rate_hz, "text between the rows"))

    def _deliver(
        self, samples: np.ndarray, gaps: Mapping[int, Gap] | None = None, comments: Sequence[tuple[int, str]] = ()
    ) -> Iterator[Item]:
        """Each gap comes before the row that it is filed under."""
        gaps = gaps or {}
        first = comment = 0
        for stop in [*sorted(gaps), None]:
            run = samples[first:stop]
            while comment < len(comments) and comments[comment][0] < first + len(run):
                row, text = comments[comment]
                if mark := read_mark((self.position + row - first) / self.rate_hz, text):
                    yield mark
                comment += 1
            if len(run):
                self.position += len(run)
                yield Chunk(run)
            if stop is not None:
                self.position += gaps[stop].length
                yield gaps[stop]
                first = stop


@dataclass(frozen=True)
class _Checkpoint:
    byte: int
    line: int
    parser: LineParser


class TextRecording(Recording):
    def __init__(
        self,
        file: TextFile,
        info: StreamInfo,
        parser: LineParser,
        notices: Sequence[Notice] = (),
        companions: Sequence[Path] = (),
    ) -> None:
        self.info, self.files = info, (file.path, *companions)
        self._file, self._notices = file, [*file.doubts(), *notices]
        self._checkpoints = [_Checkpoint(0, 0, parser)]
        self._lock = threading.Lock()
        if file.size <= _MEASURED_BYTES:
            length = sum(length_of(item) for item in self.read())
            if length == 0:
                raise no_samples(file.path)
            self.info = replace(info, length=length)

    def read(self, start: int = 0) -> Iterator[Item]:
        if start == 0:
            yield from self._notices
        with self._lock:
            before = bisect.bisect_left(self._checkpoints, start, key=lambda point: point.parser.position)
            checkpoint = self._checkpoints[max(0, before - 1)]
        skip = start - checkpoint.parser.position
        for item in self._items(checkpoint):
            length = length_of(item)
            if isinstance(item, Chunk) and skip < length:
                yield Chunk(np.where(np.isinf(item.samples[skip:]), np.nan, item.samples[skip:]))
            elif isinstance(item, Gap) and skip < length:
                yield Gap(length - skip, item.cause)
            elif start == 0:
                yield item
            skip = max(0, skip - length)

    def _items(self, checkpoint: _Checkpoint) -> Iterator[Item]:
        parser = copy.copy(checkpoint.parser)
        for piece in self._file.pieces(checkpoint.byte, checkpoint.line):
            with np.errstate(all="ignore"):  # damaged numbers may overflow
                items = list(parser.feed(piece.from_line(parser.first_data_line)))
            with self._lock:
                if piece.end_byte >= self._checkpoints[-1].byte + _CHECKPOINT_PIECES * _PIECE_BYTES:
                    line = piece.first_line + len(piece.lines)
                    self._checkpoints.append(_Checkpoint(piece.end_byte, line, copy.copy(parser)))
            yield from items
        with np.errstate(all="ignore"):
            items = list(parser.finish())
        yield from items
