"""The events and the alert for a change of rhythm."""

from afstream.engine.events import AF_ONSET, AF_TERMINATION, FLUTTER_ONSET, FLUTTER_TERMINATION, SINUS_ONSET, Event
from afstream.engine.settings import AlertSettings
from afstream.stages.rhythm.timeline import Rhythm, RhythmChange

_ENDS: dict[Rhythm, str] = {"af": AF_TERMINATION, "flutter": FLUTTER_TERMINATION}
_BEGINNINGS: dict[Rhythm, str] = {"af": AF_ONSET, "flutter": FLUTTER_ONSET, "sinus": SINUS_ONSET}
_ALERTS: dict[tuple[Rhythm, Rhythm], str] = {
    ("af", "flutter"): "AF organized into flutter",
    ("af", "sinus"): "AF ended: sinus rhythm",
    ("af", "not_af"): "AF ended",
    ("flutter", "af"): "Flutter turned into AF",
    ("flutter", "sinus"): "Flutter ended: sinus rhythm",
    ("flutter", "not_af"): "Flutter ended",
    ("not_af", "sinus"): "Sinus rhythm began",
    **{(before, "af"): "AF began" for before in ("sinus", "not_af")},
    **{(before, "flutter"): "Flutter began" for before in ("sinus", "not_af")},
}


class RhythmWatch:
    """The first rhythm is no change, and nor is losing sight of one and finding it again."""

    def __init__(self, settings: AlertSettings) -> None:
        self._settings = settings
        self._known: Rhythm = "unknown"

    def update(self, change: RhythmChange) -> list[Event]:
        before, now = self._known, change.rhythm
        if change.regular_bpm and before != "unknown":
            return self._alert(change, f"Regular beats at {change.regular_bpm:.0f} a minute: 2:1 flutter is possible")
        if now == "unknown" or (before, now) == ("sinus", "not_af"):
            return []
        self._known = "sinus" if (before, now) == ("unknown", "not_af") else now  # no arrhythmia was seen to end
        if (before, now) not in _ALERTS:
            return []
        cycle = f", cycle length {1000 * change.cycle_s:.0f} ms" if change.cycle_s else ""
        texts = [_ENDS.get(before), _BEGINNINGS.get(now, "") + cycle]
        events = [Event(change.onset_s, "rhythm", text) for text in texts if text]
        return events + self._alert(change, _ALERTS[before, now] + cycle)

    def _alert(self, change: RhythmChange, text: str) -> list[Event]:
        return [Event(change.decided_s, "alert", text)] if self._settings.rhythm else []
