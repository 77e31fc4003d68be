"""Decides whether the rhythm is atrial fibrillation: intervals that nothing foretells, and no P wave.

Each beat gives evidence for AF or against it. The decision changes when enough has built up on the other side
(a CUSUM test), and the change is dated to when that began.
"""

import math
from dataclasses import dataclass

from afstream.stages.blocks import SURFACE_RATE_HZ, Beat, Block
from afstream.stages.rhythm.p_waves import PWaveMeter
from afstream.stages.rhythm.predictability import IntervalPredictor
from afstream.stages.rhythm.timeline import RhythmChange
from afstream.tunable import tunable

_P_WAVE_FROM = 0.42  # the repetition that speaks neither for a P wave nor against
_MOST_FOR_PER_S, _MOST_AGAINST_PER_S = 3.0, 2.0  # so that a few odd beats, however odd, change nothing
_FIRST_DECISION_SHARE = 0.6  # of the evidence that a change needs


@dataclass(frozen=True)
class RhythmSettings:
    evidence: float = tunable(10.0, "what a change of rhythm needs; more is steadier and slower", low=2, high=60)
    lost_after_s: float = tunable(15.0, "time with no telling beat after which the rhythm is unknown", low=5, high=120)


class RhythmTracker:
    """The rhythm is unknown until the first change. A change is decided within the span that its call settles."""

    def __init__(self, leads: int, settings: RhythmSettings) -> None:
        self._settings = settings
        self._p_waves = PWaveMeter(leads)
        self._last_beat_s = -math.inf
        self._settled_s = 0.0
        self._forget()

    def _forget(self) -> None:
        self._af: bool | None = None
        self._for_af = 0.0  # once there is a decision, this holds only what speaks against it
        self._since_s: float | None = None  # when that began to build up
        self._told_s = math.inf  # the last beat that could tell the rhythm
        self._intervals = IntervalPredictor()
        self._conducted_s = -math.inf
        self._ectopics = 0  # since then

    def process(self, ecg: Block, beats: list[Beat], settled: int) -> list[RhythmChange]:
        self._p_waves.add(ecg)
        earliest_s, self._settled_s = self._settled_s, settled / SURFACE_RATE_HZ
        changes = []
        for beat in beats:
            changes += self._give_up_by(beat.time_s) + self._hear(beat)
        changes += self._give_up_by(self._settled_s)
        # Aligning a beat may have moved it a little out of this call's span.
        times_s = [min(max(change.decided_s, earliest_s), self._settled_s) for change in changes]
        return [RhythmChange(at_s, min(c.onset_s, at_s), c.rhythm) for at_s, c in zip(times_s, changes, strict=True)]

    def _give_up_by(self, time_s: float) -> list[RhythmChange]:
        lost_s = self._told_s + self._settings.lost_after_s
        if time_s < lost_s:
            return []
        changes = [] if self._af is None else [RhythmChange(lost_s, self._told_s, "unknown")]
        self._forget()
        return changes

    def _hear(self, beat: Beat) -> list[RhythmChange]:
        interval_s, self._last_beat_s = beat.time_s - self._last_beat_s, beat.time_s
        if beat.kind == "paced":  # the pacemaker sets the intervals, and the atria may be doing anything
            self._conducted_s = -math.inf
            return []
        if beat.kind == "ectopic":
            self._ectopics += 1
            self._told_s = beat.time_s
            return []

        span_s = beat.time_s - self._conducted_s
        ratio = self._intervals.likelihood_ratio(span_s, self._ectopics)
        trust = 0.5 if self._ectopics or beat.kind == "unknown" else 1.0
        self._conducted_s, self._ectopics = beat.time_s, 0
        repetition = self._p_waves.repetition(beat, interval_s) if beat.kind == "normal" else None
        evidence = _evidence_for_af(ratio, trust, _p_wave_evidence(repetition, interval_s))
        span_s = min(span_s, 1.5)
        return self._weigh(beat.time_s, min(max(evidence, -_MOST_AGAINST_PER_S * span_s), _MOST_FOR_PER_S * span_s))

    def _weigh(self, time_s: float, for_af: float) -> list[RhythmChange]:
        self._told_s = time_s
        self._for_af += for_af
        af = self._for_af > 0
        if af == self._af:
            self._for_af = 0.0
        if self._for_af == 0 or self._since_s is None:
            self._since_s = time_s
        if abs(self._for_af) < self._settings.evidence * (_FIRST_DECISION_SHARE if self._af is None else 1):
            return []
        change = RhythmChange(time_s, self._since_s, "af" if af else "not_af")
        self._af, self._for_af, self._since_s = af, 0.0, time_s
        return [change]


def _p_wave_evidence(repetition: float | None, interval_s: float) -> float:
    """Noise can hide a P wave, so its absence says little; and after a short interval a T wave can pass for one."""
    if repetition is None:
        return 0.0
    return max(7 * (repetition - _P_WAVE_FROM), -1.8) * min(max((interval_s - 0.35) / 0.4, 0), 1)


def _evidence_for_af(ratio: float | None, trust: float, p_wave: float) -> float:
    """AF has to beat two rivals: a rhythm that repeats, with or without P waves, and an irregular one with them."""
    repeating, irregular = 0.3 * p_wave, p_wave
    if ratio is not None:
        repeating += trust * 2.7 * math.log(0.06 + 0.72 * ratio)
        irregular += trust * 1.5 * math.log(0.44 + 0.36 * ratio)
    return -max(repeating, irregular)
