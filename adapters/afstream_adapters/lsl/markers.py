"""Marker streams beside a signal, as marks."""

from collections.abc import Iterator, Sequence
from contextlib import suppress
from typing import Any

from afstream.stream import Notice
from afstream.stream.text import printable
from afstream_adapters.lsl.discovery import Stream, streams_of
from afstream_adapters.lsl.library import pylsl

COMPANION_SUFFIX = "-Markers"
_LONGEST_TEXT = 1000
_OPEN_S = 1.0


class MarkerInlets:
    """`choice` is the option `markers`: names with commas between them, `none`, or None for the default."""

    def __init__(self, choice: str | None) -> None:
        self._names = None if choice is None else [] if choice == "none" else choice.split(",")
        self._inlets: dict[Stream, Any] = {}
        self._announced: set[str] = set()

    def _belongs(self, stream: Stream, signal: Stream, from_afstream: bool) -> bool:
        if self._names is not None:
            return stream.name in self._names
        if stream.host != signal.host:  # it may be from another room
            return False
        if from_afstream or stream.name.endswith(COMPANION_SUFFIX):
            return stream.name == signal.name + COMPANION_SUFFIX
        return stream.type == "Markers"

    def follow(self, in_reach: Sequence[Stream], signal: Stream, from_afstream: bool) -> list[Notice]:
        notices = []
        for stream in in_reach:
            if stream in self._inlets or stream == signal or not self._belongs(stream, signal, from_afstream):
                continue
            with suppress(RuntimeError):  # gone already
                inlet = pylsl().StreamInlet(stream.handle, recover=False, as_numpy=True)
                inlet.open_stream(_OPEN_S)
                self._inlets[stream] = inlet
                if not from_afstream and stream.name not in self._announced:
                    self._announced.add(stream.name)
                    notices.append(Notice(f"recording the markers of lsl://{stream.name} as marks"))
        return notices

    def follow_companion(self, signal: Stream) -> None:
        """Looks for the markers of `afstream publish` now, since the first may come with its first sample."""
        parts = "', \"'\", '".join((signal.name + COMPANION_SUFFIX).split("'"))  # XPath has no escapes
        found = pylsl().resolve_bypred(f"name=concat('{parts}', '')", 1, 2 * _OPEN_S)
        self.follow(streams_of(found), signal, from_afstream=True)

    def pull(self, signal: Stream, signal_inlet: Any) -> Iterator[tuple[float, str]]:
        """Each marker's text, with its stamp on the signal's clock; NaN where that cannot be had."""
        for stream, inlet in list(self._inlets.items()):
            try:
                rows, stamps_s = inlet.pull_chunk(max_samples=64)
            except RuntimeError:
                del self._inlets[stream]
                continue
            if len(rows) and stream.host != signal.host:
                try:
                    stamps_s += inlet.time_correction(_OPEN_S) - signal_inlet.time_correction(_OPEN_S)
                except RuntimeError:
                    stamps_s[:] = float("nan")
            for row, stamp_s in zip(rows, stamps_s, strict=True):
                if text := printable(" ".join(map(_word, row))[:_LONGEST_TEXT]):
                    yield float(stamp_s), text

    def close(self) -> None:
        self._inlets.clear()


def _word(value: Any) -> str:
    return value.decode("utf-8", "replace") if isinstance(value, bytes) else str(value)
