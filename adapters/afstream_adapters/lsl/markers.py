"""Marker streams beside a signal, as marks."""

import math
from collections import deque
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

from afstream.stream import Notice
from afstream_adapters.lsl.connection import clock_offset_s
from afstream_adapters.lsl.discovery import Stream, streams_of
from afstream_adapters.lsl.library import pylsl
from afstream_adapters.lsl_streams import MarkerReader

COMPANION_SUFFIX = "-Markers"
_OPEN_S = 1.0
_PULL_SAMPLES = 1024
_MOST_WAITING = 10_000
_OFFSET_S = 5.0  # how long a mark waits for the offset between two computers' clocks
_DEVICE_S = 2.0  # how long the marks of X-Markers wait for a device X to show itself


@dataclass(frozen=True)
class MarkerScope:
    """Which marker streams a signal asks for. `choice` is the option `markers`, if it was given."""

    signal: Stream
    from_afstream: bool
    choice: str | None

    def names(self, stream: Stream) -> bool:
        """Whether the stream is asked for by name, or is the signal's own."""
        if self.choice is not None:
            return self.choice != "none" and stream.name in self.choice.split(",")
        return stream.host == self.signal.host and stream.name == self.signal.name + COMPANION_SUFFIX

    def admits(self, stream: Stream) -> bool:
        """Whether it is taken unasked. One from another computer may be from another room."""
        if self.choice is not None or self.from_afstream or stream.host != self.signal.host:
            return False
        is_markers = stream.type == "Markers" or (stream.name.endswith(COMPANION_SUFFIX) and stream.is_text)
        return is_markers and not stream.source_id.startswith("afstream:")


class _Inlet:
    """Nothing here waits for the network unless told to, since the signal is read on the same thread."""

    def __init__(self, stream: Stream, open_s: float, release_s: float) -> None:
        self.stream, self.release_s = stream, release_s
        self.inlet = pylsl().StreamInlet(stream.handle, recover=False, as_numpy=True)
        with suppress(RuntimeError):  # it goes on opening in the background
            self.inlet.open_stream(open_s)
        self.waiting: deque[tuple[float, str, float]] = deque(maxlen=_MOST_WAITING)  # stamp, text, arrival
        self.lost = False
        self._reader = MarkerReader(stream.rate_hz)

    def pull(self, now_s: float) -> None:
        try:
            rows, stamps_s = self.inlet.pull_chunk(max_samples=_PULL_SAMPLES)
        except RuntimeError:
            self.lost = True
            return
        self.waiting.extend((stamp_s, text, now_s) for stamp_s, text in self._reader.read(rows, stamps_s))


class MarkerInlets:
    def __init__(self) -> None:
        self._inlets: dict[Stream, _Inlet] = {}
        self._devices: set[tuple[str, str]] = set()  # the host and name of every signal that has been in reach
        self._told: set[str] = set()

    def follow(self, in_reach: Sequence[Stream], scopes: Sequence[MarkerScope], now_s: float) -> list[Notice]:
        self._devices |= {(stream.host, stream.name) for stream in in_reach if not stream.is_text}
        signals, news = [scope.signal for scope in scopes], []
        for stream in in_reach:
            asking = [scope for scope in scopes if scope.names(stream)]
            if stream in signals or not (asking or any(scope.admits(stream) for scope in scopes)):
                continue
            device = stream.name.removesuffix(COMPANION_SUFFIX)
            maybe_anothers = not asking and device != stream.name
            if maybe_anothers and (stream.host, device) in self._devices:
                self._inlets.pop(stream, None)
                news.append(f"lsl://{stream.name} belongs to the device {device}; the option markers= records it")
                continue
            if stream not in self._inlets:
                self._inlets[stream] = _Inlet(stream, 0, now_s + _DEVICE_S * maybe_anothers)
            if now_s >= self._inlets[stream].release_s and not any(scope.from_afstream for scope in asking):
                news.append(f"recording the markers of lsl://{stream.name} as marks")
        notices = [Notice(text) for text in dict.fromkeys(news) if text not in self._told]
        self._told.update(news)
        return notices

    def follow_companion(self, scope: MarkerScope) -> None:
        """Looks for the markers of `afstream publish` now, since the first may come with its first sample."""
        parts = "', \"'\", '".join((scope.signal.name + COMPANION_SUFFIX).split("'"))  # XPath has no escapes
        for stream in streams_of(pylsl().resolve_bypred(f"name=concat('{parts}', '')", 1, 2 * _OPEN_S)):
            if scope.names(stream) and stream not in self._inlets:
                self._inlets[stream] = _Inlet(stream, _OPEN_S, -math.inf)

    def pull(self, signal: Stream, signal_inlet: Any, now_s: float) -> Iterator[tuple[float, str]]:
        """Each marker's text, with its stamp on the signal's clock; NaN where that cannot be had."""
        for stream, markers in list(self._inlets.items()):
            offset_s = 0.0
            if stream.host != signal.host:  # asked for before any mark comes, as liblsl takes a while over it
                offset_s = clock_offset_s(markers.inlet) - clock_offset_s(signal_inlet)
            markers.pull(now_s)
            while markers.waiting and now_s >= markers.release_s:
                if math.isnan(offset_s) and not markers.lost and now_s - markers.waiting[0][2] < _OFFSET_S:
                    break
                stamp_s, text, _ = markers.waiting.popleft()
                yield stamp_s + offset_s, text
            if markers.lost and not markers.waiting:
                del self._inlets[stream]

    def close(self) -> None:
        self._inlets.clear()
