"""Flags the samples that lie on an amplifier's rail, which is learnt from the signal."""

from collections.abc import Sequence

import numpy as np

from afstream.kernel import kernel
from afstream.stages.blocks import CLIPPED, GAP
from afstream.stages.quality.window import STUCK, SUSTAINED_S, Window, channel_states
from afstream.stream import Role

_EXACT_PLATEAU_S = 0.004  # a converter's rail
_UNEVEN_PLATEAU_S = 0.02  # an analogue stage's, with noise on top
_CORNER = 60  # the climb to a plateau over its own unevenness; a rounded peak gives about 10
_FRAME_S = 2.0


class Clipping:
    """A clipped breath still counts as one, so respiration is left alone."""

    def __init__(self, window: Window, roles: Sequence[Role]) -> None:
        self._window = window
        sides = [(channel, sign) for channel, role in enumerate(roles) if role != "resp" for sign in (1, -1)]
        self._states = channel_states(
            len(sides),
            channel=0,
            sign=0,  # each side of a channel is watched as an upper rail
            quantum=np.inf,
            rail=np.inf,
            tolerance=0,
            run=0,  # samples on the rail, and how many of the last were equal
            same=0,
            count=0,  # this and the next three describe the present frame, and `old_` the one before
            total=0,
            top=-np.inf,
            bottom=np.inf,
            old_count=0,
            old_total=0,
            old_top=-np.inf,
            old_bottom=np.inf,
        )
        self._states["channel"], self._states["sign"] = np.reshape(sides, (-1, 2)).T
        plateaus = max(4, window.samples(_EXACT_PLATEAU_S)), max(6, window.samples(_UNEVEN_PLATEAU_S))
        self._lengths = *plateaus, window.samples(SUSTAINED_S), window.samples(_FRAME_S)

    def run(self) -> None:
        w = self._window
        _flag_clipping(w.raw, w.faults, w.first, self._states, *self._lengths)


@kernel()
def _flag_clipping(
    raw: np.ndarray,
    faults: np.ndarray,
    first: int,
    states: np.ndarray,
    short: int,
    long: int,
    sustained: int,
    frame: int,
) -> None:
    for side in range(len(states)):
        s = states[side]
        channel = int(s.channel)
        for row in range(first, len(raw)):
            if faults[row, channel] & GAP:
                continue
            value = s.sign * raw[row, channel]
            step = abs(raw[row, channel] - raw[row - 1, channel])
            if 0 < step < s.quantum:
                s.quantum = step
            if s.count == frame:
                s.old_count, s.old_total, s.old_top, s.old_bottom = s.count, s.total, s.top, s.bottom
                s.count, s.total, s.top, s.bottom = 0.0, 0.0, value, value
            s.count += 1
            s.total += value
            s.top, s.bottom = max(s.top, value), min(s.bottom, value)

            if abs(value - s.rail) <= s.tolerance:
                s.run += 1
                s.same = 0.0 if step else s.same + 1
                if s.same == short - 1:
                    s.rail, s.tolerance = value, s.quantum / 2
                faults[row, channel] |= CLIPPED | STUCK if s.run > sustained else CLIPPED
                continue
            s.run = s.same = 0.0
            if value > s.rail:
                s.rail = np.inf  # it was no rail
            top = max(s.top, s.old_top)
            extent = top - min(s.bottom, s.old_bottom)
            if top - value > 0.02 * extent or value - (s.total + s.old_total) / (s.count + s.old_count) <= extent / 4:
                continue
            if extent < _CORNER * s.quantum / 2:
                continue
            # Walk back for as long as the signal is level: exactly so for a short plateau, nearly so for a long one.
            foot = row - 2 * long
            climb = 0.0 if faults[foot, channel] & (GAP | STUCK) else value - s.sign * raw[foot, channel]
            low = high = value
            for back in range(1, long):
                low, high = min(low, s.sign * raw[row - back, channel]), max(high, s.sign * raw[row - back, channel])
                level = _CORNER * max(high - low, s.quantum / 2) < climb and climb > extent / 4
                if faults[row - back, channel] & GAP or not (level or (high == low and faults[row, channel] & STUCK)):
                    break
                if back == long - 1 or (back == short - 1 and high == low):
                    s.rail, s.tolerance = (low + high) / 2, max(1.5 * (high - low), s.quantum / 2)
                    for flagged in range(back + 1):
                        faults[row - flagged, channel] |= CLIPPED
                    break
