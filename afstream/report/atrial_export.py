"""The atrial signal as a recording of its own, with the source's marks and gaps."""

from collections import deque
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from afstream.engine.atrial import AtrialSignal
from afstream.engine.pipeline import restarts_analysis
from afstream.engine.settings import Settings
from afstream.engine.surface import LOWEST_ECG_RATE_HZ
from afstream.stages.blocks import FLAT, GAP, SPOILT, Block
from afstream.stream import Chunk, Gap, InputError, Item, Notice, Recording
from afstream.stream.selection import length_of, samples_of


class AtrialRecording(Recording):
    """One channel for each ECG lead, time-aligned with it. It is NaN where the lead was missing or flat."""

    def __init__(self, source: Recording, settings: Settings) -> None:
        info = source.info
        self._source = source
        self._settings = settings
        self._leads = info.columns("ecg")
        if not self._leads:
            raise InputError(
                f"{info.name} has no ECG lead to take an atrial signal from; "
                "if one of its channels is an ECG, say so, as in --channels 1:ecg"
            )
        if info.rate_hz < LOWEST_ECG_RATE_HZ:
            raise InputError(
                f"a rate of {info.rate_hz:g} Hz is too low for an ECG, which needs {LOWEST_ECG_RATE_HZ}; check --rate"
            )
        self.info = replace(info, channels=tuple(info.channels[column] for column in self._leads))

    def read(self, start: int = 0) -> Iterator[Item]:
        """From a later `start`, as after a long gap, the canceller has to learn anew."""
        atrial = AtrialSignal(self._source.info, self._settings)
        backlog = _Backlog(self._leads)
        for item in self._source.read(start):
            if isinstance(item, Gap) and restarts_analysis(item, self.info.rate_hz):
                yield from backlog.release(atrial.finish())
                yield item
                atrial = AtrialSignal(self._source.info, self._settings)
                continue
            backlog.waiting.append(item)
            for samples in samples_of([item], len(self._source.info.channels)):
                yield from backlog.release(atrial.push(samples))
        yield from backlog.release(atrial.finish())
        if backlog.doubtful.any():
            worst = int(backlog.doubtful.argmax())
            yield Notice(
                f"up to {backlog.doubtful[worst] / self.info.rate_hz:.1f} s of a lead ({self.info.labels[worst]}) were "
                "noisy, clipped or not yet cancelled; the trends leave those samples out, and this file keeps them"
            )


class _Backlog:
    """The source's items, held until the atrial signal has caught up with them."""

    def __init__(self, leads: list[int]) -> None:
        self.waiting: deque[Item] = deque()
        self.doubtful = np.zeros(len(leads), int)  # samples of each lead
        self._leads = leads

    def release(self, block: Block) -> Iterator[Item]:
        values, faults = block.values, block.faults
        while self.waiting and (len(values) or not length_of(self.waiting[0])):
            item = self.waiting.popleft()
            taken = min(len(values), length_of(item))
            if isinstance(item, Chunk):
                blank = (faults[:taken] & (GAP | FLAT) != 0) | ~np.isfinite(item.samples[:taken, self._leads])
                self.doubtful += np.count_nonzero((faults[:taken] & SPOILT != 0) & ~blank, axis=0)
                yield Chunk(np.where(blank, np.nan, values[:taken]))
                if taken < len(item.samples):
                    self.waiting.appendleft(Chunk(item.samples[taken:]))
            elif not isinstance(item, _GapRest):
                yield item
            if isinstance(item, Gap) and taken < item.length:
                self.waiting.appendleft(_GapRest(item.length - taken, item.cause))
            values, faults = values[taken:], faults[taken:]


class _GapRest(Gap):
    """What remains of a gap that has been passed on whole."""
