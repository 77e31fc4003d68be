"""The lead whose f-waves are clearest, judged on a session's first values."""

import math

import numpy as np

from afstream.engine.plan import Plan, Series
from afstream.engine.verdicts import OF_RHYTHM
from afstream.session.trends import TrendTable
from afstream.stream.labels import lead_preference
from afstream.stream.verdicts import Reason

_JUDGED_S = 40.0  # from the first value of any lead
# These hold for every lead alike, or are weighed by the noise itself.
_NOT_OF_THE_LEAD = int(OF_RHYTHM | Reason.PARTIAL | Reason.STARTING | Reason.NO_UNIT | Reason.NOISY)
_WANDER_WEIGHT = 0.25  # it hides f-waves less than muscle noise does
_LEAST_NOISE_UV = 5.0  # so that a lead that shows next to nothing does not count as quiet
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
    """How often nothing spoke against its values, in thirds; then the f-waves' regular part over the noise."""
    judged = {}
    for column in lead.columns:
        trend = trends.trend(lead.name, column)
        rows = slice(*np.searchsorted(trend.times_s, [start_s, start_s + _JUDGED_S]))
        judged[column] = trend.values[rows], trend.reasons[rows]

    def typical(column: str, otherwise: float) -> float:
        values = judged[column][0] if column in judged else np.empty(0)
        return float(np.median(known)) if len(known := values[np.isfinite(values)]) else otherwise

    doubts = np.concatenate([reasons for _, reasons in judged.values()]) & ~np.uint32(_NOT_OF_THE_LEAD)
    noise_uv = math.hypot(typical("muscle_uv", 0), _WANDER_WEIGHT * typical("wander_uv", 0), _LEAST_NOISE_UV)
    clarity = typical("organization", 0.1) * typical("f_amplitude_uv", _LEAST_NOISE_UV) / noise_uv
    soundness = round(3 * float(np.mean(doubts == 0))) if len(doubts) else 0
    return soundness, clarity / _USUAL_LEAD_FACTOR ** lead_preference(lead.name)
