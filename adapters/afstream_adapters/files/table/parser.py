"""Turns the rows of a table into samples, gaps and marks."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import pairwise
from pathlib import Path

import numpy as np

from afstream.stream import Gap, Item, Notice
from afstream.stream.marks import PHASE_PREFIX
from afstream.stream.text import from_cell
from afstream_adapters.clocks.recorded import RecordedClock
from afstream_adapters.files import notes
from afstream_adapters.files.clocked_rows import ClockedParser
from afstream_adapters.files.common import without_names
from afstream_adapters.files.text_file import Piece
from afstream_adapters.files.text_rows import Columns, Comment, Rows


@dataclass(frozen=True)
class Table:
    columns: Columns  # the signals, then the time and the counter
    factors: np.ndarray
    time: int | None  # its place in `columns.numbers`
    counter: int | None
    phase_columns: frozenset[int]
    patient: str


class TableParser(ClockedParser):
    def __init__(self, path: Path, clock: RecordedClock, first_data_line: int, table: Table) -> None:
        super().__init__(path, clock.rate_hz, first_data_line, clock)
        self._table = table
        self._standing: frozenset[tuple[int, str]] = frozenset()  # the comments of the last row

    def feed(self, piece: Piece) -> Iterator[Item]:
        table = self._table
        rows, notices = self._rows(piece, table.columns)
        yield from notices
        if table.time is None and table.counter is None:
            yield from self._notice_empty_rows(piece)
        counts = None if table.counter is None else rows.values[:, table.counter]
        yield from self._place(rows.values[:, : len(table.factors)] * table.factors, rows, self._times(rows), counts)

    def _times(self, rows: Rows) -> np.ndarray | None:
        return None if self._table.time is None else rows.values[:, self._table.time]

    def _notice_empty_rows(self, piece: Piece) -> list[Notice]:
        columns = self._table.columns
        is_blank = columns.dialect.is_blank
        for index, line in enumerate(piece.lines[:-1]):
            # A row of empty cells may have stood for a sample. A bare empty line did only if there is one column.
            if is_blank(line) and (line.strip() or columns.width == 1) and not is_blank(piece.lines[index + 1]):
                where = f"{self.path.name} has an empty row in line {piece.first_line + index + 1}"
                return self._once("empty", f"{where}; such rows are skipped, so write NaN where a sample is missing")
        return []

    def _deliver_rows(self, samples: np.ndarray, gaps: dict[int, Gap], cells: list[Comment]) -> Iterator[Item]:
        """A text that is repeated down a column is one mark."""
        by_row: dict[int, set[tuple[int, str]]] = {-1: set(self._standing)}
        comments = []
        for row, column, text in cells:
            by_row.setdefault(row, set()).add((column, text))
            if (column, text) not in by_row.get(row - 1, ()):
                prefix = PHASE_PREFIX if column in self._table.phase_columns else ""
                comments.append((row, prefix + without_names(from_cell(text), self._table.patient)))
        self._standing = frozenset(by_row.get(len(samples) - 1, ()))
        yield from self._deliver(samples, gaps, comments)


class OwnTableParser(TableParser):
    """afstream writes a gap as empty rows, with a note on the first. Of a long gap it writes that row alone."""

    _noted = Gap(0, "")  # the latest note
    _empty_rows = 0  # of that gap, so far
    _unwritten_s = 0.0  # of long gaps, so far

    def _times(self, rows: Rows) -> np.ndarray | None:
        """As if the rows of long gaps had never been there."""
        if (times_s := super()._times(rows)) is None:
            return None
        unwritten_s = np.zeros(len(times_s) + 1)
        for row, _, cell in rows.comments:
            for text in notes.split_comments(from_cell(cell)):
                unwritten_s[row + 1] += notes.unwritten_rows(text) / self.rate_hz
        unwritten_s = self._unwritten_s + np.cumsum(unwritten_s)
        self._unwritten_s = float(unwritten_s[-1])
        return times_s - unwritten_s[:-1]

    def _deliver_rows(self, samples: np.ndarray, gaps: dict[int, Gap], cells: list[Comment]) -> Iterator[Item]:
        comments = [(row, text) for row, _, cell in cells for text in notes.split_comments(from_cell(cell))]
        noted = {row: gap for row, text in comments if (gap := notes.read_gap(text))}
        unwritten = {row: count for row, text in comments if (count := notes.unwritten_rows(text))}
        for first, stop in pairwise([0, *sorted(noted), len(samples)]):
            empty = min(self._noted.length - unwritten.get(first, 0) - self._empty_rows, stop - first)
            empty = empty if np.isnan(samples[first : first + empty]).all() else 0
            origin = self.position + self._empty_rows - first
            inside = [(origin + row, text) for row, text in comments if first <= row < first + empty]
            yield from filter(None, (notes.read_mark(sample / self.rate_hz, text) for sample, text in inside))
            self._empty_rows += empty + (unwritten.get(first, 0) if empty else 0)
            first += empty
            if first < stop or stop in noted:
                yield from self._end_gap()
                self._noted = noted.get(stop, Gap(0, ""))
            yield from self._deliver(
                samples[first:stop],
                {row - first: gap for row, gap in gaps.items() if first <= row < stop},
                [(row - first, text) for row, text in comments if first <= row < stop],
            )

    def finish(self) -> Iterator[Item]:
        yield from super().finish()
        yield from self._end_gap()

    def _end_gap(self) -> Iterator[Item]:
        if self._empty_rows:
            self.position += self._empty_rows
            yield Gap(self._empty_rows, self._noted.cause)
            self._empty_rows = 0
