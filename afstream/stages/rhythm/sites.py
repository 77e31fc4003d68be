"""What the electrograms say about the atria. Each site has a vote, which weighs as much as the site is credible."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from afstream.ring import Ring
from afstream.stages.blocks import ENVELOPE_RATE_HZ, SPOILT
from afstream.stages.electrograms.path import ElectrogramOutput
from afstream.stages.rhythm.periodicity import correlations, fundamental
from afstream.stream.labels import is_ablation_catheter, is_ventricular

WINDOW_S = 4
SLOW_WINDOW_S = 6  # holds three intervals at 40 a minute
_ACTIVATIONS_TRAIL_S = 0.75  # behind the envelope
_BAND_HZ = (1.5, 18)
_LEAST_CLEAN = 0.7
_ABLATION_WEIGHT = 0.3  # it moves about, and burns
_CLEAR_CONTRAST = 10  # of deflections over the floor, from which a site counts in full
_CLEAR_RHYTHM = 0.4  # autocorrelation, likewise; noise has about a third of it
_PERIODIC = (0.4, 0.7)  # periodicity that is surely AF's, and surely flutter's
_FUNDAMENTAL_SHARE = 0.6  # in flutter, large and small deflections often alternate
_FAST_S = 0.33
_QRS_S = (-0.08, 0.12)  # from a beat
_PR_S = (0.08, 0.35)
_MOSTLY = 0.7
_ONE_CYCLE_S = 0.3  # deflections closer than this belong to one slow cycle
_SLOWEST_S = 2.0
_ALIKE = 0.15
_FAST_OVER_SLOW = 2.0  # poor contact and the ventricles look slow, so a slow site proves less


@dataclass(frozen=True)
class SiteEvidence:
    strength: float = 0.0  # 1 if the sites that vote are worth one good one or more
    fast: float = 0.0  # from -1, all are slow, to 1
    regular: float = 0.0  # of the fast ones, likewise
    cycle_s: float = math.nan  # of the fast ones, where they are regular
    slow_cycle_s: float = math.nan


class SiteWitness:
    def __init__(self, labels: Sequence[str]) -> None:
        self._trust = np.array([_trust(label) for label in labels])
        self._envelope = Ring(4 * WINDOW_S * ENVELOPE_RATE_HZ, len(labels))  # NaN where spoilt
        self._activations_s: list[list[float]] = [[] for _ in labels]

    @property
    def known_s(self) -> float:
        return self._envelope.end / ENVELOPE_RATE_HZ - _ACTIVATIONS_TRAIL_S

    def add(self, output: ElectrogramOutput) -> None:
        self._envelope.write(np.where(output.envelope.faults & SPOILT, np.nan, output.envelope.values))
        for times_s, new_s in zip(self._activations_s, output.activations_s, strict=True):
            times_s += new_s.tolist()

    def evidence(self, time_s: int, beats_s: np.ndarray) -> SiteEvidence:
        """`beats_s` covers SLOW_WINDOW_S, and is empty without a surface lead."""
        envelope = self._envelope.read((time_s - WINDOW_S) * ENVELOPE_RATE_HZ, time_s * ENVELOPE_RATE_HZ)
        pulses, clarity, usable = _pulses(envelope)
        sites = [self._recent_s(site, time_s) for site in range(len(self._trust))]
        trust = self._trust * usable * [not _follows_qrs(times_s, beats_s) for times_s in sites]
        if not trust.any():
            return SiteEvidence()
        found = correlations(pulses, ENVELOPE_RATE_HZ, _BAND_HZ)
        each = found.periodicity
        best, cycle_s = fundamental(np.sqrt(trust @ np.maximum(each, 0) ** 2), _FUNDAMENTAL_SHARE)
        regular = np.interp(each[:, best], _PERIODIC, (-1, 1))
        busy = np.array([_is_busy(times_s[times_s >= time_s - WINDOW_S]) for times_s in sites])
        # Noise cannot be periodic, so a site that is counts however faint it is.
        rhythmic = np.clip(found.near.max(axis=1) / _CLEAR_RHYTHM, 0, 1)
        fast = trust * np.maximum(regular, busy * clarity * rhythmic)
        slow_s = np.array([math.nan if f > 0 else _slow_cycle_s(t, beats_s) for t, f in zip(sites, fast, strict=True)])
        slow = trust * clarity * np.isfinite(slow_s)
        for_fast, for_slow = float(fast.sum()), float(slow.sum())
        if not for_fast + for_slow:
            return SiteEvidence()
        return SiteEvidence(
            min(1.0, for_fast + for_slow),
            (_FAST_OVER_SLOW * for_fast - for_slow) / (_FAST_OVER_SLOW * for_fast + for_slow),
            float(fast @ regular) / for_fast if for_fast else 0.0,
            cycle_s,
            float(np.median(slow_s[slow > 0])) if for_slow else math.nan,
        )

    def _recent_s(self, site: int, time_s: float) -> np.ndarray:
        times_s = np.array(self._activations_s[site])
        first, stop = times_s.searchsorted((time_s - SLOW_WINDOW_S, time_s))
        del self._activations_s[site][:first]
        return times_s[first:stop]


def _trust(label: str) -> float:
    return 0.0 if is_ventricular(label) else _ABLATION_WEIGHT if is_ablation_catheter(label) else 1.0


def _pulses(envelope: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The envelope with large and small deflections made alike; how they stand out, from 0 to 1; the usable sites."""
    clean, sites = np.isfinite(envelope), np.arange(envelope.shape[1])
    counts, ranked = clean.sum(axis=0), np.maximum(np.nan_to_num(np.sort(envelope, axis=0)), 0)
    floor, high, top = (ranked[(share * (counts - 1)).astype(int), sites] for share in (0.3, 0.95, 0.985))
    pulses = np.sqrt(np.where(clean, np.clip(envelope, 0, high), floor))
    contrast = top / np.maximum(floor, top / _CLEAR_CONTRAST + 1e-150)
    clarity = np.log(np.maximum(contrast, 1)) / math.log(_CLEAR_CONTRAST)
    return pulses - pulses.mean(axis=0), clarity, counts >= _LEAST_CLEAN * len(envelope)


def _is_busy(times_s: np.ndarray) -> bool:
    intervals_s = times_s[1:] - times_s[:-1]
    return bool(intervals_s[intervals_s < _FAST_S].sum() >= WINDOW_S / 2)


def _count_near(times_s: np.ndarray, beats_s: np.ndarray, from_s: float, to_s: float) -> int:
    """How many of the times lie within these limits of a beat."""
    return int(np.count_nonzero(beats_s.searchsorted(times_s - from_s) > beats_s.searchsorted(times_s - to_s)))


def _follows_qrs(times_s: np.ndarray, beats_s: np.ndarray) -> bool:
    return _count_near(times_s, beats_s, *_QRS_S) > _MOSTLY * len(times_s)


def _slow_cycle_s(times_s: np.ndarray, beats_s: np.ndarray) -> float:
    """NaN unless the site is regular, or leads each beat: poor contact gives a few deflections too."""
    starts_s = times_s[1:][times_s[1:] - times_s[:-1] > _ONE_CYCLE_S]
    if len(starts_s) < 3:
        return math.nan
    intervals_s = np.sort(starts_s[1:] - starts_s[:-1])
    cycle_s = float(intervals_s[len(intervals_s) // 2])
    alike_s = intervals_s[np.abs(intervals_s - cycle_s) <= _ALIKE * cycle_s]
    regular = len(alike_s) >= max(2, _MOSTLY * len(intervals_s)) and alike_s.sum() + cycle_s >= SLOW_WINDOW_S / 2
    leading = _count_near(starts_s, beats_s, -_PR_S[1], -_PR_S[0]) >= _MOSTLY * max(len(starts_s), len(beats_s) - 1)
    return cycle_s if cycle_s <= _SLOWEST_S and (regular or leading) else math.nan
