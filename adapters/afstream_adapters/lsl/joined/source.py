"""Listens to each stream, and delivers them as one."""

import math
from collections import deque
from collections.abc import Sequence
from contextlib import ExitStack, closing
from dataclasses import replace

from afstream.stream import Gap, InputError, Item, Mark, Notice, SourceOptions, StreamInfo
from afstream.stream.clock import elapsed_s
from afstream.stream.selection import length_of
from afstream.stream.text import printable
from afstream_adapters.live.threaded_source import ThreadedSource
from afstream_adapters.lsl.joined.aligner import HOLD_S, Aligner, Follower
from afstream_adapters.lsl.joined.layout import LOWEST_RATE_HZ, columns_of, continued, joined_info
from afstream_adapters.lsl.markers import MarkerScope
from afstream_adapters.lsl.source import LslSource
from afstream_adapters.lsl.stamped import StampedChunk

_TICK_S = 0.05
_EARLY_S = 10.0  # of signal, kept while a stream has yet to appear
_MOST_NOTES = 100


class _Member:
    """One stream, and what it has delivered that is not yet with the aligner."""

    def __init__(self, address: str, source: LslSource) -> None:
        self.address, self.source = address, source
        self.info: StreamInfo | None = None
        self.signal: deque[StampedChunk | Gap] = deque()
        self.dropped_s = 0.0
        self.lost = False

    @property
    def name(self) -> str:
        return self.info.name if self.info else printable(self.address)

    def drop_old(self, now_s: float) -> None:
        while self.info and self.signal:
            if isinstance(oldest := self.signal[0], StampedChunk) and now_s - oldest.arrivals_s[-1] < _EARLY_S:
                return
            self.dropped_s += length_of(self.signal.popleft()) / self.info.rate_hz


class JoinedSource(ThreadedSource):
    """`options` are for the first stream. The session begins once every stream has described itself."""

    def __init__(self, addresses: Sequence[str], options: SourceOptions) -> None:
        with ExitStack() as opened:
            self._others = [_Member(a, opened.enter_context(closing(_open_other(a)))) for a in addresses[1:]]
            first = LslSource(addresses[0], options, stamped=True, more_markers=self._marker_scopes)
            opened.pop_all()
        self._first = _Member(addresses[0], first)
        self._aligner: Aligner | None = None
        self._expected: StreamInfo | None = None
        self._notes: deque[Mark | Notice] = deque()
        self._refusal = ""
        self._polled = False
        self.trouble = "looking for the streams"
        super().__init__()

    def expect(self, info: StreamInfo) -> None:
        self._expected = info

    def poll(self, timeout_s: float) -> list[Item]:
        self._polled = True  # so `expect` has had its turn
        return super().poll(timeout_s)

    def close(self) -> None:
        for member in (self._first, *self._others):
            member.source.begin_closing()
        super().close()

    def _marker_scopes(self) -> list[MarkerScope]:
        return [scope for member in self._others if (scope := member.source.marker_scope)]

    def _listen(self) -> None:
        while not self._closing.wait(_TICK_S):
            for member in (self._first, *self._others):
                self._collect(member)
            now_s = elapsed_s()
            if aligner := self._aligner or self._begin(now_s):
                self._align(aligner, now_s)
            self.trouble = "; ".join(filter(None, map(self._trouble_of, (self._first, *self._others))))

    def _collect(self, member: _Member) -> None:
        try:
            items = member.source.poll(0)
        except InputError as error:
            if member is self._first or not self._has_signal:
                raise
            if str(error) != self._refusal:  # in mid-procedure, one stream must not end the session
                self._refusal = str(error)
                self._notes.append(Notice(self._refusal))
            member.source = _open_other(member.address)
            return
        if (info := member.source.info) and info is not member.info:
            self._change(member, info)
        for item in items:
            if isinstance(item, StampedChunk | Gap):
                member.signal.append(item)
            elif isinstance(item, Notice) and member is not self._first:
                self._notes.append(Notice(f"{member.name}: {item.text}"))
            elif isinstance(item, Mark | Notice):
                self._notes.append(item)

    def _change(self, member: _Member, info: StreamInfo) -> None:
        if self._aligner and member is self._first:
            self._hand_over(self._aligner.due(math.inf))
            self._aligner = self._expected = None
        elif self._aligner and self._aligner.followers.pop(self._others.index(member), None):
            self._notes.append(Notice(f"{info.name} has come back changed, or from another computer"))
        member.info, member.dropped_s = info, 0.0
        member.signal.clear()

    def _begin(self, now_s: float) -> Aligner | None:
        for member in (self._first, *self._others):
            member.drop_old(now_s)
        while len(self._notes) > _MOST_NOTES:
            self._notes.popleft()
        if not ((first := self._first.info) and self._polled):
            return None
        session = continued(self._expected, first) if self._expected else None
        if session is None:
            others = [member.info for member in self._others if member.info]
            if len(others) < len(self._others) and not self._has_signal:
                return None
            session, notes = joined_info([first, *others])
            self._notes.extend(map(Notice, notes))
        self._hand_over([session])
        self._aligner = Aligner(session, first)
        return self._aligner

    def _align(self, aligner: Aligner, now_s: float) -> None:
        while self._first.signal:
            aligner.first.add(self._first.signal.popleft())
        for number, member in enumerate(self._others):
            if member.info and number not in aligner.followers:
                aligner.followers[number] = self._follower(aligner, member.info, now_s)
            if follower := aligner.followers.get(number):
                while member.signal:
                    follower.add(member.signal.popleft())
                self._note_loss(member, now_s - follower.heard_s > HOLD_S)
        items = aligner.due(now_s)
        while self._notes:
            if isinstance(note := self._notes.popleft(), Mark):
                note = replace(note, time_s=max(0.0, round(note.time_s - self._first.dropped_s, 6)))
            items.append(note)
        self._hand_over(items)
        self.held_s = aligner.held_s

    def _follower(self, aligner: Aligner, info: StreamInfo, now_s: float) -> Follower:
        session = aligner.session
        taken = {column for follower in aligner.followers.values() for column in follower.columns.values()}
        free = [c for c in range(len(aligner.first.info.channels), len(session.channels)) if c not in taken]
        columns = {
            own: column
            for own, column in columns_of(info, session, free).items()
            if not (self._has_signal and info.rate_hz < min(session.rate_hz, _lowest_hz(session, column)))
        }
        if left_out := [label for own, label in enumerate(info.labels) if own not in columns]:
            text = f"{info.name} has channels that do not fit this session and are left out: {', '.join(left_out)}"
            self._notes.append(Notice(text))
        return Follower(info, session.rate_hz, columns, now_s)

    def _note_loss(self, member: _Member, lost: bool) -> None:
        if lost != member.lost:
            member.lost = lost
            news = "sends nothing, so its channels are blank" if lost else "is back"
            self._notes.append(Notice(f"{member.name} {news}"))

    def _trouble_of(self, member: _Member) -> str:
        trouble = member.source.trouble or ("no signal arrives" if member.lost else "")
        if not trouble and self._aligner and member is not self._first:
            follower = self._aligner.followers.get(self._others.index(member))
            if follower and not follower.columns:
                trouble = "its channels do not fit this session"
            elif follower and follower.blank_s > 2 * HOLD_S:
                trouble = f"its samples come more than {HOLD_S:g} s late, or are stamped wrongly"
        return f"{member.name}: {trouble}" if trouble else ""


def _open_other(address: str) -> LslSource:
    return LslSource(address, SourceOptions(), stamped=True, takes_marks=False)


def _lowest_hz(session: StreamInfo, column: int) -> float:
    return LOWEST_RATE_HZ[session.channels[column].role]
