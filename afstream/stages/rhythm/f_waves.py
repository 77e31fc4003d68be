"""What the atrial signal shows: f-waves that go on, flutter waves that keep step, or one P wave for each beat."""

import math
from typing import NamedTuple

import numpy as np

from afstream.ring import Ring
from afstream.stages.blocks import SPOILT, SURFACE_RATE_HZ, Block
from afstream.stages.filters import convolved, low_pass_taps
from afstream.stages.rhythm.periodicity import CYCLES_S, correlations, fundamental

# In samples.
REACH = 40  # of the filter, and so how far the measures trail the atrial signal
_STRIDE = 5
_WINDOW = 5 * SURFACE_RATE_HZ
_FRAME = 50  # one louder than the others is turned down, or a badly cancelled beat would outweigh many f-waves
_P_ROWS = np.arange(-78, -21, 4)  # before the beat
_SLOPE = 3
_SHORTEST_REST = 34  # that the P wave is compared with

_BAND_HZ = (2.75, 16)
_TAPS = low_pass_taps(_BAND_HZ[1], SURFACE_RATE_HZ, REACH) - low_pass_taps(_BAND_HZ[0], SURFACE_RATE_HZ, REACH)
_LOUDEST = 1.3  # times the median frame
_LEAST_CLEAN = 0.6
_AF_CYCLES = slice(int(np.searchsorted(CYCLES_S, 0.28)))
_MEMORY_S = 8
_SHOWING = 0.3  # oscillation
_LEVEL_MEMORY_S = 20
_MEMORY_BEATS = 6
_LEAST_SAY = 0.05  # of a lead that has shown nothing lately
_TINY = 1e-150


class FWaves(NamedTuple):
    oscillation: float = 0.0  # now, at the cycle and in the leads that have shown most of it lately
    lasting_oscillation: float = 0.0  # the same, over the last _MEMORY_S
    muscle: float = 0.0  # the share of those leads' power that is too fast for f-waves
    continuity: float = 0.0  # log of their quiet moments' level over their loud ones'
    near: float = 0.0  # autocorrelation at `cycle_s`, which is the cycle that repeats best
    far: float = 0.0
    cycle_s: float = math.nan
    fading: float = 1.0  # the level of the baseline over what it was while f-waves last showed


class FWaveMeter:
    """The leads that show a thing best count most for it, so one good lead is enough."""

    def __init__(self, leads: int) -> None:
        self._waves = Ring(2 * _WINDOW, leads)  # NaN where spoilt
        self._held = np.zeros((REACH, leads))
        self._spoilt = np.empty((0, leads), bool)
        self._lasting = np.zeros((leads, _AF_CYCLES.stop))
        self._levels, self._shown_s = np.zeros((2, leads)), np.zeros(leads)
        self._p_wave = np.zeros((len(_P_ROWS), leads))
        self._usual_repetition = np.zeros(leads)

    def add(self, atrial: Block) -> None:
        spoilt = atrial.faults & SPOILT != 0
        held = np.concatenate([self._held, np.where(spoilt, 0, atrial.values)])
        spoilt = np.concatenate([self._spoilt, spoilt])
        waves = convolved(held, _TAPS)
        waves[spoilt[: len(waves)]] = np.nan
        self._waves.write(waves)
        self._held, self._spoilt = held[len(waves) :], spoilt[len(waves) :]

    def measure(self, stop: int, ecg_size: np.ndarray) -> FWaves:
        """Of the window that ends at this sample. Call it once a second, with each lead's recent range."""
        waves = self._waves.read(stop - _WINDOW, stop)[::_STRIDE]
        usable = np.isfinite(waves).mean(axis=0) >= _LEAST_CLEAN
        self._lasting *= 1 - 1 / _MEMORY_S
        if not usable.any():
            return FWaves()
        frames = waves.reshape(-1, _FRAME // _STRIDE, waves.shape[1])
        levels = np.sqrt((frames**2).sum(axis=1)) + _TINY
        low, middle, high = _quantiles(levels, (0.2, 0.5, 0.8))
        frames = frames / np.maximum(levels, _LOUDEST * middle)[:, None] * usable
        levelled = np.where(np.isnan(frames), 0, frames).reshape(waves.shape)
        found = correlations(levelled, SURFACE_RATE_HZ / _STRIDE, _BAND_HZ)
        oscillation = found.oscillation[:, _AF_CYCLES]
        self._lasting += oscillation / _MEMORY_S
        weights = _say(self._lasting.max(axis=1), usable)
        lasting = weights @ self._lasting
        usual = int(lasting.argmax())
        periodicity = found.periodicity
        periodic = _say(periodicity.max(axis=1), usable)
        best, cycle_s = fundamental(periodic @ periodicity)
        near, far = float(periodic @ found.near[:, best]), float(periodic @ found.far[:, best])
        muscle, continuity = float(weights @ found.high_share), float(weights @ np.log(low / high))
        now = oscillation[:, usual]
        fading = self._fading(np.log(low), ecg_size, usable, now)
        return FWaves(float(weights @ now), float(lasting[usual]), muscle, continuity, near, far, cycle_s, fading)

    def _fading(self, level: np.ndarray, ecg_size: np.ndarray, usable: np.ndarray, oscillation: np.ndarray) -> float:
        """Both by itself and beside the QRS, since neither a lower gain nor a larger QRS is the end of the f-waves."""
        levels = np.array([level, level - np.log(ecg_size + _TINY)])
        showing = usable & (oscillation > _SHOWING) & np.isfinite(ecg_size)
        self._shown_s = np.minimum(self._shown_s + showing, _LEVEL_MEMORY_S)
        self._levels += np.where(showing, levels - self._levels, 0) / np.maximum(self._shown_s, 1)
        known = usable & (self._shown_s >= _MEMORY_S) & np.isfinite(ecg_size)
        return math.exp((levels - self._levels).max(axis=0)[known].mean()) if known.any() else 1.0

    def p_wave(self, position: float, interval_s: float) -> tuple[float, float] | None:
        """How the stretch before a beat correlates with earlier ones, and how it stands out from the rest of the cycle.

        Both are near 0 in AF and near 1 for a clear P wave. The second holds for P waves of any shape.
        """
        rest = max(round(min(interval_s, 1.0) * SURFACE_RATE_HZ) + _P_ROWS[0] - _P_ROWS[-1], _SHORTEST_REST)
        first = round(position) + _P_ROWS[0]
        waves = self._waves.read(first - rest, round(position) + _P_ROWS[-1] + _SLOPE + 1)
        usable = np.isfinite(waves.sum(axis=0))
        if not usable.any():
            return None
        waves[:, ~usable] = 0
        waves[:-_SLOPE] = waves[_SLOPE:] - waves[:-_SLOPE]  # the tail of a long T wave repeats too, but is smooth
        wave = waves[rest + _P_ROWS - _P_ROWS[0]]
        energy = (wave**2).sum(axis=0) + _TINY
        wave /= np.sqrt(energy)
        repetition = (wave * self._p_wave).sum(axis=0) / (np.linalg.norm(self._p_wave, axis=0) + _TINY)
        weights = _say(self._usual_repetition, usable)
        self._usual_repetition += usable * (repetition - self._usual_repetition) / _MEMORY_BEATS
        self._p_wave += usable * (wave - self._p_wave) / _MEMORY_BEATS
        power, other_power = energy / len(wave), (waves[:rest] ** 2).sum(axis=0) / rest
        return float(repetition @ weights), float((power - other_power) / (power + other_power) @ weights)


def _say(merits: np.ndarray, usable: np.ndarray) -> np.ndarray:
    weights = np.maximum(merits, _LEAST_SAY) ** 2 * usable
    return weights / weights.sum()


def _quantiles(levels: np.ndarray, shares: tuple[float, ...]) -> np.ndarray:
    """Of each lead's frames that are not spoilt; 1 if all are."""
    ranks = np.outer(shares, np.isfinite(levels).sum(axis=0) - 1).astype(int)
    found = np.sort(levels, axis=0)[ranks, np.arange(levels.shape[1])]
    return np.where(found > 0, found, 1.0)
