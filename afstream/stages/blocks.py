"""What stages hand to each other.

A stage has `process`, which takes the next input and returns the output that has become final, and `flush`,
which returns the rest at the end. Output is time-aligned: its sample k is the instant k / rate from the start,
and it merely arrives later. Any input may be empty. Stages read no clock, do no I/O and keep bounded state.
"""

from dataclasses import dataclass
from typing import Literal

import numpy as np

#: Beats and the atrial signal are computed at this rate, whatever the source's.
SURFACE_RATE_HZ = 250
ENVELOPE_RATE_HZ = 100
RESPIRATION_RATE_HZ = 25

# Bits of `Block.faults`.
GAP = 1  # missing or NaN
FLAT = 2
CLIPPED = 4
NOISY = 8  # also a beat that could not be cancelled
LEARNING = 16  # at the start, before the stage has learnt enough
PACED = 32  # a pacing spike was here; by itself it does not spoil the sample
FLUTTER_KEPT = 64  # the canceller told flutter waves from this complex and left them in; it spoils nothing
MENDED = 128  # missing, but filled in so well that it spoils nothing
SPOILT = GAP | FLAT | CLIPPED | NOISY | LEARNING


@dataclass(frozen=True)
class Block:
    """Samples × channels. Values are always finite: where a fault spoils them they are a harmless stand-in."""

    values: np.ndarray  # float64
    faults: np.ndarray  # uint8, of the same shape

    def __len__(self) -> int:
        return len(self.values)

    @staticmethod
    def empty(width: int) -> "Block":
        return Block(np.empty((0, width)), np.empty((0, width), np.uint8))

    @staticmethod
    def clean(values: np.ndarray) -> "Block":
        return Block(values, np.zeros(values.shape, np.uint8))

    @staticmethod
    def join(*blocks: "Block") -> "Block":
        return Block(np.concatenate([b.values for b in blocks]), np.concatenate([b.faults for b in blocks]))


BeatClass = Literal["normal", "ectopic", "aberrant", "paced", "unknown"]


@dataclass(frozen=True)
class Beat:
    position: float  # in samples at SURFACE_RATE_HZ, aligned to its shape's template
    shape: int  # beats that look alike share a number, which is never reused; -1 if too spoilt to tell
    kind: BeatClass = "unknown"

    @property
    def time_s(self) -> float:
        return self.position / SURFACE_RATE_HZ
