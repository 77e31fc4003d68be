"""What the text exports of electrophysiology recording systems have in common."""

import re
from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np

from afstream.stream import Item, Role
from afstream.stream.labels import guess_role
from afstream_adapters.files.common import damaged
from afstream_adapters.files.text_file import LineParser, Piece
from afstream_adapters.files.text_rows import Columns, Dialect


def role_of(label: str) -> Role | None:
    """On these systems, a pair of poles is an electrogram whatever the lab calls the catheter."""
    is_pole_pair = re.search(r"\d\s*[-,/]\s*\w?\d+$|\s(d|m|p|dist|prox)$", label.strip(), re.IGNORECASE)
    return guess_role(label) or ("egm" if is_pole_pair else None)


def columns_of(path: Path, lines: Sequence[str], dialect: Dialect, channels: int) -> Columns:
    widths = [len(list(filter(None, dialect.split(line)))) for line in lines[:20] if not dialect.is_blank(line)]
    if len(widths) > 1 and channels not in widths:
        raise damaged(path, f"its rows have {widths[0]} values where {channels} channels are listed")
    return Columns(dialect, channels, tuple(range(channels)))


class CountedRows(LineParser):
    """Rows of bare samples, whose number the header announces."""

    def __init__(
        self, path: Path, rate_hz: float, first_data_line: int, columns: Columns, factors: np.ndarray, announced: int
    ) -> None:
        super().__init__(path, rate_hz, first_data_line)
        self._columns, self._factors, self._announced = columns, factors, announced

    def feed(self, piece: Piece) -> Iterator[Item]:
        rows, notices = self._rows(piece, self._columns)
        yield from notices
        samples = rows.values * self._factors
        may_end_in_a_number = piece.open_ended and not rows.is_cut and self.position + len(samples) < self._announced
        yield from self._deliver(samples[:-1] if may_end_in_a_number else samples, self._gaps_at_text(rows))

    def finish(self) -> Iterator[Item]:
        if self.position < self._announced:
            yield from self._cut_short()
