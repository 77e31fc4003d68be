"""From bipolar electrograms to their envelopes and the times of local activation."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from afstream.stages.blocks import ENVELOPE_RATE_HZ, Beat, Block
from afstream.stages.electrograms.activations import ActivationDetector
from afstream.stages.electrograms.far_field import FarFieldCanceller
from afstream.stages.filters import FirFilter, low_pass_taps
from afstream.stages.resample import Resampler
from afstream.stream import InputError
from afstream.tunable import tunable

_ENOUGH_RATE_HZ = 1000
_FILTER_PERIODS = 1.5  # a filter reaches this many periods of its lowest cut-off to each side


@dataclass(frozen=True)
class ElectrogramSettings:
    band_hz: tuple[float, float] = tunable((40.0, 250.0), "band that is kept before rectifying", 10, 1000)
    envelope_low_pass_hz: float = tunable(50.0, "smoothing of the rectified signal", 15, 50)
    refractory_ms: float = tunable(80.0, "deflections closer than this are one activation", 30, 200)
    subtract_far_field: bool = tunable(True, "subtract the mean ventricular complex, timed by the surface beats")

    def __post_init__(self) -> None:
        low_hz, high_hz = self.band_hz
        if high_hz < max(2 * low_hz, ENVELOPE_RATE_HZ / 2):
            raise InputError(
                "electrograms.band_hz is too narrow to pass a deflection; "
                f"end it at {max(2 * low_hz, ENVELOPE_RATE_HZ / 2):g} Hz or more"
            )


class ElectrogramOutput(NamedTuple):
    envelope: Block  # at ENVELOPE_RATE_HZ
    activations_s: list[np.ndarray]  # the new times, per channel
    far_field: np.ndarray  # the envelope of what was subtracted, in the rows of `envelope`


def lowest_rate_hz(settings: ElectrogramSettings) -> float:
    """Below this rate a source cannot hold the band."""
    return 2 * settings.band_hz[1]


class ElectrogramPath:
    """Band-pass, far field out, rectify, low-pass. The first two are linear, so their order does not matter."""

    def __init__(self, rate_hz: float, channels: int, settings: ElectrogramSettings) -> None:
        low_hz, high_hz = settings.band_hz
        working_hz = min(rate_hz, max(_ENOUGH_RATE_HZ, 4 * high_hz))
        reach = round(_FILTER_PERIODS * working_hz / low_hz)
        band_taps = low_pass_taps(high_hz, working_hz, reach) - low_pass_taps(low_hz, working_hz, reach)
        smooth_hz = settings.envelope_low_pass_hz
        smooth_taps = low_pass_taps(smooth_hz, working_hz, round(working_hz / smooth_hz))
        self._subtracts = settings.subtract_far_field
        self._slow_down = Resampler(rate_hz, working_hz, channels)
        self._band_pass = FirFilter(band_taps, channels)
        self._far_field = FarFieldCanceller(working_hz, channels)
        self._smooth = FirFilter(smooth_taps, 2 * channels)
        self._activations = ActivationDetector(working_hz, channels, settings.refractory_ms / 1000)
        self._to_envelope_rate = _EnvelopeSampler(working_hz, 2 * channels)

    def process(self, egm: Block, beats: list[Beat], settled_s: float) -> ElectrogramOutput:
        """`settled_s`: no beat before this time is still to come. It is infinite where there is no surface lead."""
        if not self._subtracts:
            beats, settled_s = [], np.inf
        band = self._band_pass.process(self._slow_down.process(egm))
        smooth = self._smooth.process(_rectified(*self._far_field.process(band, beats, settled_s)))
        envelope, far_field = _halves(self._to_envelope_rate.process(smooth))
        return ElectrogramOutput(envelope, self._activations.process(*_halves(smooth)), far_field)

    def flush(self, beats: list[Beat]) -> ElectrogramOutput:
        band = Block.join(self._band_pass.process(self._slow_down.flush()), self._band_pass.flush())
        rectified = _rectified(*self._far_field.flush(band, beats if self._subtracts else []))
        smooth = Block.join(self._smooth.process(rectified), self._smooth.flush())
        sampler = self._to_envelope_rate
        envelope, far_field = _halves(Block.join(sampler.process(smooth), sampler.flush()))
        return ElectrogramOutput(envelope, self._activations.flush(*_halves(smooth)), far_field)


class _EnvelopeSampler:
    """Reads the smoothed envelope off at ENVELOPE_RATE_HZ.

    A Resampler would filter it again, and its ringing below zero would move the bins of the entropies.
    """

    def __init__(self, rate_hz: float, channels: int) -> None:
        self._step = rate_hz / ENVELOPE_RATE_HZ
        self._held = Block.empty(channels)
        self._held_from = self._made = 0

    def process(self, envelope: Block) -> Block:
        self._held = Block.join(self._held, envelope)
        return self._make_until(self._held_from + len(self._held) - self._step - 1)

    def flush(self) -> Block:
        return self._make_until(self._held_from + len(self._held))

    def _make_until(self, index: float) -> Block:
        held, stop = self._held, math.ceil(index / self._step - 1e-9)
        if stop <= self._made:
            return Block.empty(held.values.shape[1])
        positions = np.arange(self._made, stop + 1) * self._step
        whole = positions[:-1].astype(int)
        before, after = (held.values.take(whole + k - self._held_from, axis=0, mode="clip") for k in (0, 1))
        edges = np.maximum(np.ceil(positions - self._step / 2).astype(int) - self._held_from, 0)
        faults = np.bitwise_or.reduceat(held.faults[: edges[-1]], np.minimum(edges[:-1], len(held) - 1), axis=0)
        done = min(int(edges[-1]), len(held))
        self._held, self._made = Block(held.values[done:], held.faults[done:]), stop
        self._held_from += done
        return Block(before + (positions[:-1] - whole)[:, None] * (after - before), faults)


def _rectified(local: Block, far_field: np.ndarray) -> Block:
    """Side by side, so that one filter smooths both."""
    return Block(np.abs(np.concatenate([local.values, far_field], 1)), np.concatenate([local.faults] * 2, 1))


def _halves(both: Block) -> tuple[Block, np.ndarray]:
    channels = both.values.shape[1] // 2
    return Block(both.values[:, :channels], both.faults[:, :channels]), both.values[:, channels:]
