"""A live signal from an LSL outlet."""

import math
import time
from collections import deque
from dataclasses import dataclass
from typing import Any
from urllib.parse import unquote

import numpy as np

from afstream.stream import InputError, Notice, SourceOptions
from afstream.stream.text import printable
from afstream_adapters.live.options import check_options, split_address
from afstream_adapters.live.relay import RelayedSource, in_units
from afstream_adapters.live.stamps import StampTimeline
from afstream_adapters.live.timeline import DISCONNECTED, RESTARTED
from afstream_adapters.lsl.discovery import SELECTORS, Stream, streams_of
from afstream_adapters.lsl.library import pylsl
from afstream_adapters.lsl.markers import COMPANION_SUFFIX, MarkerInlets, mark_of
from afstream_adapters.lsl.metadata import Description, read_description

_TICK_S = 0.02
_PULL_PAUSE_S = 0.004  # short, because liblsl discards what it holds once a sender has gone
_PULL_SAMPLES = 2048
_LOOK_S = 0.1
_FORGET_S = 2.5
_BESIDE_S = 3.0  # longer than a sender that has gone stays listed
_SETTLE_S = 0.8  # for every match to answer, before the first is chosen
_OPEN_S = 2.0
_SUCCESSOR_S = 1.5  # of silence, before another outlet may take over
_REOPEN_S = 10.0  # of silence, before the connection is taken to be dead at the other end
_LEAST_GAP_S = 0.25


@dataclass
class _Sender:
    stream: Stream
    description: Description
    timeline: StampTimeline


class LslSource(RelayedSource):
    """Does its own reconnecting: liblsl's would splice in a sender that returns with another rate."""

    def __init__(self, address: str, options: SourceOptions) -> None:
        place, extra = split_address(address, options.extra)
        check_options(extra, (*SELECTORS, "markers"))
        self._markers = MarkerInlets(extra.pop("markers", None))
        self._wanted = ({"name": unquote(place)} if place else {}) | extra
        if not self._wanted:
            raise InputError("lsl:// names no stream; write lsl://NAME or lsl://?type=ECG (see `afstream streams`)")
        self._options = options
        self._lsl = pylsl()
        self._sender: _Sender | None = None
        self._inlet: Any = None
        self._heard_s = self._opened_s = -math.inf
        self._started_s = time.monotonic()
        self._seen_s: dict[str, float] = {}
        self._bystanders: set[str] = set()  # namesakes that were there while the sender was sending
        self._failed_at_s: dict[str, float] = {}
        self._marks: deque[tuple[float, str]] = deque(maxlen=10_000)
        self.trouble = self._absence([])
        super().__init__()

    def _listen(self) -> None:
        resolver = self._lsl.ContinuousResolver(forget_after=_FORGET_S)
        looked_s = -math.inf
        try:
            while not self._closing.is_set():
                if time.monotonic() - looked_s > _LOOK_S:
                    self._look(streams_of(resolver.results()))
                    looked_s = time.monotonic()
                self._receive(until_s=time.monotonic() + _TICK_S)
        finally:
            self._disconnect()
            self._markers.close()

    def _receive(self, until_s: float) -> None:
        sender = self._sender
        while time.monotonic() < until_s:
            if not (sender and self._inlet and self._pull(sender) == _PULL_SAMPLES):
                time.sleep(_PULL_PAUSE_S if self._inlet else _TICK_S)
        if sender is None:
            return
        timeline = sender.timeline
        self._relay(timeline.due(time.monotonic()))
        self._marks.extend(self._markers.pull(sender.stream, self._inlet))
        if timeline.position and not (self._inlet and timeline.placing):
            self._relay(mark_of(timeline.time_of(stamp_s), text) for stamp_s, text in self._marks)
            self._marks.clear()

    def _pull(self, sender: _Sender) -> int:
        try:
            values, stamps_s = self._inlet.pull_chunk(_TICK_S, _PULL_SAMPLES, min_samples=1)
        except RuntimeError:
            self._disconnect()
            self.trouble = "the sender has gone; waiting for it"
            return 0
        if len(values):
            self._heard_s, self.trouble = time.monotonic(), ""
            sender.timeline.add(in_units(values, np.array(sender.description.factors)), stamps_s, self._heard_s)
        return len(values)

    def _disconnect(self) -> None:
        self._inlet = None
        if self._sender:
            self._relay(self._sender.timeline.interrupt(DISCONNECTED))

    def _look(self, in_reach: list[Stream]) -> None:
        now_s, sender = time.monotonic(), self._sender
        matches = [stream for stream in in_reach if stream.matches(self._wanted)]
        signals = [stream for stream in matches if not stream.is_text]
        self._seen_s = {stream.uid: self._seen_s.get(stream.uid, now_s) for stream in matches}
        if sender is None:
            self._choose_first(signals or matches, in_reach)
            return
        matches = [stream for stream in signals if stream.name == sender.stream.name]
        self._note_bystanders(matches, sender.stream)
        self._relay(self._markers.follow(in_reach, sender.stream, sender.description.from_afstream))
        if self._inlet:
            quiet_s = now_s - max(self._heard_s, self._opened_s)
            if quiet_s < _SUCCESSOR_S:
                return
            if quiet_s < _REOPEN_S:
                matches = [stream for stream in matches if stream != sender.stream]
        # A device that was there all along is not this one coming back, and may be on another patient.
        matches = [s for s in matches if s.uid not in self._bystanders or _same_device(s, sender.stream)]
        matches = [s for s in matches if now_s - self._failed_at_s.get(s.uid, -math.inf) > _OPEN_S]
        if matches:
            self._connect(max(matches, key=lambda s: (_same_device(s, sender.stream), s.created_at_s)), in_reach)

    def _note_bystanders(self, namesakes: list[Stream], ours: Stream) -> None:
        for stream in namesakes:
            beside_s = self._heard_s - max(self._seen_s[stream.uid], self._opened_s)
            if stream != ours and stream.uid not in self._bystanders and beside_s > _BESIDE_S:
                self._bystanders.add(stream.uid)
                self._relay([Notice(f"a second sender has this name; still recording {ours.address(namesakes)}")])

    def _choose_first(self, matches: list[Stream], in_reach: list[Stream]) -> None:
        if not matches:
            self.trouble = self._absence(in_reach)
            return
        if time.monotonic() - self._started_s < _SETTLE_S:
            return
        if len(matches) > 1:
            addresses = sorted({stream.address(in_reach) for stream in matches})
            remedy = f"choose one of {', '.join(addresses)}" if len(addresses) > 1 else "stop or rename all but one"
            raise InputError(f"{len(matches)} LSL streams have {self._wish()}; {remedy}")
        self._connect(matches[0], in_reach)

    def _connect(self, stream: Stream, in_reach: list[Stream]) -> None:
        try:
            inlet = self._lsl.StreamInlet(stream.handle, recover=False, as_numpy=True)
            description = read_description(stream, inlet.info(_OPEN_S), self._options)
            if description.from_afstream:  # it starts once the signal has a receiver, so its markers come first
                found = self._lsl.resolve_bypred(_name_is(stream.name + COMPANION_SUFFIX), 1, _OPEN_S)
                self._markers.follow([*in_reach, *streams_of(found)], stream, from_afstream=True)
            inlet.open_stream(_OPEN_S)
        except RuntimeError:
            self._failed_at_s[stream.uid] = time.monotonic()
            if self._sender is None:
                self.trouble = f"lsl://{stream.name} is in reach but takes no connection; check the firewall"
            return
        before = self._sender
        if before and self._inlet and self._pull(before):
            return  # the old connection woke up meanwhile, and has the backlog
        if before:
            same = stream == before.stream
            self._relay(before.timeline.interrupt(DISCONNECTED if same else RESTARTED, same))
        newcomer = stream.uid in self._bystanders
        if before and not newcomer and (before.description, before.stream.host) == (description, stream.host):
            before.stream = stream
        else:
            self._sender = _Sender(stream, description, StampTimeline(description.info.rate_hz, _LEAST_GAP_S, True))
            self._marks.clear()
            self._relay([description.info])
        self._inlet, self._opened_s = inlet, time.monotonic()
        self.trouble = "connected, but the sender sends nothing"

    def _wish(self) -> str:
        return printable(" and ".join(f"the {key} '{value}'" for key, value in self._wanted.items()))

    def _absence(self, in_reach: list[Stream]) -> str:
        others = sorted({stream.name for stream in in_reach if not stream.is_text})[:3]
        return f"no LSL stream has {self._wish()}" + (f" (in reach: {', '.join(others)})" if others else "")


def _same_device(a: Stream, b: Stream) -> bool:
    return a == b or (bool(a.source_id) and (a.host, a.source_id) == (b.host, b.source_id))


def _name_is(name: str) -> str:
    """An XPath predicate. XPath has no escape for a quotation mark."""
    parts = "', \"'\", '".join(name.split("'"))
    return f"name=concat('{parts}', '')"
