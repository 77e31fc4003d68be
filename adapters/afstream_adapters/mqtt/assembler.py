"""From the messages on a topic to one sender's signal. It reads no clock and does no I/O."""

import math
from collections import deque
from dataclasses import dataclass, replace
from typing import cast

import numpy as np

from afstream.stream import InputError, Item, Mark, Role, SourceOptions, StreamInfo, make_channels
from afstream_adapters.clocks.counters import CounterTimeline
from afstream_adapters.clocks.stamps import StampTimeline, stamps_ending_at
from afstream_adapters.clocks.timeline import DISCONNECTED, RESTARTED, believable
from afstream_adapters.live.skip_counter import SkipCounter
from afstream_adapters.live.threaded_source import Event, in_units
from afstream_adapters.mqtt import payload
from afstream_adapters.mqtt.broker import Broker
from afstream_adapters.mqtt.foreign import ForeignFormat
from afstream_adapters.mqtt.packet import MOST_BYTES, Packet, Unusable

_SUCCESSOR_S = 0.6  # of silence beyond one message, before another sender may take over
_LONE_S = 5.0  # how long one odd message waits for a second like it
_MOST_WAITING = 4096
_LEAST_GAP_BY_STAMPS_S = 0.25
_LEAST_GAP_BY_ARRIVAL_S = 0.5
_RATELESS_S = 2.0


@dataclass(frozen=True)
class _Arrival:
    topic: str
    packet: Packet
    at_s: float

    @property
    def sender(self) -> tuple[object, ...]:
        return self.topic, self.packet.run, self.packet.shape


@dataclass
class _Stream:
    latest: _Arrival
    factors: np.ndarray
    timeline: CounterTimeline | StampTimeline

    def duration_s(self, arrival: _Arrival) -> float:
        return len(arrival.packet.values) / self.timeline.rate_hz


class Assembler:
    """Follows one sender. Messages that do not continue its signal wait: they take over only if it stays silent."""

    def __init__(self, broker: Broker, foreign: ForeignFormat, options: SourceOptions) -> None:
        self._broker, self._foreign, self._options = broker, foreign, options
        self._skip_counter = SkipCounter()
        self._stream: _Stream | None = None
        self._events: list[Event] = []
        self._waiting: list[_Arrival] = []
        self._bystanders: deque[int] = deque(maxlen=16)  # runs that sent while this one did
        self._marks: deque[tuple[int | None, Mark]] = deque(maxlen=_MOST_WAITING)
        self._seen_marks: deque[tuple[int | None, Mark]] = deque(maxlen=256)
        self._recent: deque[int] = deque(maxlen=32)  # fingerprints of timestamped messages
        self._rateless_s: deque[float] = deque(maxlen=3)
        self._first_rateless_s = math.inf
        self.trouble = f"nothing has come on the topic {broker.topic}"

    def take(self, topic: str, message: bytes, retained: bool, now_s: float) -> None:
        stream = self._stream
        try:
            arrival = _Arrival(topic, self._decode(topic, message, retained, now_s), now_s)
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
        if arrival.sender == stream.latest.sender and self._continue(stream, arrival):
            self._skip_waiting()
        else:
            if len(self._waiting) == _MOST_WAITING:
                self._skip(self._waiting.pop(0))
            self._waiting.append(arrival)

    def disconnected(self) -> None:
        self.trouble = f"nothing has come on the topic {self._broker.topic}"
        if self._stream:
            self._events += self._stream.timeline.interrupt(DISCONNECTED)

    def due(self, now_s: float) -> list[Event]:
        if self._stream is None:
            if len(self._rateless_s) == 3 and self._rateless_s[-1] - self._first_rateless_s > _RATELESS_S:
                raise InputError(f"the messages on {self._broker.topic} state no sampling rate; give --rate and --unit")
            return []
        if self._waiting:
            self._consider_successor(self._stream, now_s)
        events, self._events = self._events, []
        return [
            *events,
            *self._stream.timeline.due(now_s),
            *self._due_marks(self._stream),
            *self._skip_counter.due(now_s),
        ]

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

    def _start(self, arrival: _Arrival) -> _Stream:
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

    def _continue(self, stream: _Stream, arrival: _Arrival) -> bool:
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
        first = successor[0]
        alike = (first.topic, first.packet.shape) == (latest.topic, latest.packet.shape)
        # A sender that was there all along is not this one coming back, and may be on another patient.
        if alike and first.packet.run not in self._bystanders and isinstance(stream.timeline, CounterTimeline):
            self._events += stream.timeline.restart(RESTARTED, first.at_s - stream.duration_s(first) - latest.at_s)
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

    def _skip(self, arrival: _Arrival) -> None:
        run = arrival.packet.run
        if self._stream and arrival.sender == self._stream.latest.sender:
            self._skip_counter.count("stray", "its counter is out of sequence")
            return
        self._skip_counter.count("stray", f"from a second sender on {arrival.topic}; give each sender its own topic")
        if run is not None and run not in self._bystanders:
            self._bystanders.append(run)

    def _due_marks(self, stream: _Stream) -> list[Item]:
        timeline, run = stream.timeline, stream.latest.packet.run
        if not (self._marks and isinstance(timeline, CounterTimeline)):
            return []
        marks = [replace(mark, time_s=timeline.time_of(mark.time_s)) for by, mark in self._marks if by == run]
        self._marks = deque((entry for entry in self._marks if entry[0] != run), _MOST_WAITING)
        return [
            mark
            for mark in marks
            if mark.time_s >= 0 and believable(mark.time_s - timeline.position / timeline.rate_hz, 0)
        ]
