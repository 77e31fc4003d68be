"""The rhythm as columns."""

import math
from collections.abc import Sequence

from afstream.engine.measures.inputs import MetricInput


def in_af(given: MetricInput) -> Sequence[float]:
    af = given.signals.rhythm.at(given.window.stop_s).af
    return [math.nan if af is None else float(af)]
