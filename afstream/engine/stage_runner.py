"""The first half of the pipeline: runs the stages, starts them afresh when it must, and says which updates fall due."""

import math
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, field
from functools import partial

import numpy as np

from afstream.engine.frontend import BLOCK_S, DELAY_S, FrontEnd, FrontEndOutput
from afstream.engine.plan import Plan
from afstream.engine.signals import Signals
from afstream.stream import Gap, Item, StreamInfo
from afstream.stream.outage import Outage
from afstream.stream.selection import samples_of
from afstream.stream.text import printable

#: After a gap this long, nothing that the stages have learnt can be trusted, and they start afresh.
LONG_GAP_S = 60.0
PIECE_S = 2.0

#: At most PIECE_S of samples, with NaN for missing ones; the length of a gap that restarts the stages; or the end.
Piece = np.ndarray | int | None


def restarts_analysis(gap: Gap, rate_hz: float) -> bool:
    return isinstance(gap, Outage) or gap.length >= LONG_GAP_S * rate_hz


def pieces_of(item: Item, info: StreamInfo) -> Iterator[Piece]:
    if isinstance(item, Gap) and restarts_analysis(item, info.rate_hz):
        yield item.length
        return
    length = max(1, round(PIECE_S * info.rate_hz))
    for samples in samples_of([item], len(info.channels)):
        for start in range(0, len(samples), length):
            yield samples[start : start + length]


@dataclass
class Step:
    """What the stages made of at most one block. It can be sent to another process."""

    position: int  # samples taken so far
    outputs: list[FrontEndOutput]
    final_s: float  # the signals are complete up to here
    due_s: list[float]  # the times of the updates that fall due
    lost_since_s: float | None = None  # if given, nothing was analysed since, and the stages start afresh at `position`
    error: str = ""  # that made them do so
    #: For an update's time, the outcomes that have been computed on the way.
    measured: dict[float, dict[tuple[str, str], dict[str, float]]] = field(default_factory=dict)


class StageRunner:
    """An update falls due exactly DELAY_S after its time. That is how a resume knows which rows a replay gives."""

    def __init__(self, plan: Plan, first_sample: int = 0) -> None:
        self._plan, self._rate_hz = plan, plan.info.rate_hz
        self._position = first_sample
        self._updates_done = self._updates_by(self._position_s)
        self._start()

    @property
    def signals(self) -> Signals:
        """As they stand after the last step that was taken from `run`."""
        return self._front.signals

    def run(self, piece: Piece) -> Iterator[Step]:
        """How the samples are cut into pieces changes no result."""
        if isinstance(piece, np.ndarray):
            yield from self._push(piece)
            return
        yield self._step(self._front.flush, flushing=True)
        if piece is not None:
            yield self._skip(piece)

    def _push(self, samples: np.ndarray) -> Iterator[Step]:
        length = self._front.block_length
        while len(samples):
            # Block by block, so that a failure costs the same samples however they came.
            due = math.ceil((self._time_of(self._updates_done + 1) + DELAY_S) * self._rate_hz - 1e-6)
            room = min(length - (self._position - self._first_sample) % length, max(1, due - self._position))
            block, samples = samples[:room], samples[room:]
            self._position += len(block)
            yield self._step(partial(self._front.push, block), flushing=False)

    def _step(self, run_stages: Callable[[], Iterable[FrontEndOutput]], flushing: bool) -> Step:
        lost_since_s, text = None, ""
        try:
            outputs = list(run_stages())
        except Exception as error:
            outputs, lost_since_s, text = [], self._time_of(self._updates_done), printable(repr(error))
            self._start()
        consumed_s = (self._first_sample + self._front.consumed) / self._rate_hz
        final_s = self._position_s if flushing else consumed_s - DELAY_S + BLOCK_S
        due = self._fall_due(self._position_s - (0 if flushing else DELAY_S))
        return Step(self._position, outputs, final_s, [self._time_of(update) for update in due], lost_since_s, text)

    def _skip(self, length: int) -> Step:
        """Only the gap's first and last update get rows, so that it costs the same however long it is."""
        since_s = self._position_s
        self._position += length
        due = self._fall_due(self._position_s)
        self._start()
        return Step(self._position, [], since_s, [self._time_of(u) for u in sorted({*due[:1], *due[-1:]})], since_s)

    def _start(self) -> None:
        plan, self._first_sample = self._plan, self._position
        self._front = FrontEnd(plan.info, plan.settings, plan.signals, self._position)

    def _fall_due(self, time_s: float) -> range:
        due = range(self._updates_done + 1, self._updates_by(time_s) + 1)
        self._updates_done += len(due)
        return due

    @property
    def _position_s(self) -> float:
        return self._position / self._rate_hz

    def _updates_by(self, time_s: float) -> int:
        return math.floor((time_s + 1e-9) / self._plan.settings.update_s)

    def _time_of(self, update: int) -> float:
        return round(update * self._plan.settings.update_s, 6)


class SignalsCopy:
    """The stages' signals, filled from their steps alone."""

    def __init__(self, plan: Plan, first_sample: int = 0) -> None:
        self._plan = plan
        self.signals = self._empty(first_sample)

    def follow(self, steps: Iterable[Step]) -> Iterator[Step]:
        for step in steps:
            if step.lost_since_s is not None:
                self.signals = self._empty(step.position)
            for output in step.outputs:
                self.signals.keep(output)
            yield step

    def _empty(self, first_sample: int) -> Signals:
        plan = self._plan
        return FrontEnd(plan.info, plan.settings, (), first_sample).signals
