"""What a metric's function is given."""

from collections.abc import Hashable
from dataclasses import dataclass, field
from typing import Any

from afstream.engine.settings import Settings
from afstream.engine.signals import Signals
from afstream.engine.windows import Window

FEWEST_INTERVALS = 3  # for a rate


@dataclass(frozen=True)
class MetricInput:
    """One channel, or two for a pair, with a window on each."""

    signals: Signals
    settings: Settings
    channels: tuple[int, ...]
    windows: tuple[Window, ...]
    #: Kept between updates and shared by all metrics and channels, so each chooses a key of its own.
    memory: dict[Hashable, Any] = field(default_factory=dict)

    @property
    def window(self) -> Window:
        return self.windows[0]
