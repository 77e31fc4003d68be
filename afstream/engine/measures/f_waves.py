"""DFA, entropy and RQA of the f-waves alone."""

import math
from collections.abc import Sequence

from afstream.engine.measures.inputs import MetricInput
from afstream.estimators.f_waves import crossover_ms, entropy, isolate_f_waves, recurrence


def f_wave_order(given: MetricInput) -> Sequence[float]:
    window = given.window
    if (waves := isolate_f_waves(window.values, window.breaks, window.rate_hz)) is None:
        return [math.nan] * 4
    return [crossover_ms(waves), entropy(waves), *recurrence(waves)]
