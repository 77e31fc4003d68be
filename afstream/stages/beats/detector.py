"""Finds the heartbeats in any number of ECG leads, as they arrive.

Of the candidates, it takes the sequence with most going for it: each one's waveform, and the intervals between them.
"""

import math
from collections import deque
from dataclasses import dataclass

from afstream.stages.beats.candidates import CANDIDATE_RATE_HZ, STRIDE, Candidate, CandidateFinder
from afstream.stages.beats.factors import FACTORS
from afstream.stages.beats.odds import INTERVALS_KEPT, Factors, TimingTerms, timing_terms
from afstream.stages.beats.qrs_model import QrsModel, QrsScore
from afstream.stages.blocks import Block
from afstream.tunable import tunable

WAIT = round(0.48 * CANDIDATE_RATE_HZ)  # a candidate is decided when its rivals within this time are known
_HOPELESS = -8.0  # log-odds that no timing makes up for


@dataclass(frozen=True)
class BeatSettings:
    refractory_s: float = tunable(0.21, "shortest time between two beats", low=0.15, high=0.4)
    threshold: float = tunable(
        0.0, "log-odds that a beat needs; lower finds more beats, true and false", low=-4, high=4
    )


class BeatDetector:
    """Gives sample indices of the ECG, rising. No beat before `settled` is still to come; it trails by at most 1 s."""

    def __init__(self, leads: int, settings: BeatSettings, factors: Factors = FACTORS) -> None:
        self.settled = 0
        self._settings = settings
        self._finder = CandidateFinder(leads)
        self._model = QrsModel(leads, factors)
        self._timing_factors = TimingTerms(**factors["timing"])
        self._waiting: list[QrsScore] = []
        self._intervals_s = deque([math.inf] * INTERVALS_KEPT, maxlen=INTERVALS_KEPT)
        self._last = -math.inf
        self._received = 0

    def process(self, ecg: Block) -> list[int]:
        self._received += len(ecg)
        beats = self._consider(self._finder.process(ecg))
        until = self._finder.settled - WAIT
        self.settled = max(0, until * STRIDE)
        return beats + self._decide_before(until)

    def flush(self) -> list[int]:
        self.settled = self._received
        return self._consider(self._finder.flush()) + self._decide_before(math.inf)

    def _consider(self, candidates: list[Candidate]) -> list[int]:
        beats = []
        for candidate in candidates:
            beats += self._decide_before(candidate.index - WAIT)  # first, so that block sizes change nothing
            verdict = self._model.judge(candidate)
            if verdict.log_odds - self._settings.threshold > _HOPELESS:
                self._waiting.append(verdict)
        return beats

    def _decide_before(self, index: float) -> list[int]:
        beats = []
        while self._waiting and self._waiting[0].candidate.index < index:
            if self._best_sequence_starts_with_oldest():
                beat = self._waiting[0]
                self._model.learn(beat)
                self._intervals_s.append((beat.candidate.index - self._last) / CANDIDATE_RATE_HZ)
                self._last = beat.candidate.index
                beats.append(beat.candidate.index * STRIDE)
            del self._waiting[0]
        return beats

    def _best_sequence_starts_with_oldest(self) -> bool:
        # The best sequence that ends at each candidate: its log-odds, whether it holds the oldest, and its end.
        sequences = [(0.0, False, self._last)]
        for verdict in self._waiting:
            index = verdict.candidate.index
            log_odds, holds_oldest = max(
                (so_far + self._timing((index - end) / CANDIDATE_RATE_HZ), holds) for so_far, holds, end in sequences
            )
            log_odds += verdict.log_odds - self._settings.threshold
            sequences.append((log_odds, holds_oldest or len(sequences) == 1, index))
        return max(sequences)[1]

    def _timing(self, interval_s: float) -> float:
        if interval_s < self._settings.refractory_s:
            return -math.inf
        terms = timing_terms(interval_s, self._intervals_s)
        return self._timing_factors.alike * terms.alike + self._timing_factors.short * terms.short
