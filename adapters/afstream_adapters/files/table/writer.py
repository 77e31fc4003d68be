"""Writes a plain table: `time_s`, a column for each channel, and `comment`."""

import math
from collections.abc import Callable, Iterable, Iterator
from typing import BinaryIO

import numpy as np

from afstream.stream import Chunk, Gap, Item, Mark, StreamInfo, make_channels
from afstream.stream.selection import length_of
from afstream.stream.text import to_cell
from afstream_adapters.files import notes
from afstream_adapters.files.common import LONG_GAP_S
from afstream_adapters.files.table.columns import split_label

_ROWS_PER_WRITE = 2048


def write_csv(file: BinaryIO, info: StreamInfo, read: Callable[[], Iterable[Item]]) -> int:
    """Returns the number of samples."""
    titles = [f"{channel.label} [{channel.unit}]" if channel.unit else channel.label for channel in info.channels]
    header = ",".join(["time_s", *map(_cell, titles), "comment"])
    file.write(header.encode("utf-8" if header.isascii() else "utf-8-sig"))  # Excel needs the mark to see UTF-8

    comments = {0: notes.stream_notes(info) + _channel_notes(info, titles)}
    waiting: list[Mark] = []
    last_comments: list[str] = []
    length = last_row = 0
    for rows, span in _rows(info, read(), comments, waiting):
        for mark in [mark for mark in waiting if round(mark.time_s * info.rate_hz) < length + span]:
            row = min(max(length, round(mark.time_s * info.rate_hz)), length + len(rows) - 1)
            comments.setdefault(row, []).append(notes.mark_comment(mark, row / info.rate_hz))
            waiting.remove(mark)
        # The last row's comments are held back, since marks may still follow the last sample.
        cells = [_comment_cell(last_comments)]
        for row, text in enumerate(rows, length):
            last_comments = comments.pop(row, [])
            cells += [text, _comment_cell(last_comments)]
        file.write("".join(cells[:-1]).encode())
        last_row, length = length + len(rows) - 1, length + span
    last_comments += [notes.mark_comment(mark, last_row / info.rate_hz) for mark in waiting]
    file.write(f"{_comment_cell(last_comments)}\n".encode())
    return length


def _rows(
    info: StreamInfo, items: Iterable[Item], comments: dict[int, list[str]], marks: list[Mark]
) -> Iterator[tuple[list[str], int]]:
    """Rows up to their comment cell, and the samples that they stand for. Files gaps' notes, and collects marks."""
    time_format = f"\n%.{_time_decimals(info.rate_hz)}f,"
    row_format = time_format + "".join("%.7g," if channel.unit == "mV" else "%.10g," for channel in info.channels)
    position = 0
    for item in items:
        if isinstance(item, Mark):
            marks.append(item)
        elif isinstance(item, Gap) and item.length >= LONG_GAP_S * info.rate_hz:
            comments.setdefault(position, []).append(notes.gap_note(item, in_one_row=True))
            yield [time_format % (position / info.rate_hz) + "," * len(info.channels)], item.length
            position += item.length
        elif isinstance(item, Chunk | Gap):
            length = length_of(item)
            if isinstance(item, Gap) and length:
                comments.setdefault(position, []).append(notes.gap_note(item))
            for first in range(0, length, _ROWS_PER_WRITE):
                stop = min(length, first + _ROWS_PER_WRITE)
                times = np.arange(position + first, position + stop) / info.rate_hz
                if isinstance(item, Gap):
                    yield [time_format % time + "," * len(info.channels) for time in times.tolist()], stop - first
                else:
                    samples = item.samples[first:stop]
                    table = np.column_stack([times, np.where(np.isfinite(samples), samples, np.nan)])
                    yield [row_format % tuple(row) for row in table.tolist()], stop - first
            position += length


def _time_decimals(rate_hz: float) -> int:
    """As few as give every time exactly, else enough for a thousandth of a sample."""
    enough = max(0, math.ceil(math.log10(rate_hz)) + 3)
    return next((decimals for decimals in range(enough) if (10**decimals / rate_hz).is_integer()), enough)


def _channel_notes(info: StreamInfo, titles: list[str]) -> list[str]:
    """For the channels that their titles would not bring back."""
    labels, units = zip(*map(split_label, titles), strict=True)
    if make_channels(labels, units)[0] == info.channels:
        return []
    return [notes.channel_note(column, channel) for column, channel in enumerate(info.channels)]


def _cell(text: str) -> str:
    text = to_cell(text)
    # Quoted for every separator, since a spreadsheet may split at any of them and so expose a formula.
    return '"' + text.replace('"', '""') + '"' if any(character in text for character in '",;|') else text


def _comment_cell(comments: list[str]) -> str:
    return _cell(notes.join_comments(comments)) if comments else ""
