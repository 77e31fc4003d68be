"""The alert for a channel that is flat, saturated or missing."""

import numpy as np

from afstream.engine.metrics import SIGNAL_OF_SCOPE
from afstream.engine.plan import Plan
from afstream.engine.signals import Signals
from afstream.stages.blocks import CLIPPED, FLAT, GAP


class LeadOffWatch:
    def __init__(self, plan: Plan) -> None:
        self._settings = plan.settings.alerts
        self._channels = plan.in_scope("ecg", "egm", "resp") if self._settings.lead_off else []
        self._off: set[str] = set()

    def update(self, time_s: float, signals: Signals) -> str | None:
        if time_s - signals.origin_s < self._settings.lead_off_s:
            return None
        faults = {}
        for series in self._channels:
            track, channel = getattr(signals, SIGNAL_OF_SCOPE[series.scope]), series.channels[0]
            start, stop = track.index(time_s - self._settings.lead_off_s), track.index(time_s)
            faults[series.name] = track.faults.read(start, stop, slice(channel, channel + 1))
        if all(np.any(each & GAP) for each in faults.values()):
            return None  # the whole source is missing, which has its own event
        dead = {name: np.count_nonzero(each & (GAP | FLAT | CLIPPED)) / len(each) for name, each in faults.items()}
        new = [name for name, share in dead.items() if share > 0.9 and name not in self._off]
        self._off = {name for name in self._off if dead[name] > 0.1} | set(new)
        return f"Lead off: {', '.join(new)}" if new else None
