"""Gathers what the surface ECG says about the atria, once a second."""

import math
import statistics
from collections import deque
from dataclasses import dataclass
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from afstream.ring import Ring
from afstream.stages.blocks import SPOILT, SURFACE_RATE_HZ, Beat, Block
from afstream.stages.rhythm.f_waves import REACH, FWaveMeter
from afstream.stages.rhythm.locked_waves import LockedWaves, locked_waves
from afstream.stages.rhythm.p_waves import PWaveMeter
from afstream.stages.rhythm.predictability import IntervalPredictor

WINDOW_S = 4
SHORTEST_FLUTTER_S = 0.175  # anything faster is fibrillation, however organized
BLOCKED = 1.4  # an interval this many cycles long leaves atrial waves unconducted

_KEPT_S = 12
_LONGEST_S = 1.5  # no beat speaks for more time than this
_LEAST_S = 2.0  # a mean over less time than this shrinks towards 0
_CHANCE = 0.1  # the likelihood ratio of an interval that nothing foretold, were the rhythm a regular one
_T_WAVE_HIDES_S = (0.35, 0.75)  # the intervals after which none, and all, of a P wave is clear of the T wave
_BY_CHANCE = 0.6
_USUAL_INTERVAL_S = 0.75
_SCATTER = (0.005, 0.05, 0.15)  # of successive intervals: the least that counts, a middling one, the most
_STEADY = 0.04  # how far the intervals of fixed conduction stray
_STEADY_SHARE = 0.7


class SurfaceFeatures(NamedTuple):
    """What the fitted factors weigh. None depends on a lead's gain or polarity."""

    predictability: float  # mean log likelihood ratio of the intervals, for a repeating rhythm over a random one
    scatter: float  # log of the median change from one interval to the next
    slowness: float  # log of the median interval
    ectopy: float  # share of the beats
    p_repetition: float  # in the ECG
    clear_p_waves: float  # the same, beyond what f-waves reach by chance
    p_atrial_repetition: float  # in the atrial signal, which has no T wave
    p_prominence: float
    oscillation: float
    lasting_oscillation: float
    muscle: float
    continuity: float
    near: float  # these two are 0 unless the cycle is one that flutter can have
    far: float


@dataclass(frozen=True)
class SurfaceEvidence:
    features: SurfaceFeatures
    conducted: bool  # whether there are beats whose timing the atria set
    clean: float  # the share of the window in the cleanest lead
    cycle_s: float  # of the waves that repeat best
    interval_s: float  # the median between beats; NaN without any
    steady: bool
    fading: float


@dataclass
class _Heard:
    beat: Beat
    interval_s: float
    span_s: float = 0.0  # since the last conducted beat
    predictability: float | None = None
    p_repetition: float | None = None
    clear_p_wave: float | None = None
    p_atrial_repetition: float | None = None
    p_prominence: float | None = None


class SurfaceWitness:
    def __init__(self, leads: int) -> None:
        self._p_waves, self._f_waves = PWaveMeter(leads), FWaveMeter(leads)
        self._intervals = IntervalPredictor()
        self._ecg = Ring(_KEPT_S * SURFACE_RATE_HZ, leads)  # NaN where spoilt
        self._atrial: list[Block] = []
        self._atrial_end = 0
        self._learnt = False
        self._heard: deque[_Heard] = deque()
        self._measured_s = self._last_s = self._conducted_s = -math.inf
        self._ectopics = 0  # since the last conducted beat

    @property
    def known_s(self) -> float:
        return self._atrial_end / SURFACE_RATE_HZ

    def add(self, ecg: Block, beats: list[Beat], atrial: Block) -> None:
        self._p_waves.add(ecg)
        self._ecg.write(np.where(ecg.faults & SPOILT, np.nan, ecg.values))
        self._atrial.append(atrial)
        self._atrial_end += len(atrial)
        self._heard.extend(map(self._hear, beats))

    def beats_s(self, start_s: float, stop_s: float) -> np.ndarray:
        return np.array([heard.beat.time_s for heard in self._between(start_s, stop_s)])

    def evidence(self, time_s: int) -> SurfaceEvidence | None:
        """Call it for each second in turn, up to `known_s`. None while the canceller learns, or long after a beat."""
        if self._atrial:
            self._f_waves.add(Block.join(*self._atrial))
            self._atrial = []
        stop = time_s * SURFACE_RATE_HZ - REACH
        ecg, stop_s = self._ecg.read(stop - WINDOW_S * SURFACE_RATE_HZ, stop), stop / SURFACE_RATE_HZ
        waves = self._f_waves.measure(stop, np.fmax.reduce(ecg) - np.fmin.reduce(ecg))
        while self._heard and self._heard[0].beat.time_s < time_s - _KEPT_S:
            self._heard.popleft()
        for heard in self._between(self._measured_s, stop_s):
            if heard.span_s and (p_wave := self._f_waves.p_wave(heard.beat.position, heard.interval_s)):
                heard.p_atrial_repetition, heard.p_prominence = p_wave
        self._measured_s = stop_s
        self._learnt |= waves.cycle_s > 0 or time_s >= _KEPT_S
        if not (self._heard and self._learnt):
            return None
        recent = self._between(stop_s - WINDOW_S, stop_s)
        intervals_s = [heard.interval_s for heard in recent if heard.interval_s < _KEPT_S]
        interval_s = statistics.median(intervals_s) if intervals_s else math.nan
        may_flutter = waves.cycle_s >= SHORTEST_FLUTTER_S and not interval_s < BLOCKED * waves.cycle_s
        features = SurfaceFeatures(
            _mean(recent, "predictability"),
            _scatter(intervals_s),
            math.log(min(interval_s, _LONGEST_S) / _USUAL_INTERVAL_S) if interval_s > 0 else 0.0,
            sum(heard.beat.kind == "ectopic" for heard in recent) / max(len(recent), 1),
            _mean(recent, "p_repetition"),
            _mean(recent, "clear_p_wave"),
            _mean(recent, "p_atrial_repetition"),
            _mean(recent, "p_prominence"),
            waves.oscillation,
            waves.lasting_oscillation,
            waves.muscle,
            waves.continuity,
            may_flutter * waves.near,
            may_flutter * waves.far,
        )
        paced = sum(heard.beat.kind == "paced" for heard in recent)
        conducted = 2 * paced < len(recent) and any(heard.predictability is not None for heard in recent)
        clean = np.isfinite(ecg).mean(axis=0).max()
        alike = sum(abs(each_s - interval_s) <= _STEADY * interval_s for each_s in intervals_s)
        steady = conducted and alike >= max(2, _STEADY_SHARE * len(intervals_s))
        return SurfaceEvidence(features, conducted, float(clean), waves.cycle_s, interval_s, steady, waves.fading)

    def locked_waves(self, time_s: int, interval_s: float) -> LockedWaves | None:
        """In the mean of the recent cycles that are about this long."""
        length = round(interval_s * SURFACE_RATE_HZ)
        ends = [
            round(heard.beat.position)
            for heard in self._between(-math.inf, time_s)
            if heard.span_s and abs(heard.interval_s - interval_s) <= _STEADY * interval_s
        ]
        return locked_waves([self._ecg.read(end - length, end) for end in ends])

    def _between(self, start_s: float, stop_s: float) -> list[_Heard]:
        first, stop = start_s * SURFACE_RATE_HZ, stop_s * SURFACE_RATE_HZ
        return [heard for heard in self._heard if first <= heard.beat.position < stop]

    def _hear(self, beat: Beat) -> _Heard:
        heard, self._last_s = _Heard(beat, beat.time_s - self._last_s), beat.time_s
        if beat.kind == "paced":  # the pacemaker sets the intervals, and the atria may be doing anything
            self._conducted_s = -math.inf
        elif beat.kind == "ectopic":
            self._ectopics += 1
        else:
            span_s = beat.time_s - self._conducted_s
            heard.span_s = min(span_s, _LONGEST_S)
            if (ratio := self._intervals.likelihood_ratio(span_s, self._ectopics)) is not None:
                trust = 0.5 if self._ectopics or beat.kind == "unknown" else 1.0
                heard.predictability = trust * math.log(_CHANCE + (1 - _CHANCE) * ratio)
            self._conducted_s, self._ectopics = beat.time_s, 0
            if beat.kind == "normal" and (repetition := self._p_waves.repetition(beat, heard.interval_s)) is not None:
                none_s, all_s = _T_WAVE_HIDES_S
                visible = min(max((heard.interval_s - none_s) / (all_s - none_s), 0), 1)
                heard.p_repetition, heard.clear_p_wave = visible * repetition, max(repetition - _BY_CHANCE, 0)
        return heard


def _mean(recent: list[_Heard], name: str) -> float:
    known = [(value, heard.span_s) for heard in recent if (value := getattr(heard, name)) is not None]
    return sum(value * span_s for value, span_s in known) / max(sum(span_s for _, span_s in known), _LEAST_S)


def _scatter(intervals_s: list[float]) -> float:
    least, middling, most = _SCATTER
    changes = [abs(one - other) / max(one, other) for one, other in pairwise(intervals_s) if one > 0]
    return math.log(min(max(statistics.median(changes), least), most) / middling) if changes else 0.0
