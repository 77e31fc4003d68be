"""How good each channel's signal was, as far as the trends tell."""

import math
from collections import Counter
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from afstream.engine.plan import Plan, Series
from afstream.engine.verdicts import FAULTS, HIGH_RESIDUE
from afstream.session.folder import BEATS
from afstream.session.tables import stream_rows
from afstream.session.trends import TrendTable
from afstream.stream.verdicts import Reason, codes_of


@dataclass(frozen=True)
class Quality:
    series: Series
    given_percent: float  # of the values that were due
    flagged_percent: dict[str, float]  # for each of FAULTS
    residue: float  # the median, of the usable values if there are any

    @property
    def high_residue(self) -> bool:
        return self.residue > HIGH_RESIDUE


def quality_of(plan: Plan, trends: TrendTable) -> list[Quality]:
    return [_quality(series, trends) for series in plan.in_scope("ecg", "egm", "resp")]


def _quality(series: Series, trends: TrendTable) -> Quality:
    each = {column: trends.trend(series.name, column) for column in series.columns}
    reasons = np.array([trend.reasons for trend in each.values()])
    given = np.isfinite([trend.values for trend in each.values()])[reasons & Reason.STARTING == 0]
    residue = math.nan
    if (trend := each.get("residue")) and (told := np.isfinite(trend.values)).any():
        residue = float(np.median(trend.values[trend.usable if trend.usable.any() else told]))
    flagged = {codes_of(fault): _percent((reasons & fault != 0).any(axis=0)) for fault in FAULTS}
    return Quality(series, _percent(given), flagged, residue)


def _percent(truths: np.ndarray) -> float:
    return 100 * float(truths.mean()) if len(truths) else math.nan


def count_beats(folder: Path) -> Counter[str]:
    """By class."""
    rows = stream_rows(folder / BEATS) if (folder / BEATS).is_file() else iter(())
    next(rows, None)
    return Counter(row[1] for row in rows if len(row) > 1)
