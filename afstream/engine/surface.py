"""Wires the stages that work on the surface ECG."""

from dataclasses import dataclass

import numpy as np

from afstream.engine.settings import Settings
from afstream.stages.atrial_check import AtrialCheck
from afstream.stages.beats.classes import BeatClassifier
from afstream.stages.beats.detector import BeatDetector
from afstream.stages.beats.shapes import ShapeSorter
from afstream.stages.blocks import SURFACE_RATE_HZ, Beat, Block
from afstream.stages.cancellers import make_canceller
from afstream.stages.electrograms.flutter_clock import FlutterClock
from afstream.stages.quality.blindness import Blindness
from afstream.stages.quality.motion import MotionCheck
from afstream.stages.resample import Resampler

#: Below this, a QRS complex and the atrial band no longer fit into the signal.
LOWEST_ECG_RATE_HZ = 80
_ACTIVATIONS_TRAIL_S = 0.6  # behind the beats


@dataclass(frozen=True)
class SurfaceOutput:
    ecg: Block
    beats: list[Beat]
    settled: int  # no beat before this sample is still to come
    atrial: Block
    blind: np.ndarray  # the faults of one channel, which is spoilt where no lead could have shown a beat


class SurfacePath:
    def __init__(self, rate_hz: float, leads: int, settings: Settings, cancel: bool) -> None:
        self._leads = leads
        self._resampler = Resampler(rate_hz, SURFACE_RATE_HZ, leads)
        self._detector = BeatDetector(leads, settings.beats)
        self._sorter = ShapeSorter(leads)
        self._classifier = BeatClassifier(leads)
        self._canceller = make_canceller(leads, settings.canceller) if cancel else None
        self._flutter_clock = FlutterClock()
        self._check = AtrialCheck(leads, settings.quality)
        self._motion = MotionCheck(leads)
        self._blindness = Blindness(leads)

    def process(self, conditioned: Block) -> SurfaceOutput:
        return self._follow(self._resampler.process(conditioned))

    def follow_activations(self, activations_s: list[np.ndarray]) -> None:
        """Takes the electrograms' new activations, which time the flutter waves that the canceller is to keep."""
        if self._canceller:
            known_s = self._detector.settled / SURFACE_RATE_HZ - _ACTIVATIONS_TRAIL_S
            self._canceller.flutter_timing = self._flutter_clock.process(activations_s, known_s)

    def flush(self) -> SurfaceOutput:
        tail, nothing = self._follow(self._resampler.flush()), Block.empty(self._leads)
        beats = self._classifier.process(nothing, self._sorter.flush(self._detector.flush()))
        atrial = tail.atrial
        if self._canceller:
            rest = Block.join(self._check.process(self._canceller.flush(beats)), self._check.flush())
            atrial = Block.join(atrial, self._motion.process(nothing, rest)[1])
        blind = np.concatenate([tail.blind, self._blindness.flush()])
        return SurfaceOutput(tail.ecg, tail.beats + beats, self._detector.settled, atrial, blind)

    def _follow(self, ecg: Block) -> SurfaceOutput:
        beats = self._classifier.process(ecg, self._sorter.process(ecg, self._detector.process(ecg)))
        settled = self._detector.settled
        atrial = Block.empty(self._leads)
        if self._canceller:
            atrial = self._check.process(self._canceller.process(ecg, beats, settled))
            ecg, atrial = self._motion.process(ecg, atrial)
        return SurfaceOutput(ecg, beats, settled, atrial, self._blindness.process(ecg.faults))
