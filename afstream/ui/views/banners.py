"""Rows across the top of every view, for what is wrong now and for the newest alerts."""

from afstream.engine.events import Event
from afstream.ui.formats import clock
from afstream.ui.palette import Ink
from afstream.ui.scene import Scene
from afstream.ui.sheet import Sheet, Span, wrap

_NEWS_S = 60.0  # of signal, for which an alert stays up: the operator has no hand free to take it down
_LEAST_WALL_S = 10.0
_MOST_ALERTS = 2
_MOST_LINES = 3
_COMPILING = "a first run compiles the analysis, which takes 10 s or more"


class Banners:
    def __init__(self, scene: Scene) -> None:
        self._scene = scene
        self._dismissed: set[Event] = set()

    def dismiss(self) -> None:
        self._dismissed = set(self._news())

    def draw(self, sheet: Sheet) -> int:
        """Returns the number of rows taken."""
        y = 0
        for text, ink in [*self._conditions(), *self._announcements()]:
            for line in wrap(text, sheet.width - 2)[:_MOST_LINES]:
                sheet.row(y).fill(" ", ink)
                sheet.write(1, y, line, ink)
                y += 1
        return min(y, sheet.height)

    def _conditions(self) -> list[Span]:
        scene, status = self._scene, self._scene.status
        banners: list[Span] = []
        early = not (scene.warmed_up or status.warnings)
        if status.disk_warning:
            banners.append((f"!! NOT BEING SAVED: {status.disk_warning}. Free some disk space now.", Ink.ALARM))
        if status.lost:
            cause = f" ({status.trouble})" if status.trouble else ""
            banners.append((f"!! SOURCE LOST for {status.silent_s:.0f} s: values are stale{cause}", Ink.ALARM))
        elif scene.lagging:
            cause = _COMPILING if early else "recording goes on"
            banners.append((f"! Analysis is {status.lag_s:.0f} s behind, so values are stale; {cause}", Ink.ALERT))
        if scene.playback and scene.playback.held_s > 0.7 and early:
            banners.append((f"Starting ({scene.playback.held_s:.0f} s): {_COMPILING}", Ink.CHOSEN))
        return banners + [(f"! {warning}", Ink.ALERT) for warning in status.warnings]

    def _announcements(self) -> list[Span]:
        news = [event for event in self._news() if event not in self._dismissed]
        alerts = [event for event in news if event.kind == "alert"][:_MOST_ALERTS]
        notices = [event for event in news if event.kind != "alert"][: not alerts]
        return [
            *((f"! ALERT at {_when(event)}: {event.text}", Ink.ALERT) for event in alerts),
            *((f"{event.kind.title()} at {_when(event)}: {event.text}", Ink.CHOSEN) for event in notices),
        ]

    def _news(self) -> list[Event]:
        """The newest first."""
        scene = self._scene
        if scene.playback:
            since_s = scene.now_s - max(_NEWS_S, _LEAST_WALL_S * scene.playback.speed)
        else:
            since_s = scene.status.analysed_s - _NEWS_S
        return [
            event
            for event in reversed(scene.past_events)
            if event.kind in ("alert", "notice", "gap")
            and event.time_s + (event.duration_s or 0) >= since_s
            and not (scene.feed.live and event.text.startswith("Source lost"))  # it has its own banner while it lasts
        ]


def _when(event: Event) -> str:
    return event.time_of_day or clock(event.time_s)
