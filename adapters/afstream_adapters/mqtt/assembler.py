"""From the messages on a topic to one sender's signal. It reads no clock and does no I/O."""

import math
from collections import deque
from dataclasses import dataclass, replace
from typing import cast

import numpy as np

from afstream.stream import Gap, InputError, Item, Mark, Role, SourceOptions, StreamInfo, make_channels
from afstream_adapters.clocks.counters import CounterTimeline
from afstream_adapters.clocks.stamps import StampTimeline, stamps_ending_at
from afstream_adapters.clocks.timeline import DISCONNECTED, LOST, RESTARTED, SILENT, believable
from afstream_adapters.live.skip_counter import SkipCounter
from afstream_adapters.live.threaded_source import SLEPT, Event, in_units
from afstream_adapters.mqtt import payload
from afstream_adapters.mqtt.backlog import Backlog, Placement
from afstream_adapters.mqtt.broker import Broker
from afstream_adapters.mqtt.foreign import ForeignFormat
from afstream_adapters.mqtt.packet import MOST_BYTES, Arrival, Packet, Unusable

_SUCCESSOR_S = 0.6  # of silence beyond one message, before another sender may take over
_LONE_S = 5.0  # how long one odd message waits for a second like it
_MOST_WAITING = 4096
_LEAST_GAP_BY_STAMPS_S = 0.25
_LEAST_GAP_BY_ARRIVAL_S = 0.5
_RATELESS_S = 2.0
_STALL_S = 1.0  # of silence beyond two messages, after which a backlog may follow
_FULL_QUEUE = 900  # messages; a shorter backlog on an unbroken connection is taken for the sender's own
_BLAME_S = 5.0  # a gap so soon after a break is put down to it
_LEAST_SLEEP_S = 0.5
_RATE_ERROR = 0.05


@dataclass
class _Stream:
    latest: Arrival
    factors: np.ndarray
    timeline: CounterTimeline | StampTimeline

    def duration_s(self, arrival: Arrival) -> float:
        return len(arrival.packet.values) / self.timeline.rate_hz

    @property
    def shows_any_loss(self) -> bool:
        """Another sender's counter does not, since it may wrap."""
        return self.latest.packet.run is not None or self.latest.packet.time_s is not None


class Assembler:
    """Follows one sender. Messages that do not continue its signal wait: they take over only if it stays silent."""

    def __init__(self, broker: Broker, foreign: ForeignFormat, options: SourceOptions) -> None:
        self._broker, self._foreign, self._options = broker, foreign, options
        self._skip_counter = SkipCounter()
        self._stream: _Stream | None = None
        self._events: list[Event] = []
        self._waiting: list[Arrival] = []
        self._bystanders: deque[int] = deque(maxlen=16)  # runs that sent while this one did
        self._marks: deque[tuple[int | None, Mark]] = deque(maxlen=_MOST_WAITING)
        self._seen_marks: deque[tuple[int | None, Mark]] = deque(maxlen=256)
        self._recent: deque[int] = deque(maxlen=32)  # fingerprints of timestamped messages
        self._rateless_s: deque[float] = deque(maxlen=3)
        self._first_rateless_s = math.inf
        self._break = ""  # the cause of one, until the messages after it are placed
        self._backlog: Backlog | None = None
        self._blame = ("", -math.inf)  # a cause, and until when
        # A broker grants a subscription that its access list denies, and acknowledges such messages, without a word.
        self.trouble = (
            f"nothing has come on the topic {broker.topic}; check it, and that the broker's access list (ACL) "
            "lets this user read it and the sender write it"
        )

    def take(self, topic: str, message: bytes, retained: bool, now_s: float, kept: bool = True) -> None:
        stream = self._stream
        try:
            arrival = Arrival(topic, self._decode(topic, message, retained, now_s), now_s, kept)
        except Unusable as error:
            self._skip_counter.count(error.kind, str(error))
            if stream is None or now_s - stream.latest.at_s > _LONE_S:
                self.trouble = self._skip_counter.latest
            if stream and isinstance(stream.timeline, StampTimeline) and topic == stream.latest.topic:
                self._events += stream.timeline.doubt(now_s)
            return
        for mark in arrival.packet.marks:
            if (entry := (arrival.packet.run, mark)) not in self._seen_marks:
                self._seen_marks.append(entry)
                self._marks.append(entry)
        if not len(arrival.packet.values):
            return
        stream = stream or self._start(arrival)
        if arrival.sender == stream.latest.sender and (backlog := self._backlog or self._open_backlog(stream, arrival)):
            backlog.add(arrival)
            self.trouble = "catching up with the broker"
        else:
            self._offer(stream, arrival)

    def disconnected(self) -> None:
        if self._stream:
            self._interrupt(self._stream, DISCONNECTED)
            self.trouble = f"nothing has come on the topic {self._broker.topic}"

    def slept(self) -> None:
        if self._stream:
            self._interrupt(self._stream, SLEPT)

    def due(self, now_s: float) -> list[Event]:
        if self._stream is None:
            if len(self._rateless_s) == 3 and self._rateless_s[-1] - self._first_rateless_s > _RATELESS_S:
                raise InputError(f"the messages on {self._broker.topic} state no sampling rate; give --rate and --unit")
            return []
        if self._backlog and self._backlog.settled(now_s):
            self._release(self._stream, self._backlog)
        if self._waiting and not self._backlog:
            self._consider_successor(self._stream, now_s)
        events, self._events = [*self._events, *self._stream.timeline.due(now_s)], []
        if now_s < self._blame[1]:
            events = [_blamed(event, self._blame[0]) for event in events]
        return [*events, *self._due_marks(self._stream), *self._skip_counter.due(now_s)]

    def _interrupt(self, stream: _Stream, cause: str) -> None:
        if self._backlog and self._backlog.caught_up:
            self._release(stream, self._backlog)
        elif self._backlog and stream.latest.kept:
            self._backlog.interrupt()
        self._break = SLEPT if self._break == SLEPT else cause
        # With nothing kept for us, the loss is certain and lies here.
        is_here = cause == DISCONNECTED and not (stream.latest.kept or self._backlog)
        self._events += stream.timeline.interrupt(cause) if is_here else stream.timeline.due(math.inf)

    def _open_backlog(self, stream: _Stream, arrival: Arrival) -> Backlog | None:
        """One if this message follows a break, and may not say by itself where it belongs."""
        stalled = arrival.at_s - stream.latest.at_s > _STALL_S + 2 * stream.duration_s(arrival)
        unsure = arrival.kept and not stream.shows_any_loss and (self._break or stalled)
        if unsure or self._break == SLEPT:
            fewest = math.inf if not arrival.kept else 1 if self._break else _FULL_QUEUE
            self._backlog = Backlog(stream.latest.at_s, stream.timeline.rate_hz, fewest)
        elif self._break:
            self._blame, self._break = (self._break, arrival.at_s + _BLAME_S), ""
        return self._backlog

    def _release(self, stream: _Stream, backlog: Backlog) -> None:
        timeline, last = stream.timeline, backlog.arrivals[-1]
        cause, self._backlog = self._break, None
        self._break = cause if backlog.interrupted else ""
        self._blame = (cause, last.at_s + _BLAME_S) if cause else self._blame
        index, position = len(self._events), timeline.position
        placed = Placement(backlog.arrivals, []) if stream.shows_any_loss else backlog.place()
        for arrival in placed.before:
            self._offer(stream, arrival)
        if cause and placed.after:
            self._events += timeline.interrupt(cause)
        for arrival in placed.after:
            self._offer(stream, arrival)
        if cause == SLEPT and backlog.caught_up and not self._waiting:
            # A sender on this computer slept too, and counts or stamps on as if nothing had happened.
            self._events += timeline.due(math.inf)
            missing = round((last.at_s - backlog.since_s) * timeline.rate_hz) - (timeline.position - position)
            if missing > (_LEAST_SLEEP_S + _RATE_ERROR * (last.at_s - backlog.since_s)) * timeline.rate_hz:
                self._events.insert(index, Gap(missing, SLEPT))
                timeline.position += missing

    def _offer(self, stream: _Stream, arrival: Arrival) -> None:
        if arrival.sender == stream.latest.sender and self._continue(stream, arrival):
            self._skip_waiting()
        else:
            if len(self._waiting) == _MOST_WAITING:
                self._skip(self._waiting.pop(0))
            self._waiting.append(arrival)

    def _decode(self, topic: str, message: bytes, retained: bool, now_s: float) -> Packet:
        latest = self._stream.latest if self._stream else None
        if len(message) > MOST_BYTES:
            raise Unusable("over 1 MiB", "oversized")
        packet = payload.decode(message) if message.startswith(payload.MAGIC) else None
        # Some brokers flag their backlog for us as retained too. Within a run, the counter tells old from new.
        if retained and not (packet and latest and packet.run == latest.packet.run):
            raise Unusable("stored by the broker, and of unknown age", "retained")
        if packet:
            return packet
        if not message:
            raise Unusable("no samples", "empty")
        packet = self._foreign.decode(message)
        if latest and latest.packet.run is not None:
            raise Unusable("not in afstream's payload, unlike the signal")
        if latest and topic != latest.topic:
            raise Unusable(f"from the topic {topic}", "stray")
        if self._options.rate_hz is None:
            self._rateless_s.append(now_s)
            self._first_rateless_s = min(self._first_rateless_s, now_s)
            raise Unusable("it states no sampling rate; give --rate and --unit", "unreadable")
        return packet

    def _start(self, arrival: Arrival) -> _Stream:
        packet, shape = arrival.packet, arrival.packet.shape
        rate_hz = cast(float, self._options.rate_hz or shape.rate_hz)
        channels, factors = make_channels(shape.labels, shape.units, self._options.unit, cast(list[Role], shape.roles))
        self._events.append(
            StreamInfo(self._broker.address(arrival.topic), rate_hz, channels, simulated=shape.simulated)
        )
        timeline: CounterTimeline | StampTimeline
        if packet.run is not None:
            timeline = CounterTimeline(rate_hz, self._skip_counter)
        elif packet.counter is not None:
            timeline = CounterTimeline(rate_hz, self._skip_counter, self._foreign.counts_messages, foreign=True)
        elif packet.time_s is not None:
            timeline = StampTimeline(rate_hz, _LEAST_GAP_BY_STAMPS_S)
        else:
            timeline = StampTimeline(rate_hz, max(_LEAST_GAP_BY_ARRIVAL_S, min(0.75 * len(packet.values) / rate_hz, 2)))
        self._stream = _Stream(arrival, np.array(factors), timeline)
        return self._stream

    def _continue(self, stream: _Stream, arrival: Arrival) -> bool:
        packet, timeline = arrival.packet, stream.timeline
        samples = in_units(packet.values, stream.factors)
        if isinstance(timeline, CounterTimeline):
            if not timeline.add(cast(int, packet.counter), samples, arrival.at_s):
                return False
        elif packet.time_s is None:
            timeline.add(samples, stamps_ending_at(arrival.at_s, len(samples), timeline.rate_hz), arrival.at_s)
        elif (fingerprint := hash((packet.time_s, samples.tobytes()))) in self._recent:
            self._skip_counter.count("repeated")
        else:
            self._recent.append(fingerprint)
            timeline.add(samples, packet.time_s + np.arange(len(samples)) / timeline.rate_hz, arrival.at_s)
        stream.latest, self.trouble = arrival, ""
        return True

    def _consider_successor(self, stream: _Stream, now_s: float) -> None:
        newest, latest = self._waiting[-1], stream.latest
        successor = [arrival for arrival in self._waiting if arrival.sender == newest.sender]
        if len(successor) < 2:
            if now_s - newest.at_s > _LONE_S + 2 * stream.duration_s(newest):
                self._skip_waiting()
            return
        if now_s - latest.at_s < _SUCCESSOR_S + min(stream.duration_s(latest), _LONE_S):
            return
        self._waiting = [arrival for arrival in self._waiting if arrival.sender != newest.sender]
        self._skip_waiting()
        first, self._break = successor[0], ""
        alike = (first.topic, first.packet.shape) == (latest.topic, latest.packet.shape)
        # A sender that was there all along is not this one coming back, and may be on another patient.
        if alike and first.packet.run not in self._bystanders and isinstance(stream.timeline, CounterTimeline):
            # After a long break, a counter that wraps cannot be told from one that started again.
            cause = self._blame[0] if first.packet.run is None and now_s < self._blame[1] else RESTARTED
            self._events += stream.timeline.restart(cause, first.at_s - stream.duration_s(first) - latest.at_s)
        else:
            self._events += stream.timeline.due(math.inf)
            stream = self._start(first)
        for arrival in successor:
            if not self._continue(stream, arrival):
                self._skip(arrival)

    def _skip_waiting(self) -> None:
        for arrival in self._waiting:
            self._skip(arrival)
        self._waiting = []

    def _skip(self, arrival: Arrival) -> None:
        run = arrival.packet.run
        if self._stream and arrival.sender == self._stream.latest.sender:
            self._skip_counter.count("stray", "its counter is out of sequence")
            return
        self._skip_counter.count("stray", f"from a second sender on {arrival.topic}; give each sender its own topic")
        if run is not None and run not in self._bystanders:
            self._bystanders.append(run)

    def _due_marks(self, stream: _Stream) -> list[Item]:
        timeline, run = stream.timeline, stream.latest.packet.run
        if self._backlog or not (self._marks and isinstance(timeline, CounterTimeline)):
            return []
        marks = [replace(mark, time_s=timeline.time_of(mark.time_s)) for by, mark in self._marks if by == run]
        self._marks = deque((entry for entry in self._marks if entry[0] != run), _MOST_WAITING)
        placed: list[Item] = []
        for mark in marks:
            if mark.time_s >= 0 and believable(mark.time_s - timeline.position / timeline.rate_hz, 0):
                placed.append(mark)
            else:
                self._skip_counter.count("stray", f"a mark lies outside the signal, and is left out: {mark.text}")
        return placed


def _blamed(event: Event, cause: str) -> Event:
    return (
        replace(event, cause=cause) if isinstance(event, Gap) and event.cause in (DISCONNECTED, LOST, SILENT) else event
    )
