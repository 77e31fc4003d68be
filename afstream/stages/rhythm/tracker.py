"""The stage that decides the rhythm. It takes the evidence second by second, as soon as every witness has it."""

from collections.abc import Sequence
from functools import partial
from typing import NamedTuple

import numpy as np

from afstream.stages.blocks import Beat, Block
from afstream.stages.electrograms.path import ElectrogramOutput
from afstream.stages.rhythm.decision import RhythmDecision, RhythmSettings, Second
from afstream.stages.rhythm.locked_waves import LockedWaves
from afstream.stages.rhythm.sites import SLOW_WINDOW_S, SiteEvidence, SiteWitness
from afstream.stages.rhythm.surface import SurfaceEvidence, SurfaceWitness
from afstream.stages.rhythm.timeline import RhythmChange

__all__ = ["RhythmOutput", "RhythmSettings", "RhythmTracker"]


class RhythmOutput(NamedTuple):
    changes: list[RhythmChange]
    flutter_cycles: list[tuple[float, float]]  # when each was measured, and its length


class RhythmTracker:
    """The rhythm is unknown until the first change. `sites` are the labels of the electrograms."""

    def __init__(self, leads: int, sites: Sequence[str], settings: RhythmSettings) -> None:
        self._surface = SurfaceWitness(leads) if leads else None
        self._sites = SiteWitness(sites) if sites else None
        self._decision = RhythmDecision(settings)
        self._time_s = 0

    def add_surface(self, ecg: Block, beats: list[Beat], atrial: Block) -> None:
        if self._surface:
            self._surface.add(ecg, beats, atrial)

    def add_electrograms(self, output: ElectrogramOutput) -> None:
        if self._sites:
            self._sites.add(output)

    def decide(self) -> RhythmOutput:
        """As far as what was added allows. Call it after every few seconds of signal at the most."""
        output = RhythmOutput([], [])
        known_s = min((witness.known_s for witness in (self._surface, self._sites) if witness), default=0.0)
        while self._time_s + 1 <= known_s:
            self._time_s += 1
            if change := self._decision.take(self._second(self._time_s)):
                output.changes.append(change)
            if self._decision.now.rhythm == "flutter":
                output.flutter_cycles.append((self._time_s, self._decision.flutter_cycle_s))
        return output

    def _second(self, time_s: int) -> Second:
        surface = self._surface.evidence(time_s) if self._surface else None
        sites = SiteEvidence()
        if self._sites:
            beats_s = self._surface.beats_s(time_s - SLOW_WINDOW_S, time_s + 0.4) if self._surface else np.empty(0)
            sites = self._sites.evidence(time_s, beats_s)
        return Second(time_s, surface, sites, partial(self._locked_waves, time_s, surface))

    def _locked_waves(self, time_s: int, surface: SurfaceEvidence | None) -> LockedWaves | None:
        if self._surface and surface and surface.interval_s > 0:
            return self._surface.locked_waves(time_s, surface.interval_s)
        return None
