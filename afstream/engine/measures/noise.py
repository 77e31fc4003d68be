"""Each lead's muscle noise and baseline wander."""

from collections.abc import Sequence

from afstream.engine.measures.inputs import MetricInput
from afstream.estimators.noise import noise_levels


def lead_noise(given: MetricInput) -> Sequence[float]:
    """The two in µV; then they and the f-waves in the lead's own unit."""
    window = given.window
    beats = (given.signals.beat_times.within(window) - window.start_s) * window.rate_hz
    levels = noise_levels(window.values, window.breaks, beats, window.rate_hz)
    return [1000 * levels.muscle, 1000 * levels.wander, *levels]
