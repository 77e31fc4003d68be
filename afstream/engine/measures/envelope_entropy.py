"""Regularity and synchronization of the envelopes, from counts that are carried from update to update."""

import numpy as np

from afstream.engine.measures.inputs import MetricInput
from afstream.estimators.sliding_entropy import SlidingRegularity, SlidingSynchronization


def envelope_predictability(given: MetricInput) -> float:
    """The regularity of one electrogram, or the synchronization of a pair."""
    key, window, s = ("envelope entropy", given.channels), given.window, given.settings.regularity
    if key not in given.memory:
        kind = SlidingRegularity if len(given.channels) == 1 else SlidingSynchronization
        given.memory[key] = kind(s.bins, s.max_length), window.start_s, window.breaks
    estimator, last_start_s, last_breaks = given.memory[key]
    given.memory[key] = estimator, window.start_s, window.breaks
    moved = round((window.start_s - last_start_s) * window.rate_hz)
    left_out = sum(min(stop, moved) - min(start, moved) for start, stop in last_breaks.tolist())
    return float(estimator.update(*(np.concatenate(each.runs) for each in given.windows), moved - left_out))
