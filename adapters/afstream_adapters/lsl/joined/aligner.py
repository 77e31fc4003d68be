"""Reads the other streams at the instants of the first one's samples. It reads no clock and does no I/O."""

import math
from collections import deque
from collections.abc import Iterable, Mapping

import numpy as np

from afstream.stream import Chunk, Gap, Item, Notice, StreamInfo
from afstream_adapters.lsl.joined.interpolation import Interpolator
from afstream_adapters.lsl.joined.sample_times import SampleTimes
from afstream_adapters.lsl.stamped import StampedChunk

#: How long the first stream's samples wait for the others'.
HOLD_S = 2.5
_KEEP_S = 15.0  # how long the others' samples wait for the first's
_OTHER_CLOCK_S = 10.0  # streams whose stamps are further apart than this do not stamp by one clock
_SLEW_S = 2.0  # the time constant with which a better estimate is taken up, so that the signal has no step
_FIRST_SLEW_S = 0.5  # while the estimates are young, and improve quickly
_JUMP_S = 0.05  # a larger correction is made at once, and shown by one invalid sample


class _Segment:
    """Samples of one stream with no gap among them."""

    def __init__(self, rate_hz: float, chunk: StampedChunk, earlier: "_Segment | None") -> None:
        self.rate_hz = rate_hz
        self.by_stamps: SampleTimes = SampleTimes(rate_hz, earlier.by_stamps if earlier else None)
        self.by_arrival: SampleTimes = SampleTimes(rate_hz, earlier.by_arrival if earlier else None)
        self.clock_offset_s = float(chunk.stamps_s[0] - chunk.arrivals_s[0])
        self.chunks: deque[StampedChunk] = deque()
        self.start = self.end = 0  # the numbers of the samples that are kept
        self.closed = False

    def add(self, chunk: StampedChunk) -> None:
        self.by_stamps.add(self.end, chunk.stamps_s)
        self.by_arrival.add(self.end, chunk.arrivals_s)
        self.chunks.append(chunk)
        self.end += len(chunk.samples)

    def samples(self) -> np.ndarray:
        return np.concatenate([chunk.samples for chunk in self.chunks])

    def arrived_before(self, time_s: float) -> int:
        """The number of the first sample that came later."""
        return self.start + sum(len(chunk.samples) for chunk in self.chunks if chunk.arrivals_s[-1] < time_s)

    def forget_before(self, position: float) -> None:
        while self.chunks and self.start + len(self.chunks[0].samples) <= position:
            self.start += len(self.chunks.popleft().samples)

    def shares_clock_with(self, other: "_Segment") -> bool:
        return abs(self.clock_offset_s - other.clock_offset_s) < _OTHER_CLOCK_S

    def times_beside(self, other: "_Segment") -> SampleTimes:
        return self.by_stamps if self.shares_clock_with(other) else self.by_arrival


class _Stream:
    def __init__(self, info: StreamInfo, to_hz: float) -> None:
        self.info = info
        self.interpolator = Interpolator(info.rate_hz, to_hz)
        self.parts: deque[_Segment | Gap] = deque()
        self._latest: _Segment | None = None

    def add(self, item: StampedChunk | Gap) -> None:
        if isinstance(item, Gap):
            self.close()
            self.parts.append(item)
            return
        if self._latest is None or self._latest.closed:
            self._latest = _Segment(self.info.rate_hz, item, self._latest)
            self.parts.append(self._latest)
        self._latest.add(item)

    def close(self) -> None:
        if self._latest:
            self._latest.closed = True


class Follower(_Stream):
    """One of the other streams. `columns` gives the session's column for each of its own that has one."""

    def __init__(self, info: StreamInfo, to_hz: float, columns: Mapping[int, int], now_s: float) -> None:
        super().__init__(info, to_hz)
        self.columns = dict(columns)
        self.heard_s = now_s
        self.blank_s = 0.0  # how much of the session has passed since it last had a sample of this stream
        self.by_arrival = False
        self._to_hz = to_hz
        self._next: tuple[_Segment, _Segment, float] | None = None  # where reading goes on, beside which segment

    def add(self, item: StampedChunk | Gap) -> None:
        if isinstance(item, Gap):
            self.close()
        else:
            super().add(item)
            self.heard_s = max(self.heard_s, float(item.arrivals_s[-1]))

    def covers(self, leader: _Segment, now_s: float) -> float:
        """The leader's position up to which there is no need to wait for this stream."""
        if now_s - self.heard_s > HOLD_S:
            return math.inf
        if (latest := self._latest) is None:
            return 0
        position = latest.end - 1 - self.interpolator.reach
        return leader.times_beside(latest).position_at(latest.times_beside(leader).time_of(position) - _JUMP_S)

    def fill(self, rows: np.ndarray, leader: _Segment, first: float, spacing: float) -> None:
        """Writes into `rows`, which lie at the leader's position `first` and from there `spacing` apart."""
        self.blank_s += len(rows) / self._to_hz
        for segment in self._segments():
            theirs, ours = leader.times_beside(segment), segment.times_beside(leader)
            counts = np.arange(len(rows) + 1)
            start = ours.position_at(theirs.time_of(first))
            if not math.isfinite(start):
                continue
            positions = start + counts * spacing * ours.true_rate_hz / theirs.true_rate_hz
            error = self._next[2] - start if self._next and self._next[:2] == (leader, segment) else 0.0
            jumps = abs(error) > _JUMP_S * self.info.rate_hz
            if not jumps:
                age_s = min(leader.end / leader.rate_hz, segment.end / segment.rate_hz)
                slew_s = min(_SLEW_S, _FIRST_SLEW_S + age_s / 10)
                positions += error * np.exp(-counts / (slew_s * self._to_hz))
            inside = np.flatnonzero((positions[:-1] >= segment.start) & (positions[:-1] <= segment.end - 1))
            if len(inside):
                samples = segment.samples()[:, list(self.columns)]
                values = self.interpolator.at(samples, positions[inside] - segment.start)
                values[: int(jumps)] = np.nan
                rows[inside[:, None], list(self.columns.values())] = values
                self._next, self.blank_s = (leader, segment, positions[-1]), 0.0
                self.by_arrival = not segment.shares_clock_with(leader)
                segment.forget_before(positions[inside[-1]] - self.interpolator.reach - self.info.rate_hz)

    def forget_old(self, now_s: float) -> None:
        for segment in self._segments():
            if segment.chunks and segment.chunks[0].arrivals_s[-1] < now_s - _KEEP_S:
                segment.forget_before(segment.arrived_before(now_s - _KEEP_S))
        self.parts = deque(segment for segment in self._segments() if segment.chunks or not segment.closed)

    def _segments(self) -> Iterable[_Segment]:
        return (part for part in self.parts if isinstance(part, _Segment))


class Aligner:
    """`session` runs at a whole multiple of the rate of `first`, whose channels it begins with."""

    def __init__(self, session: StreamInfo, first: StreamInfo) -> None:
        self.session = session
        self.first = _Stream(first, session.rate_hz)
        self.followers: dict[int, Follower] = {}
        self._multiple = round(session.rate_hz / first.rate_hz)
        self._done = 0  # samples of the oldest segment
        self._told_of: set[int] = set()

    @property
    def held_s(self) -> float:
        waiting = sum(part.end if isinstance(part, _Segment) else part.length for part in self.first.parts)
        return (waiting - self._done) / self.first.info.rate_hz

    def due(self, now_s: float) -> list[Item]:
        """All that the other streams have caught up with, or that has waited long enough."""
        items: list[Item] = []
        parts = self.first.parts
        while parts:
            if isinstance(part := parts[0], Gap):
                items.append(Gap(part.length * self._multiple, part.cause))
            else:
                if (end := self._ready(part, now_s)) > self._done:
                    items.append(self._chunk(part, end))
                if not (part.closed and self._done == part.end):
                    break
            parts.popleft()
            self._done = 0
        for number, follower in self.followers.items():
            follower.forget_old(now_s)
            if follower.by_arrival and number not in self._told_of:
                self._told_of.add(number)
                names = f"{self.first.info.name} and {follower.info.name}"
                items.append(Notice(f"{names} are not stamped by one clock; aligning them by arrival, less exactly"))
        return items

    def _ready(self, segment: _Segment, now_s: float) -> int:
        complete = segment.end - (0 if segment.closed or self._multiple == 1 else self.first.interpolator.reach)
        covered = min([complete, *(follower.covers(segment, now_s) for follower in self.followers.values())])
        return int(max(segment.arrived_before(now_s - HOLD_S), covered))

    def _chunk(self, segment: _Segment, end: int) -> Chunk:
        start, multiple, samples = self._done, self._multiple, segment.samples()
        rows = np.full(((end - start) * multiple, len(self.session.channels)), np.nan)
        own = rows[:, : samples.shape[1]]
        if multiple > 1:
            own[:] = self.first.interpolator.at(samples, start - segment.start + np.arange(len(rows)) / multiple)
        own[::multiple] = samples[start - segment.start : end - segment.start]
        for follower in self.followers.values():
            if follower.columns:
                follower.fill(rows, segment, start, 1 / multiple)
        self._done = end
        segment.forget_before(end - self.first.interpolator.reach)
        return Chunk(rows)
