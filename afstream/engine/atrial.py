"""The atrial signal by itself, at the source's rate, for export and for the library."""

from collections.abc import Iterable

import numpy as np

from afstream.engine.frontend import FrontEnd, FrontEndOutput
from afstream.engine.settings import Settings
from afstream.stages.blocks import SURFACE_RATE_HZ, Block
from afstream.stages.resample import Resampler
from afstream.stream import StreamInfo


class AtrialSignal:
    """Takes every channel of the stream and returns the ECG leads, in the end as many samples as came in."""

    def __init__(self, info: StreamInfo, settings: Settings) -> None:
        self._leads = len(info.columns("ecg"))
        self._front = FrontEnd(info, settings, {"heartbeat", "atrial"})
        self._resampler = Resampler(SURFACE_RATE_HZ, info.rate_hz, self._leads)
        self._made = 0

    def push(self, samples: np.ndarray) -> Block:
        block = self._resampled(self._front.push(samples))
        self._made += len(block)
        return block

    def finish(self) -> Block:
        block = Block.join(self._resampled(self._front.flush()), self._resampler.flush())
        due = self._front.consumed - self._made  # two changes of rate can round the length up
        return Block(block.values[:due], block.faults[:due])

    def _resampled(self, outputs: Iterable[FrontEndOutput]) -> Block:
        blocks = [output.surface.atrial for output in outputs if output.surface]
        return self._resampler.process(Block.join(Block.empty(self._leads), *blocks))
