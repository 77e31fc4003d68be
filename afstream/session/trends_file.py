"""Reads trends.csv back into rows."""

from collections.abc import Iterator
from pathlib import Path

from afstream.session.tables import stream_rows
from afstream.stream import InputError
from afstream.stream.outlets import Layout, Row
from afstream.stream.text import from_cell
from afstream.stream.verdicts import verdict_columns


def read_rows(path: Path, layout: Layout) -> Iterator[Row]:
    """With the cells that apply to each channel. What the file does not have is left out."""
    lines = stream_rows(path)
    header = {name: place for place, name in enumerate(next(lines, []))}

    def places(names: list[str]) -> list[tuple[str, int]]:
        return [(name, header[name]) for name in names if name in header]

    numbers = {channel: places(["time_s", "rhythm_onset_s", *columns]) for channel, columns in layout.items()}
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
