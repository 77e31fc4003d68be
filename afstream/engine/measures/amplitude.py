"""The size of the f-waves, and of what is left of the QRS."""

from collections.abc import Sequence

import numpy as np

from afstream.engine.measures.inputs import MetricInput
from afstream.estimators.amplitude import f_wave_amplitude, residue_ratio


def atrial_amplitude(given: MetricInput) -> Sequence[float]:
    return [1000 * f_wave_amplitude(given.window.runs, given.window.rate_hz)]


def qrs_residue(given: MetricInput) -> Sequence[float]:
    window = given.window
    beats = np.round((given.signals.beat_times.within(window) - window.start_s) * window.rate_hz).astype(int)
    return [residue_ratio(window.values, window.faults == 0, beats, window.rate_hz)]
