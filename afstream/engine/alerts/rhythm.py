"""The event and the alert for a change of rhythm."""

from afstream.engine.events import AF_ONSET, AF_TERMINATION, Event
from afstream.engine.settings import AlertSettings
from afstream.stages.rhythm.timeline import RhythmChange


class RhythmWatch:
    def __init__(self, settings: AlertSettings) -> None:
        self._settings = settings
        self._af: bool | None = None

    def update(self, change: RhythmChange) -> list[Event]:
        if change.af is None or change.af == self._af:
            return []
        first, self._af = self._af is None, change.af
        if first:
            return []
        events = [Event(change.onset_s, "rhythm", AF_ONSET if change.af else AF_TERMINATION)]
        if self._settings.rhythm:
            events.append(Event(change.decided_s, "alert", "AF began" if change.af else "AF ended"))
        return events
