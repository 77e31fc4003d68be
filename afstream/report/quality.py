"""How good each channel's signal was, as far as the trends tell."""

import math
from collections import Counter
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from afstream.engine.plan import Plan, Series
from afstream.engine.windows import FAULT_FLAGS
from afstream.session.folder import BEATS
from afstream.session.tables import stream_rows
from afstream.session.trends import FLAG_BITS, TrendTable

#: Above this, a lead's atrial signal is largely what is left of the QRS.
HIGH_RESIDUE = 2.0


@dataclass(frozen=True)
class Quality:
    series: Series
    given_percent: float  # of the values that were due
    flagged_percent: dict[str, float]  # for each of FAULT_FLAGS
    residue: float  # the median, in AF if there was any

    @property
    def high_residue(self) -> bool:
        return self.residue > HIGH_RESIDUE


def quality_of(plan: Plan, trends: TrendTable) -> list[Quality]:
    return [_quality(series, trends) for series in plan.in_scope("ecg", "egm", "resp")]


def _quality(series: Series, trends: TrendTable) -> Quality:
    times_s, _, flags = trends.trend(series.name, series.columns[0])
    given = np.isfinite([trends.trend(series.name, column)[1] for column in series.columns])
    warm = times_s > min(metric.least_s for metric in series.metrics) + 10  # a first value takes a while
    residue = math.nan
    if "residue" in series.columns:
        values = trends.trend(series.name, "residue")[1]
        told = np.isfinite(values)
        in_af = told & (flags & FLAG_BITS["not_af"] == 0)
        residue = float(np.median(values[in_af if in_af.any() else told])) if told.any() else math.nan
    flagged = {flag: _percent(flags & FLAG_BITS[flag] != 0) for flag in FAULT_FLAGS}
    return Quality(series, _percent(given[:, warm].ravel()), flagged, residue)


def _percent(truths: np.ndarray) -> float:
    return 100 * float(truths.mean()) if len(truths) else math.nan


def count_beats(folder: Path) -> Counter[str]:
    """By class."""
    rows = stream_rows(folder / BEATS) if (folder / BEATS).is_file() else iter(())
    next(rows, None)
    return Counter(row[1] for row in rows if len(row) > 1)
