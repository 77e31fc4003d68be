"""What CSV and EDF+ have no field for, afstream writes as comments that start with `afstream: `."""

import re
from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import cast

from afstream.stream import Channel, Gap, Mark, Role, StreamInfo
from afstream.stream.items import ROLES
from afstream.stream.marks import mark_of, text_of
from afstream.stream.text import printable

PREFIX = "afstream: "
_NUMBER = r"(\d{1,15}(?:\.\d+)?(?:e[-+]\d\d)?)"
_IN_ONE_ROW = " in this row"
_GAP = re.compile(rf"{PREFIX}gap of ([1-9]\d{{0,14}}) samples({_IN_ONE_ROW})?: ?(.*)")


@dataclass
class Facts:
    """What the notes at the start of a file say of it. Only afstream's own files have a `rate_hz`."""

    rate_hz: float | None = None
    simulated: bool = False
    length: int | None = None
    started_at: str = ""
    channels: dict[int, Channel] = field(default_factory=dict)


def stream_notes(info: StreamInfo) -> list[str]:
    notes = [f"{PREFIX}simulated"] if info.simulated else []
    notes.append(f"{PREFIX}rate {float(info.rate_hz)!r} Hz")
    if info.started_at:
        notes.append(f"{PREFIX}started {info.started_at.isoformat()}")
    return notes


def length_note(length: int) -> str:
    return f"{PREFIX}length {length} samples"


def channel_note(column: int, channel: Channel) -> str:
    return f"{PREFIX}channel {column + 1} {channel.role} [{channel.unit}] {channel.label}"


def read_facts(comments: Iterable[str]) -> Facts:
    facts = Facts()
    for comment in comments:
        if comment == f"{PREFIX}simulated":
            facts.simulated = True
        elif match := re.fullmatch(rf"{PREFIX}rate {_NUMBER} Hz", comment):
            facts.rate_hz = float(match[1])
        elif match := re.fullmatch(rf"{PREFIX}length (\d{{1,15}}) samples", comment):
            facts.length = int(match[1])
        elif match := re.fullmatch(rf"{PREFIX}started (\S+)", comment):
            facts.started_at = match[1]
        elif match := re.fullmatch(rf"{PREFIX}channel (\d{{1,3}}) ({'|'.join(ROLES)}) \[(.*?)\] (.*)", comment):
            facts.channels[int(match[1]) - 1] = Channel(match[4], cast(Role, match[2]), match[3])
    return facts


def gap_note(gap: Gap, in_one_row: bool = False) -> str:
    return f"{PREFIX}gap of {gap.length} samples{_IN_ONE_ROW if in_one_row else ''}: {printable(gap.cause)}"


def read_gap(comment: str) -> Gap | None:
    match = _GAP.fullmatch(comment)
    return Gap(int(match[1]), printable(match[3])) if match else None


def unwritten_rows(comment: str) -> int:
    """The rows that a table leaves out after the one with this comment."""
    match = _GAP.fullmatch(comment)
    return int(match[1]) - 1 if match and match[2] else 0


def mark_comment(mark: Mark, stored_at_s: float) -> str:
    """The mark's plain text, unless it would be taken for a note or is stored at another time than its own."""
    text = text_of(mark)
    if text.startswith(PREFIX) or abs(mark.time_s - stored_at_s) > 1e-7:
        return f"{PREFIX}mark at {max(0.0, float(mark.time_s))!r} s: {text}"
    return text


def read_mark(time_s: float, comment: str) -> Mark | None:
    """None for an empty comment, or a note of another kind."""
    if match := re.fullmatch(rf"{PREFIX}mark at {_NUMBER} s: (.+)", comment):
        return mark_of(float(match[1]), match[2])
    return None if comment.startswith(PREFIX) or not printable(comment) else mark_of(time_s, comment)


def join_comments(comments: Iterable[str]) -> str:
    """Several comments in one cell."""
    return " | ".join(comment.replace("|", "||") for comment in comments)


def split_comments(cell: str) -> list[str]:
    return [comment.replace("||", "|") for comment in cell.split(" | ")]
