"""The lead whose f-waves are clearest, judged on a session's first values."""

import numpy as np

from afstream.engine.plan import Plan, Series
from afstream.engine.verdicts import OF_RHYTHM
from afstream.session.trends import TrendTable
from afstream.stream.labels import lead_preference
from afstream.stream.verdicts import Reason

_JUDGED_S = 40.0  # from the first value of any lead
_OF_EVERY_LEAD = int(OF_RHYTHM | Reason.PARTIAL | Reason.STARTING)  # these say nothing about one lead
_USUAL_LEAD_FACTOR = 1.25  # for each step of preference: another lead must be plainly better than V1 or II


def clearest_lead(plan: Plan, trends: TrendTable) -> tuple[Series | None, bool]:
    """With whether later rows can no longer change it."""
    leads = plan.in_scope("ecg")
    if len(leads) < 2:
        return None, True
    firsts = [trends.trend(lead.name, lead.columns[0]) for lead in leads]
    start_s = min((t.times_s[known][0] for t in firsts if (known := np.isfinite(t.values)).any()), default=trends.end_s)
    return max(leads, key=lambda lead: _clarity(trends, lead, start_s)), trends.end_s >= start_s + _JUDGED_S


def _clarity(trends: TrendTable, lead: Series, start_s: float) -> tuple[int, float]:
    """How often nothing spoke against its values, in thirds; then the size of its f-waves' regular part."""
    judged = {}
    for column in lead.columns:
        trend = trends.trend(lead.name, column)
        rows = slice(*np.searchsorted(trend.times_s, [start_s, start_s + _JUDGED_S]))
        judged[column] = trend.values[rows], trend.reasons[rows]
    doubts = np.concatenate([reasons for _, reasons in judged.values()]) & ~np.uint32(_OF_EVERY_LEAD | Reason.NOISY)
    size = _USUAL_LEAD_FACTOR ** -lead_preference(lead.name)
    for column, power in ("organization", 1.0), ("f_amplitude_uv", 0.5):
        values = judged.get(column, (np.ones(1),))[0]
        size *= float(np.median(np.nan_to_num(values, nan=1e-3))) ** power if len(values) else 1.0
    return round(3 * float(np.mean(doubts == 0))) if len(doubts) else 0, size
