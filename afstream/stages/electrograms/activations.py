"""Finds local activations in electrogram envelopes."""

import numpy as np

from afstream.ring import Ring
from afstream.stages.blocks import GAP, SPOILT, Block

_FRAME_S = 0.25  # thresholds are set anew for each frame, which also sees one frame to each side
_FRAMES_PER_CYCLE = 6  # even a slow sinus rhythm fires within this many frames
_CYCLES_KEPT = 3
_SHADOW_S = 0.04  # after the refractory time, a deflection hides smaller ones with this time constant
_SHARE_OF_TYPICAL = 0.06
_OVER_NOISE = 3.0
_TYPICAL_OVER_NOISE = 5.5  # below this the channel holds only noise, or too few of its activations would be seen
_SHARE_OF_FAR_FIELD = 0.5  # this much of a far field may be left after its mean is subtracted
_CENTRE_S = 0.025


class ActivationDetector:
    """An activation is where the envelope's derivative turns negative above an adaptive threshold.

    The threshold follows the noise floor, the height of recent activations, larger deflections nearby
    and the far field, all in proportion, so gain does not matter. It trails by at most two frames.
    """

    def __init__(self, rate_hz: float, channels: int, refractory_s: float) -> None:
        self._rate_hz = rate_hz
        self._frame = frame = round(_FRAME_S * rate_hz)
        offsets = np.arange(-frame, frame + 1)
        self._shadow = np.exp(-np.maximum(np.abs(offsets) / rate_hz - refractory_s, 0) / _SHADOW_S)
        self._shadow[:frame] *= 1 + 1e-9  # of two equal peaks, the first wins
        self._near = np.abs(offsets) <= _CENTRE_S * rate_hz
        self._offsets = offsets
        self._held = _missing(frame, channels)  # starts one frame before the next to be searched
        self._far_field = np.zeros((frame, channels))
        self._searched = 0
        self._heights = Ring(_FRAMES_PER_CYCLE * _CYCLES_KEPT, channels, fill=0)
        self._floors = Ring(_FRAMES_PER_CYCLE, channels, fill=0)

    def process(self, envelope: Block, far_field: np.ndarray) -> list[np.ndarray]:
        """New times in seconds, per channel. `far_field` is the envelope of what was subtracted."""
        self._held = Block.join(self._held, envelope)
        self._far_field = np.concatenate([self._far_field, far_field])
        times_s, channels = np.empty(0), np.empty(0, int)
        while len(self._held) >= 3 * self._frame:
            positions, found_in = self._search_frame()
            times_s = np.append(times_s, (self._searched - self._frame + positions) / self._rate_hz)
            channels = np.append(channels, found_in)
            self._searched += self._frame
            self._held = Block(self._held.values[self._frame :], self._held.faults[self._frame :])
            self._far_field = self._far_field[self._frame :]
        return [times_s[channels == channel] for channel in range(far_field.shape[1])]

    def flush(self, envelope: Block, far_field: np.ndarray) -> list[np.ndarray]:
        beyond = _missing(2 * self._frame, far_field.shape[1])
        return self.process(Block.join(envelope, beyond), np.concatenate([far_field, beyond.values]))

    def _search_frame(self) -> tuple[np.ndarray, np.ndarray]:
        frame = self._frame
        usable = self._held.faults[: 3 * frame] & SPOILT == 0
        envelope = np.where(usable, self._held.values[: 3 * frame], 0)
        floor, threshold = self._levels(envelope, usable)
        middle, rising = envelope[frame : 2 * frame], np.diff(envelope[frame - 1 : 2 * frame + 1], axis=0) > 0
        rows, channels = np.nonzero(rising[:-1] & ~rising[1:] & (middle > threshold))
        around = (rows[:, None] + frame + self._offsets, channels[:, None])
        near = (around[0][:, self._near], around[1])
        heights = middle[rows, channels]
        kept = (
            (heights >= (envelope[around] * self._shadow).max(axis=1))
            & (heights > _SHARE_OF_FAR_FIELD * self._far_field[near].max(axis=1))
            & usable[near].all(axis=1)
        )
        # The centre of mass does not jump between the humps of a fractionated deflection, as its peak does.
        weights = np.maximum(envelope[near][kept] - floor[channels[kept], None], 0) ** 2
        return (weights * near[0][kept]).sum(axis=1) / weights.sum(axis=1), channels[kept]

    def _levels(self, envelope: np.ndarray, usable: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Each channel's noise floor and threshold."""
        ranked = np.sort(np.where(usable, envelope, np.inf)[::3], axis=0)
        local_floor = ranked[usable[::3].sum(axis=0) // 3, np.arange(envelope.shape[1])]
        self._floors.write(np.where(np.isfinite(local_floor), local_floor, 0)[None])
        self._heights.write(envelope[self._frame :].max(axis=0)[None])
        floor = np.maximum(local_floor, np.median(self._floors.read(self._floors.start, self._floors.end), axis=0))
        heights = self._heights.read(self._heights.end - self._heights.capacity, self._heights.end)
        highest = heights.reshape(_CYCLES_KEPT, _FRAMES_PER_CYCLE, -1).max(axis=1)
        # Cycles that were missing or wholly spoilt have no say.
        typical = np.median(np.where(highest > 0, highest, highest.max(axis=0)), axis=0)
        threshold = np.maximum(_OVER_NOISE * floor, _SHARE_OF_TYPICAL * typical)
        return floor, np.where(typical > _TYPICAL_OVER_NOISE * floor, threshold, np.inf)


def _missing(length: int, channels: int) -> Block:
    return Block(np.zeros((length, channels)), np.full((length, channels), GAP, np.uint8))
