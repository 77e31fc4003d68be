"""A live signal from an LSL outlet."""

import math
import time
from collections import deque
from collections.abc import Callable, Sequence
from dataclasses import replace
from urllib.parse import unquote

from afstream.stream import InputError, Item, Notice, SourceOptions
from afstream.stream.clock import SleepDetector, elapsed_s
from afstream.stream.marks import mark_of
from afstream.stream.text import printable
from afstream_adapters.clocks.stamps import StampTimeline
from afstream_adapters.clocks.timeline import DISCONNECTED, RESTARTED
from afstream_adapters.live.options import check_options, factor, split_address
from afstream_adapters.live.threaded_source import SLEPT, ThreadedSource
from afstream_adapters.lsl.connection import OPEN_S, PULL_SAMPLES, Connection
from afstream_adapters.lsl.discovery import SELECTORS, Stream, streams_of
from afstream_adapters.lsl.library import pylsl
from afstream_adapters.lsl.markers import MarkerInlets, MarkerScope
from afstream_adapters.lsl.stamped import StampQueue

_TICK_S = 0.02
_PULL_PAUSE_S = 0.005  # short, because liblsl discards what it holds once a sender has gone
_LOOK_S = 0.1
_FORGET_S = 2.5
_BESIDE_S = 3.0  # longer than a sender that has gone stays listed
_SETTLE_S = 0.8  # for every match to answer, before the first is chosen
_SUCCESSOR_S = 1.5  # of silence, before another outlet may take over
_REOPEN_S = 10.0  # of silence, before the connection may be dead at the other end
_LEAST_GAP_S = 0.25


class LslSource(ThreadedSource):
    """While its sender is silent or gone it listens to every possible successor too; the first to send takes over.

    Where several streams make one session, each is `stamped`, and only the first `takes_marks`: its own, and those
    that `more_markers` asks for.
    """

    _timeline: StampTimeline  # from the first connection on

    def __init__(
        self,
        address: str,
        options: SourceOptions,
        stamped: bool = False,
        takes_marks: bool = True,
        more_markers: Callable[[], Sequence[MarkerScope]] = tuple,
    ) -> None:
        place, extra = split_address(address, options.extra)
        check_options(extra, (*SELECTORS, "markers", "rate", "unit"))
        self._markers = MarkerInlets() if takes_marks else None
        self._marker_choice, self._more_markers = extra.get("markers"), more_markers
        self._wanted = ({"name": unquote(place)} if place else {}) | {k: v for k, v in extra.items() if k in SELECTORS}
        if not self._wanted:
            raise InputError("lsl:// names no stream; write lsl://NAME or lsl://?type=ECG (see `afstream streams`)")
        rate_hz = options.rate_hz or (factor(extra, "rate") if "rate" in extra else None)
        self._options = replace(options, rate_hz=rate_hz, unit=options.unit or extra.get("unit"))
        self._stamps = StampQueue() if stamped else None
        self._sleep = SleepDetector()
        self._slept = False
        self._lsl = pylsl()
        self._current: Connection | None = None
        self._successors: dict[Stream, Connection] = {}
        self._started_s = self._heard_s = elapsed_s()
        self._beside_since_s: dict[Stream, float] = {}
        self._bystanders: set[Stream] = set()  # namesakes that were there while the sender was sending
        self._tried_s: dict[Stream, float] = {}
        self._marks: deque[tuple[float, str]] = deque(maxlen=10_000)
        self.trouble = f"no LSL stream has {self._wish()}"
        super().__init__()

    @property
    def marker_scope(self) -> MarkerScope | None:
        return self._scope_of(current) if (current := self._current) else None

    def _scope_of(self, connection: Connection) -> MarkerScope:
        return MarkerScope(connection.stream, connection.description.from_afstream, self._marker_choice)

    def _listen(self) -> None:
        resolver = self._lsl.ContinuousResolver(forget_after=_FORGET_S)
        looked_s = ticked_s = -math.inf
        while not self._closing.is_set():
            now_s = elapsed_s()
            if now_s - looked_s > _LOOK_S:
                self._look(streams_of(resolver.results()), looked_s := now_s)
            if not (self._current and self._receive(self._current) == PULL_SAMPLES):
                time.sleep(_PULL_PAUSE_S)
            if self._current and now_s - ticked_s > _TICK_S:
                due = self._timeline.due(ticked_s := elapsed_s())
                self._relay_marks(self._current, ticked_s)  # first, since these samples may end the run
                self._relay(due)
        self._current, self._successors = None, {}
        if self._markers:
            self._markers.close()

    def _relay(self, items: list[Item]) -> None:
        self._hand_over(self._stamps.attach(items) if self._stamps else items)

    def _receive(self, current: Connection) -> int:
        for connection in (current, *self._successors.values()):
            pulled, now_s = None if connection.lost else connection.pull(), elapsed_s()
            if self._sleep.woke():
                self._wake(current)
            elif pulled:
                self._heard_s, self._successors, self.trouble = now_s, {}, ""
                if connection is not current:
                    self._follow(connection)
                self._timeline.add(*pulled, self._heard_s)
                if self._stamps:
                    self._stamps.add(pulled[1] + connection.offset_s(), self._heard_s)
                return len(pulled[0])
        return 0

    def _wake(self, current: Connection) -> None:
        """A sender that slept too stamps on as if nothing had happened, so only the silence gives the gap's length.

        That holds only for fresh samples, so any backlog is let go with the old connections.
        """
        for connection in (current, *self._successors.values()):
            connection.lost = True
        self._slept = True

    def _follow(self, connection: Connection) -> None:
        before, self._current, self._beside_since_s = self._current, connection, {}
        stream, description = connection.stream, connection.description
        if before:
            same = stream == before.stream
            cause = SLEPT if self._slept else DISCONNECTED if same else RESTARTED
            self._relay(self._timeline.interrupt(cause, same and not self._slept))
            self._slept = False
            alike = (description, stream.host) == (before.description, before.stream.host)
            if alike and stream not in self._bystanders:
                return
        self._bystanders.discard(stream)
        self._timeline = StampTimeline(description.info.rate_hz, _LEAST_GAP_S, per_sample=True)
        self._hand_over([description.info])

    def _relay_marks(self, current: Connection, now_s: float) -> None:
        if not self._markers:
            return
        self._marks.extend(self._markers.pull(current.stream, current.inlet, now_s))
        # `afstream publish` sends a mark ahead of the samples that fix its clock.
        expected = any(c.description.from_afstream and c.stream != current.stream for c in self._successors.values())
        if not (expected or self._slept or self._timeline.placing):
            self._hand_over(mark_of(self._timeline.time_of(stamp_s), text) for stamp_s, text in self._marks)
            self._marks.clear()

    def _look(self, in_reach: list[Stream], now_s: float) -> None:
        matches = [stream for stream in in_reach if stream.matches(self._wanted)]
        signals = [stream for stream in matches if not stream.is_text]
        if current := self._current:
            namesakes = [stream for stream in signals if stream.name == current.stream.name]
            if self._markers:
                self._hand_over(self._markers.follow(in_reach, [self._scope_of(current), *self._more_markers()], now_s))
            self._note_bystanders(namesakes, current.stream, now_s)
            self._open_successors(namesakes, current, now_s)
        elif not matches:
            others = ", ".join(sorted({stream.name for stream in in_reach if not stream.is_text})[:3])
            self.trouble = f"no LSL stream has {self._wish()}" + (f" (in reach: {others})" if others else "")
        elif now_s - self._started_s > _SETTLE_S:
            self._open_first(signals or matches, in_reach)

    def _open_first(self, matches: list[Stream], in_reach: list[Stream]) -> None:
        if len(matches) > 1:
            addresses = sorted({stream.address(in_reach) for stream in matches})
            remedy = f"choose one of {', '.join(addresses)}" if len(addresses) > 1 else "stop or rename all but one"
            raise InputError(f"{len(matches)} LSL streams have {self._wish()}; {remedy}")
        if connection := self._open(matches[0]):
            self.trouble = "connected, but the sender sends nothing"
            self._sleep.woke()  # a sleep before the first connection cost nothing
            self._follow(connection)
        else:
            self.trouble = f"lsl://{matches[0].name} is in reach but takes no connection; check the firewall"

    def _note_bystanders(self, namesakes: list[Stream], ours: Stream, now_s: float) -> None:
        others = [stream for stream in namesakes if stream != ours and stream not in self._bystanders]
        self._beside_since_s = {stream: self._beside_since_s.get(stream, now_s) for stream in others}
        for stream, since_s in self._beside_since_s.items():
            if self._heard_s - since_s > _BESIDE_S:
                self._bystanders.add(stream)
                self._hand_over([Notice(f"a second sender has this name; still recording {ours.address(namesakes)}")])

    def _open_successors(self, namesakes: list[Stream], current: Connection, now_s: float) -> None:
        self._successors = {stream: each for stream, each in self._successors.items() if not each.lost}
        silent_s = math.inf if current.lost else now_s - self._heard_s
        if current.lost:
            self.trouble = "the sender has gone; waiting for it"
        for stream in namesakes:
            # A device that was there all along is not this one coming back, and may be on another patient.
            if stream in self._bystanders and not _same_device(stream, current.stream):
                continue
            known = self._successors.get(stream)
            due = silent_s > (_REOPEN_S if stream == current.stream else _SUCCESSOR_S)
            if due and not (known and now_s - known.opened_s < _REOPEN_S) and (connection := self._open(stream)):
                self._successors[stream] = connection

    def _open(self, stream: Stream) -> Connection | None:
        now_s = elapsed_s()
        self._tried_s = {tried: at_s for tried, at_s in self._tried_s.items() if now_s - at_s < OPEN_S / 2}
        if stream in self._tried_s:
            return None
        try:
            connection = Connection(stream, self._options)
            if self._stamps:
                connection.offset_s()  # starts the measurement
            if self._markers and connection.description.from_afstream:  # it starts once the signal has a receiver
                self._markers.follow_companion(self._scope_of(connection))
            connection.subscribe()
            if self._stamps:
                connection.offset_s(OPEN_S)
        except RuntimeError:
            return None
        finally:
            self._tried_s[stream] = elapsed_s()
        return connection

    def _wish(self) -> str:
        return printable(" and ".join(f"the {key} '{value}'" for key, value in self._wanted.items()))


def _same_device(a: Stream, b: Stream) -> bool:
    return bool(a.source_id) and (a.host, a.source_id) == (b.host, b.source_id)
