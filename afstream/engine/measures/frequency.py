"""Dominant frequency and organization."""

import math
from collections.abc import Sequence

from afstream.engine.measures.electrograms import local_periods_s
from afstream.engine.measures.inputs import FEWEST_INTERVALS, MetricInput
from afstream.estimators.intervals import cycle_length
from afstream.estimators.spectrum import spectral_peak


def spectrum(given: MetricInput) -> Sequence[float]:
    s, window = given.settings.spectrum, given.window
    peak = spectral_peak(window.runs, window.rate_hz, s.band_hz, s.segment_s, given.signals.beat_times.within(window))
    return [peak.df_hz, peak.organization]


def envelope_frequency(given: MetricInput) -> Sequence[float]:
    """Withheld for a site that activates more slowly than the band, as in sinus rhythm: any peak is a harmonic."""
    periods_s = local_periods_s(given)
    if len(periods_s) >= FEWEST_INTERVALS and cycle_length(periods_s) * given.settings.spectrum.band_hz[0] > 1:
        return [math.nan]
    return spectrum(given)[:1]
