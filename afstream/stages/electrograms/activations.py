"""Finds local activations in electrogram envelopes."""

import numpy as np

from afstream.kernel import kernel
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
        self._near = int(_CENTRE_S * rate_hz)
        self._held = _missing(frame, channels)  # starts one frame before the next to be searched
        self._far_field = np.zeros((frame, channels))
        self._searched = 0
        self._heights = np.zeros((channels, _FRAMES_PER_CYCLE * _CYCLES_KEPT))  # of the last frames, the newest last
        self._floors = np.zeros((channels, _FRAMES_PER_CYCLE))

    def process(self, envelope: Block, far_field: np.ndarray) -> list[np.ndarray]:
        """New times in seconds, per channel. `far_field` is the envelope of what was subtracted."""
        self._held = Block.join(self._held, envelope)
        self._far_field = np.concatenate([self._far_field, far_field])
        found: list[list[float]] = [[] for _ in self._floors]
        frame = self._frame
        while len(self._held) >= 3 * frame:
            usable = (self._held.faults[: 3 * frame] & SPOILT == 0).T.copy()
            rows = self._held.values[: 3 * frame].T.copy()
            rows *= usable
            frames = min(self._searched // frame + 1, _FRAMES_PER_CYCLE)
            levels = _levels(rows, usable, frames, self._floors, self._heights)
            for channel, row in _peaks(rows, usable, self._far_field, levels, self._shadow, self._near).tolist():
                found[int(channel)].append((self._searched - frame + row) / self._rate_hz)
            self._searched += frame
            self._held = Block(self._held.values[frame:], self._held.faults[frame:])
            self._far_field = self._far_field[frame:]
        return [np.array(times_s) for times_s in found]

    def flush(self, envelope: Block, far_field: np.ndarray) -> list[np.ndarray]:
        beyond = _missing(2 * self._frame, far_field.shape[1])
        return self.process(Block.join(envelope, beyond), np.concatenate([far_field, beyond.values]))


@kernel()
def _ranked(values: np.ndarray, rank: int) -> float:
    """The value that sorting would put at `rank`, by Hoare's selection. It reorders `values`."""
    first, last = 0, len(values) - 1
    while first < last:
        pivot, low, high = values[rank], first, last
        while low <= high:
            while values[low] < pivot:
                low += 1
            while values[high] > pivot:
                high -= 1
            if low <= high:
                values[low], values[high] = values[high], values[low]
                low, high = low + 1, high - 1
        first, last = (low if high < rank else first), (high if rank < low else last)
    return values[rank]


@kernel()
def _levels(
    envelope: np.ndarray, usable: np.ndarray, frames: int, floors: np.ndarray, heights: np.ndarray
) -> np.ndarray:
    """Channels × (noise floor, threshold), from three frames. The last `frames` of the `floors` have been filled."""
    channels, length = envelope.shape
    out, some, highest = np.empty((channels, 2)), np.empty(length), np.empty(_CYCLES_KEPT)
    for channel in range(channels):
        count, height = 0, 0.0
        for row in range(length):
            if row % 3 == 0 and usable[channel, row]:
                some[count], count = envelope[channel, row], count + 1
            if 3 * row >= length:
                height = max(height, envelope[channel, row])
        local = _ranked(some[:count], count // 3) if count else 0.0
        for kept, newest in ((floors[channel], local), (heights[channel], height)):
            for k in range(len(kept) - 1):
                kept[k] = kept[k + 1]
            kept[-1] = newest
        recent = floors[channel, -frames:].copy()
        floor = max(local, (_ranked(recent, frames // 2) + _ranked(recent, (frames - 1) // 2)) / 2)
        top = 0.0
        for cycle in range(_CYCLES_KEPT):
            highest[cycle] = 0.0
            for k in range(_FRAMES_PER_CYCLE):
                highest[cycle] = max(highest[cycle], heights[channel, cycle * _FRAMES_PER_CYCLE + k])
            top = max(top, highest[cycle])
        for cycle in range(_CYCLES_KEPT):  # those that were missing or wholly spoilt have no say
            highest[cycle] = highest[cycle] if highest[cycle] > 0 else top
        typical = _ranked(highest, _CYCLES_KEPT // 2)
        out[channel, 0], out[channel, 1] = floor, max(_OVER_NOISE * floor, _SHARE_OF_TYPICAL * typical)
        if not typical > _TYPICAL_OVER_NOISE * floor:
            out[channel, 1] = np.inf
    return out


@kernel()
def _peaks(
    envelope: np.ndarray, usable: np.ndarray, far_field: np.ndarray, levels: np.ndarray, shadow: np.ndarray, near: int
) -> np.ndarray:
    """The channel and the row of each activation in the middle one of three frames."""
    frame = len(shadow) // 2
    out, count = np.empty((len(envelope) * frame, 2)), 0
    for channel in range(len(envelope)):
        x = envelope[channel]
        for row in range(frame, 2 * frame):
            if not (x[row] > levels[channel, 1] and x[row - 1] < x[row] >= x[row + 1]):
                continue
            # The centre of mass does not jump between the humps of a fractionated deflection, as its peak does.
            kept, mass, moment = True, 0.0, 0.0
            for k in range(row - near, row + near + 1):
                kept &= usable[channel, k] and x[row] > _SHARE_OF_FAR_FIELD * far_field[k, channel]
                weight = max(x[k] - levels[channel, 0], 0.0) ** 2
                mass, moment = mass + weight, moment + weight * k
            for k in range(len(shadow) if kept else 0):
                kept &= x[row] >= x[row - frame + k] * shadow[k]
            if kept:
                out[count, 0], out[count, 1], count = channel, moment / mass, count + 1
    return out[:count]


def _missing(length: int, channels: int) -> Block:
    return Block(np.zeros((length, channels)), np.full((length, channels), GAP, np.uint8))
