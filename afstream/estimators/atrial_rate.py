"""Chooses each channel's dominant frequency among its peaks, with the help of its past and of the other channels.

Support from either only tips the scales, and the past that counts is what the spectrum would have chosen unaided. So
a value is always a peak of the present spectrum, and no choice can keep itself alive.
"""

import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from afstream.estimators.spectral_peaks import Peak

_FUNDAMENTAL_SHARE = 0.15  # of its harmonic's height
_CLEAR_FUNDAMENTAL = 0.5  # its clarity: it has twice the background's power
_CLEAR, _BEYOND_DOUBT = 0.8, 0.95
_RARE_HZ = 9.5  # human atria are seldom faster, so an unclear peak up there is a harmonic or a leftover
_HARMONIC_HZ = 0.3  # how far a harmonic may lie from its place
_BONUS = 1.5  # a fully supported peak counts 1 + this many times, and the square of that against a harmonic
_MEMORY_S = 120.0
_SHOWN = 0.4  # the support that the last value has for being the last, so that two equal peaks do not alternate
_JUMP, _CONFIRMED_S = 0.13, 5.0  # a change by this share in one update is withheld until it has lasted
_ALIKE = 0.1  # the SD of the support around a rate, as a share of it

# Ratios of two rates.
_SAME = 1.2
_PLAUSIBLE = 1.25  # between parts of the atria, for a channel that has no good evidence of its own
_SLOWEST = 1.8
_MULTIPLE = 1.07

# A site whose activations bear out its spectrum has one vote.
_LEADS_VOTES = 1.5  # of all leads together, since they see much the same
_WEAK_SITE_VOTE = 0.3
_MAJORITY = 0.6

_RATES_HZ = np.geomspace(0.25, 32, 244)  # on which support is tallied, 2 % apart
_LOG_STEP = math.log(_RATES_HZ[1] / _RATES_HZ[0])
_AROUND = np.exp(-0.5 * (np.log(_RATES_HZ / _RATES_HZ[:, None]) / _ALIKE) ** 2)

Support = Callable[[float], float]


class Evidence(NamedTuple):
    peaks: Sequence[Peak]
    is_site: bool = False
    cycle_s: float = math.nan  # of a site's activations, if they are to be believed
    coverage: float = 0.0  # the share of the time that they keep to that cycle


class Rate(NamedTuple):
    df_hz: float
    cycle_s: float  # the site's, unless its spectrum or the other channels contradict it


class RateTracker:
    def __init__(self, channels: int, band_hz: tuple[float, float]) -> None:
        self._band_hz = band_hz
        self._past = np.zeros((channels, len(_RATES_HZ)))
        self._past_weight = np.zeros(channels)
        self._last_hz = [math.nan] * channels  # the last that was given, however long ago
        self._away_s = [0.0] * channels  # for how long another peak has been chosen

    def update(self, channels: Sequence[Evidence], elapsed_s: float) -> list[Rate]:
        """`elapsed_s` is the time since the last update."""
        kept = math.exp(-elapsed_s / _MEMORY_S)
        self._past *= kept
        self._past_weight *= kept
        own = [self._own_support(index) for index in range(len(channels))]
        votes, weights = self._votes(channels, own)
        tally, total = votes.sum(axis=0), sum(weights)
        rates = []
        for index, channel in enumerate(channels):
            others = total - weights[index]
            support = (tally - votes[index]) / max(others, 1.0)
            peak = choose(channel, _either(own[index], support))
            common_hz = math.nan
            if others > weights[index]:
                place = int(support.argmax())
                if support[place] > _MAJORITY and support[place] * others > 1.2 * weights[index]:
                    common_hz = float(_RATES_HZ[place])
            rate = self._checked(channel, peak, common_hz)
            rates.append(self._confirmed(index, rate, bool(peak and peak.clarity > _BEYOND_DOUBT), elapsed_s))
            if unaided := choose(channel):
                self._past[index] += (1 - kept) * _AROUND[_place(unaided.hertz)]
                self._past_weight[index] += 1 - kept
        return rates

    def _confirmed(self, index: int, rate: Rate, at_once: bool, elapsed_s: float) -> Rate:
        jumps = not at_once and abs(rate.df_hz / self._last_hz[index] - 1) > _JUMP
        self._away_s[index] = self._away_s[index] + elapsed_s if jumps else 0.0
        if jumps and self._away_s[index] < _CONFIRMED_S:
            return Rate(math.nan, rate.cycle_s)
        if math.isfinite(rate.df_hz):
            self._last_hz[index], self._away_s[index] = rate.df_hz, 0.0
        return rate

    def _own_support(self, index: int) -> Support:
        past, last_hz = self._past[index], self._last_hz[index]
        weight = max(self._past_weight[index], 0.25)  # a short past, or one long ago, says less

        def support(hertz: float) -> float:
            return (1 - _SHOWN) * past[_place(hertz)] / weight + _SHOWN * _within(hertz, last_hz, 1 + _ALIKE)

        return support

    def _votes(self, channels: Sequence[Evidence], own: list[Support]) -> tuple[np.ndarray, list[float]]:
        votes, weights = np.zeros_like(self._past), [0.0] * len(channels)
        leads = sum(not channel.is_site and bool(channel.peaks) for channel in channels)
        for index, channel in enumerate(channels if len(channels) > 1 else ()):
            peak = choose(channel, own[index])
            if self._is_outside_band(channel) or (peak and _bears_out(channel, peak)):
                hertz, weight = 1 / channel.cycle_s, 1.0
            elif peak:
                share = _WEAK_SITE_VOTE if channel.is_site else min(1.0, _LEADS_VOTES / leads)
                hertz, weight = peak.hertz, share * peak.clarity**2
            else:
                continue
            votes[index], weights[index] = weight * _AROUND[_place(hertz)], weight
        return votes, weights

    def _checked(self, channel: Evidence, peak: Peak | None, common_hz: float) -> Rate:
        """`common_hz` is the rate on which the other channels agree, if they outweigh this one."""
        outside = self._is_outside_band(channel)
        if outside and channel.cycle_s * self._band_hz[0] > 1:
            peak = None  # as in sinus rhythm: any peak is a harmonic
        if peak and _is_multiple(peak.hertz, common_hz):
            peak = next((other for other in channel.peaks if _within(other.hertz, common_hz, _MULTIPLE)), None)
        if peak and common_hz >= self._band_hz[0] and not _within(peak.hertz, common_hz, _PLAUSIBLE):
            well_timed = _bears_out(channel, peak) and channel.coverage > _MAJORITY
            stands_alone = well_timed if channel.is_site else peak.clarity > _CLEAR
            if not stands_alone or peak.hertz * _SLOWEST < common_hz:
                peak = None
        if outside:
            hertz = 1 / channel.cycle_s
            believed = not (hertz * _SLOWEST < common_hz or _is_multiple(hertz, common_hz))
        else:
            believed = bool(peak and _bears_out(channel, peak))
        return Rate(peak.hertz if peak else math.nan, channel.cycle_s if believed else math.nan)

    def _is_outside_band(self, channel: Evidence) -> bool:
        return channel.cycle_s * self._band_hz[0] > 1 or channel.cycle_s * self._band_hz[1] < 1


def choose(channel: Evidence, support: Support = lambda _: 0.0) -> Peak | None:
    """The highest peak, unless it is the second or third harmonic of another. `support` runs from 0 to 1."""
    peaks = [p for p in channel.peaks if p.hertz < _RARE_HZ or p.clarity > _CLEAR or _bears_out(channel, p)]
    if len(peaks) == len(channel.peaks) == 1 and peaks[0].strong:
        return peaks[0]
    backing = {peak: 1.0 if _bears_out(channel, peak) else support(peak.hertz) for peak in peaks}
    favour = {peak: 1 + _BONUS * backing[peak] for peak in peaks}
    eligible = (peak for peak in peaks if peak.strong or backing[peak] > _MAJORITY)
    best = max(eligible, key=lambda peak: peak.height * favour[peak], default=None)
    if best is None:
        return None
    for order in (3, 2):
        # Lines at both two and three times a rate have no other cause, whatever the past was.
        series = _near(channel.peaks, best.hertz * (5 - order) / order, _HARMONIC_HZ / 2)
        certain = series is not None and series.clarity > _CLEAR_FUNDAMENTAL
        if (low := _near(peaks, best.hertz / order, _HARMONIC_HZ / order)) and low.clarity > _CLEAR_FUNDAMENTAL:
            if certain or low.height * favour[low] ** 2 > _FUNDAMENTAL_SHARE * best.height * favour[best] ** 2:
                return low
        elif certain and channel.is_site and best.clarity > _CLEAR and not _bears_out(channel, best):
            return None
    return best


def _near(peaks: Sequence[Peak], hertz: float, tolerance_hz: float) -> Peak | None:
    return next((peak for peak in peaks if abs(peak.hertz - hertz) < tolerance_hz), None)


def _either(own: Support, others: np.ndarray) -> Support:
    return lambda hertz: min(1.0, own(hertz) + others[_place(hertz)])


def _place(hertz: float) -> int:
    return min(max(round(math.log(hertz / _RATES_HZ[0]) / _LOG_STEP), 0), len(_RATES_HZ) - 1)


def _within(hertz: float, other_hz: float, ratio: float) -> bool:
    return other_hz / ratio < hertz < other_hz * ratio


def _is_multiple(hertz: float, other_hz: float) -> bool:
    return _within(hertz, 2 * other_hz, _MULTIPLE) or _within(hertz, 3 * other_hz, _MULTIPLE)


def _bears_out(channel: Evidence, peak: Peak) -> bool:
    return _within(peak.hertz, 1 / channel.cycle_s, _SAME)
