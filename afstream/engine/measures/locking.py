"""Whether atrial waves that keep step with the QRS may have been cancelled with it."""

import enum
import math

import numpy as np

from afstream.engine.measures.frequency import lead_spectrum
from afstream.engine.measures.inputs import MetricInput
from afstream.stages.blocks import FLUTTER_KEPT

_FEWEST_BEATS = 6
_LONGEST_INTERVAL_S = 0.95  # beyond it, a whole flutter wave shows between the complexes
_SLOWEST_HIDDEN_S = 0.7  # 2:1 conduction; beyond it, the rhythm decision finds the waves in the mean cycle
_FIXED = 0.06  # the change from one interval to the next, as a share of it
_MOST_BEATS = 0.6
_IN_STEP = 0.15  # cycles by which an interval may miss a whole number of them
# Distances from a multiple of the heart rate. Cancelled flutter leaves side bands there, narrower than the hump of AF.
_AT_HZ, _BESIDE_HZ, _BEYOND_HZ = (0.0, 0.15, 0.3), (0.65, 0.8, 0.95), (1.4, 1.6, 1.8)
_FAST_HZ = 115 / 60  # above this heart rate, the side bands are as broad as a hump
_CLEAR_OF_LINE = 0.25  # of the heart rate
_HUMP = 0.15  # the power beside a peak over that at it


class Loss(enum.Enum):
    NONE = enum.auto()
    AMPLITUDE = enum.auto()  # while the block varies, enough is left to show the waves' rate and order
    WAVES = enum.auto()


def loss(given: MetricInput) -> Loss:
    """For one lead's window. From the surface alone, fixed 2:1 flutter can pass for any regular tachycardia."""
    signals, window = given.signals, given.window
    rhythm = signals.rhythm.at(window.stop_s).rhythm
    if rhythm in ("af", "sinus") or len(beats_s := signals.beat_times.within(window)) < _FEWEST_BEATS:
        return Loss.NONE
    track, lead = signals.atrial, given.channels[0]
    faults = track.faults.read(track.index(window.start_s), track.index(window.stop_s) + 1, slice(lead, lead + 1))
    kept = faults[((beats_s[2:] - window.start_s) * track.rate_hz).astype(int), 0] & FLUTTER_KEPT != 0
    before_s, intervals_s = np.diff(beats_s[:-1]), np.diff(beats_s[1:])
    at_risk = ~kept & (intervals_s < _LONGEST_INTERVAL_S)
    fixed = at_risk & (np.abs(intervals_s - before_s) < _FIXED * intervals_s)
    if fixed.mean() < _MOST_BEATS:
        return Loss.AMPLITUDE if rhythm == "flutter" and at_risk.mean() >= _MOST_BEATS else Loss.NONE
    interval_s = float(np.median(intervals_s[fixed]))
    if rhythm == "flutter":
        is_free = abs((interval_s / signals.rhythm.flutter_cycle_s(window.stop_s) + 0.5) % 1 - 0.5) > _IN_STEP
    else:
        is_free = interval_s > _SLOWEST_HIDDEN_S or _has_waves_of_its_own(given, 1 / interval_s)
    return Loss.NONE if is_free else Loss.WAVES


def _has_waves_of_its_own(given: MetricInput, heart_hz: float) -> bool:
    """A peak that is no narrow one at a multiple of the heart rate."""
    df_hz, hertz, power = lead_spectrum(given)
    if math.isnan(df_hz):
        return False
    line_hz = round(df_hz / heart_hz) * heart_hz
    if heart_hz > _FAST_HZ:
        return abs(df_hz - line_hz) > _CLEAR_OF_LINE * heart_hz
    distances_hz = np.multiply.outer((_AT_HZ, _BESIDE_HZ, _BEYOND_HZ), (-1, 1))
    at, beside, beyond = np.interp(line_hz + distances_hz, hertz, power).mean(axis=(1, 2))
    return abs(df_hz - line_hz) > _AT_HZ[-1] or beside - beyond > _HUMP * (at - beyond)
