"""Flags the atrial signal where it is too large to come from the atria.

Electrode motion can look like a QRS in the raw signal, but once the beats are gone it towers over the f-waves.
"""

import math
from typing import NamedTuple

import numpy as np

from afstream.kernel import kernel
from afstream.stages.blocks import NOISY, SPOILT, SURFACE_RATE_HZ, Block
from afstream.stages.quality import QualitySettings
from afstream.stages.quality.window import channel_states

_REACH = 35  # samples on each side over which the level is taken, and so the delay
_FRAME = 375  # 1.5 s, which holds a P wave if there are any
_HISTORY = 21  # frames, whose median is the usual
_LARGER = 3.0  # times the usual power; such frames are not learnt from, unless they last and look atrial
_LASTING = 3  # frames
_CREEP = 1.06  # anything else that lasts doubles the usual size in six minutes, so no lead is blank for ever
_RELEASE = 0.4  # of the limit; an artefact lasts until the power is back under this
_ATRIAL_BAND_HZ = (3, 12)
_ATRIAL_SHARE = 0.45  # of the power in that band
_MOTION_SHARE = 0.35  # motion lies mostly below the band, and muscle above
_SHARE_DOUBT = 0.15  # how far one frame's share may mislead
_FRAME_SUMS = ("highest", "count", "power", "band_power")


class AtrialCheck:
    def __init__(self, leads: int, settings: QualitySettings) -> None:
        self._power_ratio = settings.atrial_ratio**2
        self._states = channel_states(
            leads,
            limit=np.inf,  # on the power over 0.28 s
            lasting_limit=np.inf,  # on the power over about a second, which P waves and leftovers raise less
            **dict.fromkeys(("energy", "lasting", "flagged", "band1", "band2"), 0),
            **dict.fromkeys(_FRAME_SUMS, 0),
        )
        self._held = Block(np.zeros((2 * _REACH, leads)), np.full((2 * _REACH, leads), SPOILT, np.uint8))
        self._taken = 0
        self._learners = [_Usual() for _ in range(leads)]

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
        frames = states[list(_FRAME_SUMS)].tolist()
        for lead, (highest, count, power, band_power) in enumerate(frames):
            if count > _FRAME / 2 and power > 0:
                usual = self._learners[lead].update(_Frame(highest, power / count, band_power / power))
                states["limit"][lead] = self._power_ratio * usual.highest
                states["lasting_limit"][lead] = self._power_ratio * usual.mean
        for name in _FRAME_SUMS:
            states[name] = 0


class _Frame(NamedTuple):
    highest: float  # power, over the loudest 0.28 s
    mean: float  # power
    share: float  # of the power, in the atrial band


class _Usual:
    """What one lead's frames are usually like."""

    def __init__(self) -> None:
        self._history: list[_Frame] = []
        self._larger: list[_Frame] = []  # the present run of frames that are larger than usual

    def update(self, frame: _Frame) -> _Frame:
        if len(self._history) >= _LASTING and frame.mean > _LARGER * (usual := _median(self._history)).mean:
            self._larger = run = [*self._larger[1 - _HISTORY :], frame]
            least_share = sum(each.share for each in run) / len(run) - _SHARE_DOUBT / math.sqrt(len(run))
            # A change of gain keeps the shape of the spectrum, whatever that was.
            if len(run) >= _LASTING and least_share > min(max(0.95 * usual.share, _MOTION_SHARE), _ATRIAL_SHARE):
                self._history, self._larger = run, []
                return _median(run)
            frame = _Frame(_CREEP * usual.highest, _CREEP * usual.mean, usual.share)
        else:
            self._larger = []
        self._history = [*self._history[1 - _HISTORY :], frame]
        return _median(self._history)


def _median(frames: list[_Frame]) -> _Frame:
    return _Frame(*(sorted(values)[len(frames) // 2] for values in zip(*frames, strict=True)))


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
            s.flagged = level > s.limit * (_RELEASE if s.flagged else 1.0)
            s.lasting += (min(level, 2 * s.lasting_limit) - s.lasting) / SURFACE_RATE_HZ
            if (s.flagged or s.lasting > s.lasting_limit) and not faults[k + _REACH, lead] & SPOILT:
                out_faults[k, lead] |= NOISY
            band = _GAIN * newest + s.band1
            s.band1, s.band2 = s.band2 - _A1 * band, -_GAIN * newest - _A2 * band
            s.highest = max(s.highest, level)
            s.count += not faults[k + 2 * _REACH, lead] & SPOILT
            s.power += newest * newest
            s.band_power += band * band
