"""Narrows a source to what the user asked for: some channels, other roles, a shorter length."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace

import numpy as np

from afstream.stream.errors import InputError
from afstream.stream.items import ROLES, Chunk, Gap, Item, Mark, Role, StreamInfo
from afstream.stream.labels import guess_role
from afstream.stream.sources import Recording

_GAP_PIECE = 4096  # samples of NaN at a time, so that a long gap takes no memory


def split_role(text: str) -> tuple[str, Role | None]:
    """'CS12:egm' gives the label and the role."""
    label, colon, word = text.rpartition(":")
    role = next((role for role in ROLES if colon and role == word.strip().lower()), None)
    return (label if role else text).strip(), role


def choose_channels(info: StreamInfo, choice: str | None) -> tuple[StreamInfo, list[int]]:
    """Applies --channels. Those left out stay in the stream with the role "other"; the list has the chosen ones.

    Raises InputError for an empty choice, or a label, number or role that is not there.
    """
    if choice is None:
        return info, list(range(len(info.channels)))
    roles: dict[int, Role] = {}
    for entry in filter(str.strip, choice.split(",")):
        name, role = split_role(entry)
        column = _find(name, info)
        channel = info.channels[column]
        untelling = channel.role == "other" and guess_role(channel.label) is None
        roles[column] = role or ("ecg" if untelling else channel.role)
    if not roles:
        raise InputError("--channels is empty; list labels or numbers, as in --channels II,V1,CS12:egm")
    channels = tuple(replace(channel, role=roles.get(column, "other")) for column, channel in enumerate(info.channels))
    return replace(info, channels=channels), list(roles)


def _find(name: str, info: StreamInfo) -> int:
    labels = info.labels
    folded = [label.casefold() for label in labels]
    for wanted, candidates in (
        (name, labels),
        (name.casefold(), folded),
        (name.casefold(), [label.partition(",")[0].strip() for label in folded]),  # a comma cannot be typed
        (name, [str(number) for number in range(1, len(labels) + 1)]),
    ):
        if wanted in candidates:
            return candidates.index(wanted)
    if ":" in name and name.rpartition(":")[0].casefold() in folded:
        raise InputError(f"'{name.rpartition(':')[2]}' is no role; choose from {', '.join(ROLES)}")
    raise InputError(f"channel '{name}' is not in {info.name}; choose from {', '.join(labels)}, or give its number")


def sample_limit(duration_s: float | None, rate_hz: float) -> int | None:
    """--duration in samples, at least 1; None for no limit."""
    return None if duration_s is None else max(1, round(duration_s * rate_hz))


def length_of(item: Item) -> int:
    """How far an item moves the sample clock."""
    return len(item.samples) if isinstance(item, Chunk) else item.length if isinstance(item, Gap) else 0


def shortened(item: Item, most: int) -> Item:
    """The item, with a chunk or a gap cut to `most` samples."""
    if isinstance(item, Chunk):
        return Chunk(item.samples[:most])
    return replace(item, length=min(item.length, most)) if isinstance(item, Gap) else item


def samples_of(items: Iterable[Item], width: int) -> Iterator[np.ndarray]:
    """The signal alone, with NaN for gaps."""
    for item in items:
        if isinstance(item, Chunk):
            yield item.samples
        elif isinstance(item, Gap):
            for start in range(0, item.length, _GAP_PIECE):
                yield np.full((min(_GAP_PIECE, item.length - start), width), np.nan)


class Excerpt(Recording):
    """A recording under another description, cut at `limit` samples and narrowed to `columns` if those are given."""

    def __init__(
        self, whole: Recording, info: StreamInfo, limit: int | None = None, columns: Sequence[int] | None = None
    ) -> None:
        self._whole = whole
        self._limit = limit
        self._columns = None if columns is None else list(columns)
        channels = info.channels if columns is None else tuple(info.channels[column] for column in columns)
        length = whole.info.length
        self.info = replace(info, channels=channels, length=min(length, limit) if length and limit else length)
        self.files = whole.files

    def read(self, start: int = 0) -> Iterator[Item]:
        position, limit = start, self._limit
        for item in self._whole.read(start):
            if limit is not None:
                if isinstance(item, Mark) and item.time_s * self.info.rate_hz > limit:
                    continue
                if position >= limit and length_of(item):
                    return
                item = shortened(item, limit - position)
            position += length_of(item)
            yield Chunk(item.samples[:, self._columns]) if isinstance(item, Chunk) and self._columns else item
