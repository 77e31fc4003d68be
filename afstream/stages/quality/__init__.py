"""Cleans what can be cleaned in the raw signal, and flags the rest. No step depends on the unit or the gain."""

from collections.abc import Sequence

import numpy as np

from afstream.stages.blocks import Block
from afstream.stages.quality.bridge import Bridge
from afstream.stages.quality.clipping import Clipping
from afstream.stages.quality.dropouts import Dropouts
from afstream.stages.quality.hum import Hum
from afstream.stages.quality.mending import Mending
from afstream.stages.quality.noise import Noise
from afstream.stages.quality.overload import Overload
from afstream.stages.quality.settings import QualitySettings
from afstream.stages.quality.spikes import Spikes
from afstream.stages.quality.window import Window
from afstream.stream import Role

__all__ = ["Conditioner", "QualitySettings"]

_LOWEST_RATE_HZ = 100  # below this, only missing and flat samples can be told


class Conditioner:
    """Works at the source's rate, and trails it by 0.25 s."""

    def __init__(self, rate_hz: float, roles: Sequence[Role], settings: QualitySettings) -> None:
        self._width = len(roles)
        self._window = window = Window(float(rate_hz), len(roles))
        self._steps = [Dropouts(window, roles, settings.flat_s).run]
        if rate_hz >= _LOWEST_RATE_HZ:
            self._steps.append(Clipping(window, roles).run)
            if settings.remove_hum:
                self._steps.append(Hum(window, roles).run)
            if settings.remove_spikes:
                self._steps.append(Spikes(window, roles).run)
            self._steps += [Overload(window, roles).run, Noise(window, roles, settings).run]
        self._steps.append(Mending(window).run)
        self._bridge = Bridge(window)

    def process(self, raw: np.ndarray) -> Block:
        self._window.advance(raw)
        for step in self._steps:
            step()
        return self._bridge.run()

    def flush(self) -> Block:
        return self.process(np.full((self._window.delay, self._width), np.nan))
