"""Finds the bursts of ECG that might be a QRS, and measures each in every lead. It knows nothing of earlier beats."""

from dataclasses import dataclass

import numpy as np

from afstream.kernel import kernel
from afstream.stages.blocks import FLAT, GAP, SURFACE_RATE_HZ, Block
from afstream.stages.filters import convolved

#: Candidates are found on every second sample of the ECG. The spans below count those.
STRIDE = 2
CANDIDATE_RATE_HZ = SURFACE_RATE_HZ // STRIDE
WAVE_REACH = 16

# The bands. None passes DC, 50, 60, 100 or 120 Hz. Pacing spikes and muscle reach the last; a QRS hardly does.
QRS, SLOW, FAST, HISS = range(4)
_BANDS_HZ = ((9, 32), (1, 9), (20, 38), (72, 90))
_FILTER_REACH = 26  # samples of the ECG
_WINDOW = np.arange(2 * _FILTER_REACH + 1)
_SMOOTHING = np.hanning(17)[1:-1] / 8  # about as long as a QRS

_AHEAD = 32
_NOISE_BEHIND = 160
_PEAK_BEHIND = 248
_PEAK_REACH = 9  # a candidate is the highest point this far on each side
_STEP = 4  # the leads are weighed anew this often
_OVERLAP = 2  # new weights may move a peak back into the step before
_FAINTEST = 0.04  # of the largest burst nearby


@dataclass(frozen=True)
class Candidate:
    """Sizes are RMS amplitudes, one for each lead, in the QRS band unless they have a row for each band."""

    index: int  # at CANDIDATE_RATE_HZ
    usable: np.ndarray
    wave: np.ndarray  # leads × samples in the QRS band, WAVE_REACH on each side
    size: np.ndarray  # bands × leads
    largest: np.ndarray  # bands × leads, over the last 2 s
    noise: np.ndarray  # bands × leads: the general level around it, beats included
    floor: np.ndarray  # the level between the bursts around it
    before: np.ndarray  # the largest burst of which this could be the T wave
    after: np.ndarray  # the largest burst of which this could be the P wave


def lead_weight(clarity: np.ndarray | float) -> np.ndarray | float:
    """From 0 to 1, for the ratio of a lead's beats to its noise. Clean leads count alike, however clean."""
    return clarity**3 / (clarity**3 + 2.5**3)


_lead_weight = kernel()(lead_weight)


def _band_taps(low_hz: float, high_hz: float) -> np.ndarray:
    lags = _WINDOW - _FILTER_REACH
    low, high = (np.sinc(2 * hz / SURFACE_RATE_HZ * lags) * np.kaiser(len(lags), 4.5) for hz in (low_hz, high_hz))
    return high / high.sum() - low / low.sum()


class CandidateFinder:
    """No candidate before `settled` is still to come. It trails the ECG by at most 0.48 s."""

    def __init__(self, leads: int) -> None:
        self._taps = np.array([_band_taps(*band) for band in _BANDS_HZ])
        self._ecg = Block.empty(leads)
        # Both hold samples × bands × leads from `_first` on, and zero where a lead is missing, as before the start.
        self._first = -_PEAK_BEHIND - _OVERLAP
        self._waves = np.zeros((-self._first, len(_BANDS_HZ), leads))
        self._sizes = self._waves[: -(len(_SMOOTHING) // 2)]
        self._searched = 0
        self._last = 0  # as at the end, a peak this near is more likely the edge itself

    @property
    def settled(self) -> int:
        return self._searched - _OVERLAP

    def process(self, ecg: Block) -> list[Candidate]:
        if not len(self._ecg):
            self._ecg = _repeated(ecg, slice(1))
        self._filter(ecg)
        return self._search()

    def flush(self) -> list[Candidate]:
        self._filter(_repeated(self._ecg, slice(-1, None)))
        end = self._first + len(self._waves)
        self._append(np.zeros((len(_SMOOTHING) + _AHEAD + _STEP, *self._waves.shape[1:])))
        return [candidate for candidate in self._search() if candidate.index < end - _PEAK_REACH]

    def _filter(self, ecg: Block) -> None:
        held = self._ecg = Block.join(self._ecg, ecg)
        if len(held) <= 2 * _FILTER_REACH + 1:
            return
        done = (len(held) - 2 * _FILTER_REACH) // STRIDE * STRIDE
        windows = np.arange(0, done, STRIDE)[:, None] + _WINDOW
        waves = self._taps @ held.values.take(windows, axis=0)
        if held.faults.any():
            waves *= ~(held.faults & (GAP | FLAT))[windows].any(axis=1, keepdims=True)
        self._append(waves)
        self._ecg = Block(held.values[done:], held.faults[done:])

    def _append(self, waves: np.ndarray) -> None:
        self._waves = np.concatenate([self._waves, waves])
        reach = len(_SMOOTHING) // 2
        fresh = self._waves[len(self._sizes) - reach :]
        sizes = np.sqrt(convolved(fresh.reshape(len(fresh), -1) ** 2, _SMOOTHING)).reshape(-1, *fresh.shape[1:])
        self._sizes = np.concatenate([self._sizes, sizes * (fresh[reach:-reach] != 0)])

    def _search(self) -> list[Candidate]:
        start = self._searched - self._first
        steps = max(0, (len(self._sizes) - _AHEAD - start) // _STEP)
        roots = np.sqrt(self._sizes[:, QRS])
        peaks = np.zeros(len(roots), np.bool_)
        _mark_peaks(roots, start, steps, np.empty(_OVERLAP + _STEP + 2 * _PEAK_REACH), peaks)
        found = []
        for row in peaks.nonzero()[0].tolist():
            if row + self._first - self._last > _PEAK_REACH:
                self._last = row + self._first
                found.append(self._measure(row))
        done = steps * _STEP
        self._searched += done
        self._first += done
        self._waves, self._sizes = self._waves[done:], self._sizes[done:]
        return [candidate for candidate in found if candidate.usable.any()]

    def _measure(self, row: int) -> Candidate:
        sizes = self._sizes
        around = sizes[row - _NOISE_BEHIND : row + _AHEAD : _STEP]
        present = (around[:, QRS] > 0).sum(axis=0)
        return Candidate(
            index=row + self._first,
            usable=(sizes[row].min(axis=0) > 0) & (present > 0),
            wave=self._waves[row - WAVE_REACH : row + WAVE_REACH + 1, QRS].T.copy(),
            size=sizes[row].copy(),
            largest=sizes[row - _PEAK_BEHIND : row + _AHEAD : _STEP].max(axis=0),
            noise=(np.sqrt(around).sum(axis=0) / np.maximum(present, 1)) ** 2,
            floor=np.sort(around[:, QRS], axis=0)[present // 4 - present, np.arange(len(present))],
            before=sizes[row - 48 : row - 15, QRS].max(axis=0),
            after=sizes[row + 13 : row + 28, QRS].max(axis=0),
        )


def _repeated(ecg: Block, row: slice) -> Block:
    """The filters see each end of the signal held."""
    return Block(ecg.values[row].repeat(_FILTER_REACH, axis=0), ecg.faults[row].repeat(_FILTER_REACH, axis=0))


@kernel()
def _mark_peaks(roots: np.ndarray, start: int, steps: int, blend: np.ndarray, peaks: np.ndarray) -> None:
    """Peaks of a weighted mean of the leads, each over its largest value nearby. `roots` are square roots of sizes."""
    for step in range(steps):
        row = start + step * _STEP
        first = row - _OVERLAP - _PEAK_REACH
        total = 0.0
        for k in range(len(blend)):
            blend[k] = 0.0
        for lead in range(roots.shape[1]):
            largest, level, present = 0.0, 0.0, 0
            for k in range(row - _PEAK_BEHIND, row + _AHEAD, _STEP):
                if roots[k, lead] > largest:
                    largest = roots[k, lead]
                if k >= row - _NOISE_BEHIND and roots[k, lead] > 0:
                    level += roots[k, lead]
                    present += 1
            if present:
                weight = _lead_weight((largest * present / level) ** 2)
                total += weight
                for k in range(len(blend)):
                    blend[k] += weight * roots[first + k, lead] / largest
        for k in range(_PEAK_REACH, len(blend) - _PEAK_REACH):
            highest = blend[k] > _FAINTEST**0.5 * total
            for distance in range(1, _PEAK_REACH + 1):
                highest = highest and blend[k] > blend[k - distance] and blend[k] >= blend[k + distance]
            if highest:
                peaks[first + k] = True
