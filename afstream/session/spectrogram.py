"""spectra.txt, and the spectrogram that the screen and the report draw from it.

The first line is JSON that names the channels and the frequencies. Each further line has a time and, in base64, one
byte for each channel and frequency. The file only saves work: a session without it has its spectra computed again.
"""

import base64
import contextlib
import json
from collections.abc import Callable, Iterable
from pathlib import Path

import numpy as np

from afstream.engine.plan import Plan, Series
from afstream.engine.spectra import (
    FULL_LEVEL,
    PEAK_COLUMN,
    STEP_S,
    WINDOW_S,
    Spectra,
    computed_spectra,
    frequencies_hz,
    sampling_step_s,
    spectrum_channels,
)
from afstream.stream import Recording

SPECTRA = "spectra.txt"
_FEWEST_AVERAGED = 3  # one spectrum of AF is ragged


def spectra_header(plan: Plan) -> bytes:
    channels = [series.name for series in spectrum_channels(plan)]
    facts = {"channels": channels, "frequencies_hz": frequencies_hz(plan).tolist(), "window_s": WINDOW_S}
    return json.dumps(facts).encode() + b"\n"


def spectra_lines(spectra: Iterable[Spectra]) -> bytes:
    return b"".join(b"%d %s\n" % (time_s, base64.b64encode(levels.tobytes())) for time_s, levels in spectra)


class Spectrogram:
    """One thread may add to it while others read."""

    def __init__(self, plan: Plan, folder: Path) -> None:
        self.hertz = frequencies_hz(plan)
        self.channels = spectrum_channels(plan)
        self.step_s = STEP_S  # more, if the spectra are samples
        self._plan, self._path = plan, folder / SPECTRA
        self._bytes_read = 0
        self._times_s = np.empty(64, np.int64)
        self._levels = np.empty((len(self.channels), 64, len(self.hertz)), np.uint8)
        self.count = 0

    @property
    def end_s(self) -> int:
        return self._times_s.item(self.count - 1) if self.count else 0

    def read(self) -> bool:
        """Takes in what the file has gained. False if the session has no such file, or one for other channels."""
        try:
            with self._path.open("rb") as file:
                if file.readline().rstrip() != spectra_header(self._plan).rstrip():
                    return False
                file.seek(max(self._bytes_read, file.tell()))
                lines, newline, unfinished = file.read().rpartition(b"\n")
                self._bytes_read = file.tell() - len(unfinished)
        except OSError:
            return bool(self._bytes_read)  # what has been read once can be read later
        for line in lines.split(b"\n") if newline else ():
            with contextlib.suppress(ValueError, OverflowError):  # a damaged line leaves a blank
                time_s, text = line.split()
                levels = np.frombuffer(base64.b64decode(text), np.uint8)
                self._add(Spectra(int(time_s), levels.reshape(len(self.channels), len(self.hertz))))
        return True

    def compute(
        self, recording: Recording, end_s: float, most_samples: int, given_up: Callable[[], bool] = bool
    ) -> None:
        """From the signal, in place of `read`. A long recording is sampled."""
        self.step_s = sampling_step_s(end_s, most_samples)
        for spectra in computed_spectra(recording, self._plan, end_s, self.step_s):
            self._add(spectra)
            if given_up():
                return

    def image(self, series: Series, edges_s: np.ndarray, known_s: float = np.inf) -> np.ndarray:
        """Frequencies × the stretches between the edges: mean power, with 1 for each stretch's highest in the band.

        NaN where there was no clean signal. No spectrum after `known_s` enters.
        """
        count = int(np.searchsorted(self._times_s[: self.count], known_s, side="right"))
        levels = self._levels[self.channels.index(series), :count]
        clean = levels.any(axis=1)
        times_s, power = self._times_s[:count][clean], (levels[clean] / np.float32(FULL_LEVEL)) ** 2
        sums = np.concatenate([np.zeros((1, len(self.hertz)), np.float32), np.cumsum(power, axis=0)])
        middles_s = times_s - WINDOW_S / 2

        def within(least_s: float) -> tuple[np.ndarray, np.ndarray]:
            spare_s = np.maximum(0, least_s - np.diff(edges_s)) / 2
            return np.searchsorted(middles_s, edges_s[:-1] - spare_s), np.searchsorted(middles_s, edges_s[1:] + spare_s)

        first, stop = within(max(self.step_s, _FEWEST_AVERAGED * STEP_S))
        total = (sums[stop] - sums[first]).T
        total[1:-1] = 0.5 * total[1:-1] + 0.25 * (total[:-2] + total[2:])
        low_hz, high_hz = self._plan.settings.spectrum.band_hz
        highest = total[(self.hertz >= low_hz) & (self.hertz <= high_hz)].max(axis=0, initial=1e-9)
        first, stop = within(max(self.step_s, WINDOW_S))
        return np.where((stop > first) & (edges_s[:-1] < known_s), np.clip(total / highest, 0, 1), np.nan)

    def peak_times_s(self, series: Series, times_s: np.ndarray) -> np.ndarray:
        """Where to draw the dominant frequency of these updates: at the middle of its window, as the spectra are."""
        return np.maximum(times_s - self._plan.window_s(series.name, PEAK_COLUMN) / 2, times_s / 2)

    def _add(self, spectra: Spectra) -> None:
        if spectra.time_s <= self.end_s:
            return
        if self.count == len(self._times_s):
            self._times_s = np.concatenate([self._times_s, self._times_s])
            self._levels = np.concatenate([self._levels, self._levels], axis=1)
        self._times_s[self.count], self._levels[:, self.count] = spectra
        self.count += 1
