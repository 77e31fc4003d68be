"""Which LSL streams are in reach, and which of them an address means."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from typing import Any
from urllib.parse import quote

from afstream.stream.text import printable
from afstream_adapters.lsl.library import pylsl

SELECTORS = ("type", "host", "source_id")


@dataclass(frozen=True)
class Stream:
    uid: str  # new each time that a sender starts
    name: str
    type: str
    host: str
    source_id: str
    channel_count: int
    rate_hz: float  # 0 if irregular
    is_text: bool
    created_at_s: float
    handle: Any = field(compare=False, repr=False)

    def matches(self, wanted: Mapping[str, str]) -> bool:
        return all(getattr(self, key) == value for key, value in wanted.items())

    def address(self, among: Iterable["Stream"] = ()) -> str:
        """The shortest address that tells this stream from the others."""
        address = f"lsl://{quote(self.name)}"
        twins = [other for other in among if other.name == self.name and other.uid != self.uid]
        for key in SELECTORS:
            value = getattr(self, key)
            if value and any(getattr(twin, key) != value for twin in twins):
                twins = [twin for twin in twins if getattr(twin, key) == value]
                address += f"{'&' if '?' in address else '?'}{key}={quote(value)}"
        return address


def streams_of(handles: Iterable[Any]) -> list[Stream]:
    streams = []
    for handle in handles:
        try:
            words = (handle.name(), handle.type(), handle.hostname(), handle.source_id())
        except UnicodeDecodeError:  # one odd sender must not hide the rest
            continue
        name, kind, host, source_id = map(printable, words)
        is_text = handle.channel_format() == pylsl().cf_string
        shape = (handle.channel_count(), handle.nominal_srate(), is_text)
        streams.append(Stream(handle.uid(), name, kind, host, source_id, *shape, handle.created_at(), handle))
    return streams


def list_streams(wait_s: float) -> list[Stream]:
    return sorted(streams_of(pylsl().resolve_streams(wait_s)), key=lambda stream: (stream.name, stream.host))
