"""The columns of the spectrogram: a short spectrum of each lead's atrial signal and each electrogram's envelope."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from afstream.engine.frontend import DELAY_S, FrontEnd
from afstream.engine.metrics import SIGNAL_OF_SCOPE
from afstream.engine.plan import Plan, Series
from afstream.engine.signals import Signals
from afstream.estimators.spectrum import power_spectrum
from afstream.stream import Recording
from afstream.stream.selection import samples_of

STEP_S, WINDOW_S = 4, 8
STEP_HZ = 0.25
FULL_LEVEL = 255
PEAK_COLUMN = "df_hz"  # the trend that is drawn on the spectrogram
_SEGMENT_S = 4.0
_MARGIN_HZ = 1.0  # around the band in which the dominant frequency is sought
_SAMPLE_S = 28  # run through the stages for one spectrum out of the middle of a recording


class Spectra(NamedTuple):
    time_s: int  # the end of their window
    #: Channels × frequencies: amplitude, with FULL_LEVEL for the highest in the band. All 0 without clean signal.
    levels: np.ndarray


def spectrum_channels(plan: Plan) -> list[Series]:
    return plan.in_scope("ecg", "egm")


def frequencies_hz(plan: Plan) -> np.ndarray:
    low_hz, high_hz = plan.settings.spectrum.band_hz
    first, last = math.floor((low_hz - _MARGIN_HZ) / STEP_HZ), math.ceil((high_hz + _MARGIN_HZ) / STEP_HZ)
    return STEP_HZ * np.arange(max(1, first), last + 1)


class SpectrumTaker:
    """For one unbroken run of the stages."""

    def __init__(self, plan: Plan, signals: Signals) -> None:
        self._plan, self._signals = plan, signals
        self._channels, self._hertz = spectrum_channels(plan), frequencies_hz(plan)
        self._in_band = np.abs(self._hertz - np.clip(self._hertz, *plan.settings.spectrum.band_hz)) < STEP_HZ
        self._next_s = STEP_S * math.ceil((signals.origin_s + WINDOW_S) / STEP_S)

    def until(self, time_s: float) -> list[Spectra]:
        """Those that have fallen due since the last call."""
        due = range(self._next_s, math.floor(time_s + 1e-9) + 1, STEP_S)
        self._next_s += STEP_S * len(due)
        return [self.at(stop_s) for stop_s in due if self._channels]

    def at(self, time_s: int) -> Spectra:
        levels = np.zeros((len(self._channels), len(self._hertz)), np.uint8)
        for row, series in zip(levels, self._channels, strict=True):
            track = getattr(self._signals, SIGNAL_OF_SCOPE[series.scope])
            window = track.window(series.channels[0], time_s - WINDOW_S, time_s)
            if window.clean_s >= _SEGMENT_S:
                power = np.interp(self._hertz, *power_spectrum(window.runs, window.rate_hz, _SEGMENT_S))
                if 0 < (highest := power[self._in_band].max()) < math.inf:
                    row[:] = np.rint(FULL_LEVEL * np.sqrt(np.minimum(power / highest, 1)))
        return Spectra(time_s, levels)


def sampling_step_s(end_s: float, most_samples: int) -> int:
    """How far apart `computed_spectra` takes them, so that its work is bounded however long the recording is."""
    return STEP_S if end_s <= most_samples * _SAMPLE_S else STEP_S * math.ceil(end_s / most_samples / STEP_S)


def computed_spectra(recording: Recording, plan: Plan, end_s: float, step_s: int) -> Iterator[Spectra]:
    """For a session that has not stored them."""
    if step_s == STEP_S:
        yield from _spectra_between(recording, plan, 0, end_s)
        return
    for time_s in range(step_s, int(end_s) + 1, step_s):
        yield from (s for s in _spectra_between(recording, plan, time_s - _SAMPLE_S, time_s) if s.time_s == time_s)


def _spectra_between(recording: Recording, plan: Plan, start_s: float, stop_s: float) -> Iterator[Spectra]:
    info = plan.info
    first_sample = max(0, round(start_s * info.rate_hz))
    front = FrontEnd(info, plan.settings, plan.signals, first_sample)
    taker = SpectrumTaker(plan, front.signals)
    for _ in front.run(samples_of(recording.read(first_sample), len(info.channels))):
        final_s = (first_sample + front.consumed) / info.rate_hz - DELAY_S
        yield from taker.until(min(stop_s, final_s))
        if final_s >= stop_s:
            return
    yield from taker.until(min(stop_s, (first_sample + front.consumed) / info.rate_hz))
