"""From raw samples to the signals that are measured: cuts fixed blocks and runs them through the stages."""

import math
from collections.abc import Collection, Iterable, Iterator
from dataclasses import replace

import numpy as np

from afstream.engine.metrics import longest_windows_s
from afstream.engine.settings import Settings
from afstream.engine.signals import FrontEndOutput, Signals
from afstream.engine.surface import SurfaceOutput, SurfacePath
from afstream.stages.blocks import RESPIRATION_RATE_HZ, SURFACE_RATE_HZ, Block
from afstream.stages.breaths import BreathDetector
from afstream.stages.electrograms.path import ElectrogramOutput, ElectrogramPath
from afstream.stages.quality import Conditioner
from afstream.stages.resample import Resampler
from afstream.stages.rhythm.tracker import RhythmTracker
from afstream.stream import Role, StreamInfo

__all__ = ["BLOCK_S", "DELAY_S", "FrontEnd", "FrontEndOutput"]

BLOCK_S = 0.25
#: The atrial signal and the trends trail the input by this much.
DELAY_S = 3.0

_ROLE_OF_SIGNAL: dict[str, Role] = {"heartbeat": "ecg", "envelope": "egm", "respiration": "resp"}


class FrontEnd:
    """`wanted` names the tracks of `Signals` to fill. With `first_sample` it starts in the middle of a recording."""

    def __init__(self, info: StreamInfo, settings: Settings, wanted: Collection[str], first_sample: int = 0) -> None:
        self.signals = Signals(info, longest_windows_s(settings), first_sample / info.rate_hz)
        self.consumed = 0  # samples that have been through the stages
        self.block_length = max(1, int(BLOCK_S * info.rate_hz))
        used = {role: info.columns(role) if signal in wanted else [] for signal, role in _ROLE_OF_SIGNAL.items()}
        leads, electrograms, belts = (len(columns) for columns in used.values())
        self._columns = [column for columns in used.values() for column in columns]
        self._parts = slice(leads), slice(leads, leads + electrograms), slice(leads + electrograms, None)
        self._waiting = np.empty((0, len(self._columns)), np.float32)
        rate_hz = info.rate_hz
        self._conditioner = Conditioner(rate_hz, [info.channels[c].role for c in self._columns], settings.quality)
        self._surface = SurfacePath(rate_hz, leads, settings, cancel="atrial" in wanted) if leads else None
        sites = [info.channels[column].label for column in used["egm"]]
        self._rhythm = RhythmTracker(leads if "atrial" in wanted else 0, sites, settings.rhythm)
        self._electrograms = ElectrogramPath(rate_hz, electrograms, settings.electrograms) if electrograms else None
        self._respiration = Resampler(rate_hz, RESPIRATION_RATE_HZ, belts) if belts else None
        self._breaths = BreathDetector(belts, settings.breaths)

    def push(self, samples: np.ndarray) -> Iterator[FrontEndOutput]:
        """Runs one whole block for each item that is taken from it, so take them all."""
        # Rounded as the recorder and the transports round, so that live and replayed results agree to the bit.
        with np.errstate(over="ignore", invalid="ignore"):
            waiting = np.concatenate([self._waiting, samples[:, self._columns].astype(np.float32)])
        whole = len(waiting) - len(waiting) % self.block_length
        self._waiting = waiting[whole:].copy()
        for start in range(0, whole, self.block_length):
            yield self._process(waiting[start : start + self.block_length])

    def flush(self) -> Iterator[FrontEndOutput]:
        yield self._process(self._waiting)
        yield self._route(self._conditioner.flush())
        surface = self._surface.flush() if self._surface else None
        electrograms = self._electrograms.flush(surface.beats if surface else []) if self._electrograms else None
        yield self._conclude(surface, electrograms, self._respiration.flush() if self._respiration else None)

    def run(self, pieces: Iterable[np.ndarray]) -> Iterator[FrontEndOutput]:
        """A whole signal, to its end."""
        for samples in pieces:
            yield from self.push(samples)
        yield from self.flush()

    def _process(self, raw: np.ndarray) -> FrontEndOutput:
        self.consumed += len(raw)
        return self._route(self._conditioner.process(np.ascontiguousarray(raw, np.float64)))

    def _route(self, conditioned: Block) -> FrontEndOutput:
        ecg, egm, resp = (
            Block(np.ascontiguousarray(conditioned.values[:, part]), np.ascontiguousarray(conditioned.faults[:, part]))
            for part in self._parts
        )
        surface = self._surface.process(ecg) if self._surface else None
        electrograms = None
        if self._electrograms:
            beats, settled_s = (surface.beats, surface.settled / SURFACE_RATE_HZ) if surface else ([], math.inf)
            electrograms = self._electrograms.process(egm, beats, settled_s)
            if self._surface:
                self._surface.follow_activations(electrograms.activations_s)
        return self._conclude(surface, electrograms, self._respiration.process(resp) if self._respiration else None)

    def _conclude(
        self, surface: SurfaceOutput | None, electrograms: ElectrogramOutput | None, respiration: Block | None
    ) -> FrontEndOutput:
        origin_s = self.signals.origin_s
        if surface:
            self._rhythm.add_surface(surface.ecg, surface.beats, surface.atrial)
        if electrograms:
            self._rhythm.add_electrograms(electrograms)
        found, cycles = self._rhythm.decide()
        cycles = [(origin_s + time_s, cycle_s) for time_s, cycle_s in cycles]
        changes = [replace(c, decided_s=origin_s + c.decided_s, onset_s=origin_s + c.onset_s) for c in found]
        breaths_s = [] if respiration is None else self._breaths.process(respiration)
        output = FrontEndOutput(surface, electrograms, respiration, breaths_s, changes, cycles)
        self.signals.keep(output)
        return output
