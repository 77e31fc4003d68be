"""Dominant frequency and organization. All leads and sites are judged together, once for each update."""

import math
from collections.abc import Sequence

import numpy as np

from afstream.engine.measures.inputs import MetricInput
from afstream.engine.settings import Settings, SpectrumSettings
from afstream.engine.signals import Signals
from afstream.engine.windows import Track
from afstream.estimators.atrial_rate import Evidence, Rate, RateTracker
from afstream.estimators.intervals import site_cycle
from afstream.estimators.spectral_peaks import find_peaks
from afstream.estimators.spectrum import Segment, Spectra, mean_spectra, organization, segment_spectrum
from afstream.stages.blocks import SPOILT

_SAME_UPDATE_S = 0.02  # the tracks round an update's time to their own samples


def spectrum(given: MetricInput) -> Sequence[float]:
    df_hz, hertz, power = lead_spectrum(given)
    return [df_hz, organization(hertz, power, given.settings.spectrum.band_hz, df_hz)]


def envelope_frequency(given: MetricInput) -> Sequence[float]:
    return [site_rate(given).df_hz]


def lead_spectrum(given: MetricInput) -> tuple[float, np.ndarray, np.ndarray]:
    """The dominant frequency, and the frequencies and power that it was found in."""
    rates, lead = _rates(given), given.channels[0]
    return rates.of_leads[lead].df_hz, rates.leads.spectra.hertz, rates.leads.spectra.power[lead]


def site_rate(given: MetricInput) -> Rate:
    """Over the spectrum's window, whatever the window that is given."""
    return _rates(given).of_sites[given.channels[0]]


class SlidingSpectra:
    """The spectra of a track's channels. Segments are counted back from the window's end, and each is computed once."""

    spectra: Spectra

    def __init__(self, track: Track, settings: SpectrumSettings) -> None:
        self._track = track
        self._length = round(settings.segment_s * track.rate_hz)
        self._window = max(self._length, round(settings.window_s * track.rate_hz))
        self._segments: dict[int, Segment] = {}  # by their first sample

    def move_to(self, time_s: float) -> np.ndarray:
        """Returns how many seconds of each channel were clean."""
        stop, hop = self._track.index(time_s), self._length // 2
        starts = range(stop - self._length, max(stop - self._window, -self._length) - 1, -hop)
        self._segments = {start: kept for start, kept in self._segments.items() if start >= stop - self._window}
        segments = [self._segments.get(start) or self._segment(start) for start in starts]
        self.spectra = mean_spectra(segments, self._track.rate_hz)
        count = self.spectra.segments
        return (count + np.minimum(count, 1)) * hop / self._track.rate_hz

    def _segment(self, start: int) -> Segment:
        track, stop = self._track, start + self._length
        segment = segment_spectrum(
            track.values.read(start, stop), track.faults.read(start, stop) & SPOILT == 0, track.rate_hz
        )
        if stop <= track.faults.end:
            self._segments[start] = segment
        return segment


class _Rates:
    def __init__(self, signals: Signals, settings: Settings) -> None:
        self.leads = SlidingSpectra(signals.atrial, settings.spectrum)
        self.of_leads: list[Rate] = []
        self.of_sites: list[Rate] = []
        self._sites = SlidingSpectra(signals.envelope, settings.spectrum)
        self._signals = signals
        self._settings = settings
        self._tracker: RateTracker | None = None
        self._time_s = -math.inf

    def move_to(self, time_s: float) -> None:
        if abs(time_s - self._time_s) < _SAME_UPDATE_S:
            return
        signals, s = self._signals, self._settings.spectrum
        start_s = max(time_s - s.window_s, signals.origin_s)
        beats_s = signals.beat_times.between(start_s, time_s)
        leads, sites = [], []
        if signals.atrial.faults.end:
            clean_s = self.leads.move_to(time_s)
            leads = [Evidence(peaks) for peaks in find_peaks(self.leads.spectra, s.band_hz, clean_s, beats_s)]
        if signals.envelope.faults.end:
            clean_s = self._sites.move_to(time_s)
            found = find_peaks(self._sites.spectra, s.band_hz, clean_s, beats_s)
            for peaks, activations, span_s in zip(found, signals.activations, clean_s, strict=True):
                times_s = activations.between(start_s, time_s)
                cycle = site_cycle(times_s[1:] - times_s[:-1], span_s)
                sites.append(Evidence(peaks, True, cycle.cycle_s, cycle.coverage))
        if self._tracker is None or len(leads + sites) != len(self.of_leads + self.of_sites):
            self._tracker = RateTracker(len(leads + sites), s.band_hz)
        rates = self._tracker.update(leads + sites, min(time_s - self._time_s, time_s - signals.origin_s))
        self.of_leads, self.of_sites, self._time_s = rates[: len(leads)], rates[len(leads) :], time_s


def _rates(given: MetricInput) -> _Rates:
    if _Rates not in given.memory:
        given.memory[_Rates] = _Rates(given.signals, given.settings)
    rates: _Rates = given.memory[_Rates]
    rates.move_to(given.window.stop_s)
    return rates
