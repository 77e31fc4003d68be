"""What the canceller hands to a cancellation method, and what it gets back."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import Generic, TypeVar

import numpy as np

from afstream.stages.cancellers.mean_complex import MeanComplex
from afstream.stages.cancellers.span import CONTEXT, bridged, levelled

_MOST_SHAPES = 20
Memory = TypeVar("Memory", bound=MeanComplex)


@dataclass(frozen=True)
class BeatWindow:
    """One complex after its context, moved so that the beat falls on a sample. The other beats are already gone."""

    values: np.ndarray  # (CONTEXT + SPAN) × leads
    usable: np.ndarray  # false where spoilt, and where the next QRS has begun
    shape: int
    start: int  # the sample at which the complex begins

    def levelled(self) -> np.ndarray:
        """The complex on a level baseline, with straight lines across what is not usable."""
        usable = self.usable[CONTEXT:]
        return bridged(levelled(self.values[CONTEXT:], usable), usable)


@dataclass(frozen=True)
class Estimate:
    ventricular: np.ndarray  # SPAN × leads, rising from 0 and returning to it
    doubtful: np.ndarray  # per lead: what is left of this beat would mislead
    keeps_flutter: bool = False


class Method(ABC, Generic[Memory]):
    """Keeps a memory of each of the shapes seen most recently."""

    def __init__(self, leads: int) -> None:
        self._leads = leads
        self._memories: dict[int, Memory] = {}

    def forecast(self, shape: int) -> np.ndarray | None:
        """What the next complex of this shape will probably look like."""
        return self._memories[shape].wave() if shape in self._memories else None

    def estimate(self, window: BeatWindow) -> Estimate:
        """The ventricular part of this beat. Beats come in order, and the method learns from each."""
        memory = self._memories.pop(window.shape, None)
        if memory is None or memory.is_misled(window.values[CONTEXT:], window.usable[CONTEXT:]):
            memory = self._new_memory()
        self._memories[window.shape] = memory
        if len(self._memories) > _MOST_SHAPES:
            del self._memories[next(iter(self._memories))]
        return self._estimate(window, memory)

    def forget(self) -> None:
        self._memories.clear()

    def review(self, shape: int, atrial: np.ndarray, usable: np.ndarray) -> None:
        """Shows the method the finished atrial signal over the SPAN of an earlier beat."""
        if shape in self._memories:
            self._memories[shape].correct_level(atrial, usable)

    @abstractmethod
    def _new_memory(self) -> Memory: ...

    @abstractmethod
    def _estimate(self, window: BeatWindow, memory: Memory) -> Estimate: ...
