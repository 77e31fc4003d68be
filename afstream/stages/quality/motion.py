"""Flags a lead in which neither beats nor f-waves stand out, as when it holds little but electrode motion.

The other checks compare a lead with its own past, so they miss what is there from the start, and give in to what
lasts. This one compares what cancellation leaves with the ECG's own deflections.
"""

import numpy as np

from afstream.stages.blocks import NOISY, Block

_FRAME = 375  # 1.5 s, so that a bin of its spectrum is 2/3 Hz
_TAPER = np.hanning(_FRAME + 1)[:-1, None] / np.sqrt(3 / 16) / _FRAME  # the bins' power adds up to the mean square
_BINS, _ABOVE_WANDER = 31, 3
_PEAK_BINS = np.arange(5, 17)  # 3 to 11 Hz
_STROKE = 10  # samples: about as long as the steepest part of a QRS
_HISTORY, _RECENT, _FEWEST = 21, 7, 3  # frames

# A lead is sound in any of three cases.
_CLEAR_OF_FAST = 18.0  # its deflections are this many times the RMS of what is left above 2 Hz
_CLEAR, _CLEAR_OF_DRIFT = 8.0, 2.5  # they are so of all that is left, and of its baseline's interquartile range
_PROMINENT = 1.7  # what is left has a peak this far above the 2 Hz below it; motion's spectrum only falls
_HYSTERESIS = 1.4


class MotionCheck:
    """A verdict holds from the end of one frame of the atrial signal to the end of the next."""

    def __init__(self, leads: int) -> None:
        self._flagged = np.zeros(leads, bool)
        self._frames = 0  # of the atrial signal
        self._ecg, self._atrial = _Frames(), _Frames()
        self._strokes = np.zeros((0, leads))  # the largest in each frame
        self._levels = np.zeros((0, leads))  # the mean of each
        self._spectra = np.zeros((0, _BINS, leads))

    def process(self, ecg: Block, atrial: Block) -> tuple[Block, Block]:
        """Both again, with the flags added."""
        for frame in self._ecg.add(ecg):
            strokes = np.abs(frame[_STROKE:] - frame[:-_STROKE]).max(axis=0)
            self._strokes = np.concatenate([self._strokes[1 - _HISTORY :], strokes[None]])
            self._levels = np.concatenate([self._levels[1 - _HISTORY :], frame.mean(axis=0)[None]])
        for frame in self._atrial.add(atrial):
            spectrum = np.abs(np.fft.rfft(frame * _TAPER, axis=0)[:_BINS]) ** 2
            self._spectra = np.concatenate([self._spectra[1 - _HISTORY :], spectrum[None]])
            self._frames += 1
            if self._frames == 2 * _FEWEST:  # the first were cancelled with young templates
                self._spectra = self._spectra[_FEWEST:]
            if self._frames >= _FEWEST:
                self._flagged = self._judge()
        if not self._flagged.any():
            return ecg, atrial
        flags = np.uint8(NOISY) * self._flagged
        return Block(ecg.values, ecg.faults | flags), Block(atrial.values, atrial.faults | flags)

    def _judge(self) -> np.ndarray:
        margin = np.where(self._flagged & (len(self._spectra) > _RECENT), _HYSTERESIS, 1.0)
        stroke = np.maximum(_median(self._strokes), _median(self._strokes[-_RECENT:])) / margin  # outlasts a pause
        fast = self._spectra[:, _ABOVE_WANDER:].sum(axis=1)
        recent = _median(fast[-_RECENT:])
        suspect = (stroke**2 < _CLEAR_OF_FAST**2 * recent) & (fast[-2:].max(axis=0) > recent / 10)  # unless it is over
        if not suspect.any():
            return suspect
        levels, quarter = np.sort(self._levels, axis=0), len(self._levels) // 4
        drifting = stroke < _CLEAR_OF_DRIFT * (levels[~quarter] - levels[quarter])
        suspect &= drifting | (stroke**2 < _CLEAR**2 * _median(self._spectra[-_RECENT:].sum(axis=1)))
        # No frame counts for more than a usual one does now, and the quiet ones from before count for little.
        spectrum = (self._spectra / np.maximum(np.maximum(fast, recent), 1e-200)[:, None]).sum(axis=0)
        peaks = sum(spectrum[_PEAK_BINS + k] for k in (-1, 0, 1))
        below = sum(spectrum[np.maximum(_PEAK_BINS + k, _ABOVE_WANDER)] for k in (-4, -3, -2))
        return suspect & np.all(peaks < _PROMINENT * margin * below, axis=0)


class _Frames:
    def __init__(self) -> None:
        self._waiting: list[np.ndarray] = []
        self._count = 0

    def add(self, block: Block) -> np.ndarray | tuple[()]:
        """The frames that this block completes."""
        self._waiting.append(block.values)
        self._count += len(block)
        if self._count < _FRAME:
            return ()
        values, self._count = np.concatenate(self._waiting), self._count % _FRAME
        whole = len(values) - self._count
        self._waiting = [values[whole:]]
        return values[:whole].reshape(-1, _FRAME, values.shape[1])


def _median(rows: np.ndarray) -> np.ndarray:
    return np.sort(rows, axis=0)[len(rows) // 2]
