"""Flags the atrial signal where it is too large to come from the atria.

Electrode motion can look like a QRS in the raw signal, but once the beats are gone it towers over the f-waves.
"""

import math

import numpy as np

from afstream.kernel import kernel
from afstream.stages.blocks import NOISY, SPOILT, SURFACE_RATE_HZ, Block
from afstream.stages.quality import QualitySettings
from afstream.stages.quality.window import channel_states

_REACH = 35  # samples on each side over which the level is taken, and so the delay
_FRAME = 375  # 1.5 s, which holds a P wave if there are any
_HISTORY = 21  # frames; the usual level is the median of their highest levels
_LASTING = 3  # frames of a larger signal that looks atrial, after which it is the usual
_CREEP = 1.1  # what does not look atrial raises the usual level by no more, which doubles it in two minutes
_RELEASE = 0.65  # of the limit; an artefact lasts until the level is back under this
_ATRIAL_BAND_HZ = (3, 12)
_ATRIAL_SHARE = 0.55  # of the power in that band; motion lies below the band and muscle above


class AtrialCheck:
    def __init__(self, leads: int, settings: QualitySettings) -> None:
        self._ratio = settings.atrial_ratio
        self._states = channel_states(
            leads, limit=np.inf, energy=0, flagged=0, band1=0, band2=0, highest=0, count=0, power=0, band_power=0
        )
        self._held = Block(np.zeros((2 * _REACH, leads)), np.full((2 * _REACH, leads), SPOILT, np.uint8))
        self._taken = 0
        self._learners = [_UsualLevel() for _ in range(leads)]

    def process(self, atrial: Block) -> Block:
        rows = Block.join(self._held, atrial)
        faults = rows.faults[_REACH:-_REACH].copy()
        unborn, done = max(0, _REACH - self._taken), 0
        while done < len(atrial):
            count = min(len(atrial) - done, _FRAME - self._taken % _FRAME)
            _flag_large(rows.values, rows.faults, done, done + count, self._states, faults)
            done, self._taken = done + count, self._taken + count
            if self._taken % _FRAME == 0:
                self._learn()
                # The running sum starts afresh, or the rounding error of one huge artefact would stay in it.
                window = slice(done, done + 2 * _REACH)
                self._states["energy"] = (rows.values[window] ** 2 * (rows.faults[window] & SPOILT == 0)).sum(axis=0)
        self._held = Block(rows.values[-2 * _REACH :], rows.faults[-2 * _REACH :])
        return Block(rows.values[_REACH:-_REACH][unborn:], faults[unborn:])

    def flush(self) -> Block:
        shape = (_REACH, len(self._states))
        return self.process(Block(np.zeros(shape), np.full(shape, SPOILT, np.uint8)))

    def _learn(self) -> None:
        states = self._states
        frames = states[["highest", "count", "power", "band_power"]].tolist()
        for lead, (highest, count, power, band_power) in enumerate(frames):
            if count > _FRAME / 2 and power > 0:
                usual = self._learners[lead].update(math.sqrt(highest), band_power / power)
                states["limit"][lead] = (self._ratio * usual) ** 2
        states["highest"] = states["count"] = states["power"] = states["band_power"] = 0


class _UsualLevel:
    def __init__(self) -> None:
        self._levels: list[float] = []
        self._shares: list[float] = []
        self._larger: list[float] = []  # the present run of frames that are larger than usual, yet look atrial

    def update(self, level: float, share: float) -> float:
        """From a frame's highest level and its share of power in the atrial band."""
        if len(self._levels) < _LASTING:
            self._levels.append(level)
            self._shares.append(share)
            return _median(self._levels)
        usual = _median(self._levels)
        # A change of gain keeps the shape of the spectrum, whatever that was.
        atrial = share > min(_ATRIAL_SHARE, 0.9 * _median(self._shares))
        self._larger = [*self._larger, level] if atrial and level > 1.5 * usual else []
        if len(self._larger) == _LASTING:
            self._levels, self._larger = [min(self._larger)] * _LASTING + self._larger, []
        else:
            self._levels = [*self._levels[1 - _HISTORY :], level if atrial else min(level, _CREEP * usual)]
        if level < 1.5 * usual:
            self._shares = [*self._shares[1 - _HISTORY :], share]
        return _median(self._levels)


def _median(values: list[float]) -> float:
    return sorted(values)[len(values) // 2]


# A second-order band-pass with a gain of one at its centre, by the bilinear transform.
_LOW, _HIGH = (math.tan(math.pi * hertz / SURFACE_RATE_HZ) for hertz in _ATRIAL_BAND_HZ)
_SCALE = 1 + _HIGH - _LOW + _LOW * _HIGH
_GAIN, _A1, _A2 = (_HIGH - _LOW) / _SCALE, 2 * (_LOW * _HIGH - 1) / _SCALE, (1 - _HIGH + _LOW + _LOW * _HIGH) / _SCALE


@kernel()
def _flag_large(
    values: np.ndarray, faults: np.ndarray, first: int, stop: int, states: np.ndarray, out_faults: np.ndarray
) -> None:
    """Output k is row k + _REACH. Spoilt samples count as zero, so that a known fault does not spread."""
    for lead in range(len(states)):
        s = states[lead]
        for k in range(first, stop):
            newest = 0.0 if faults[k + 2 * _REACH, lead] & SPOILT else values[k + 2 * _REACH, lead]
            oldest = 0.0 if faults[k, lead] & SPOILT else values[k, lead]
            s.energy += newest * newest
            level = s.energy / (2 * _REACH + 1)
            s.energy -= oldest * oldest
            s.flagged = level > s.limit * (_RELEASE**2 if s.flagged else 1.0)
            if s.flagged and not faults[k + _REACH, lead] & SPOILT:
                out_faults[k, lead] |= NOISY
            band = _GAIN * newest + s.band1
            s.band1, s.band2 = s.band2 - _A1 * band, -_GAIN * newest - _A2 * band
            s.highest = max(s.highest, level)
            s.count += not faults[k + 2 * _REACH, lead] & SPOILT
            s.power += newest * newest
            s.band_power += band * band
