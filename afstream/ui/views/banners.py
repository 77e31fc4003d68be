"""Rows across the top of every view, for what is wrong now and for the newest alerts."""

from afstream.engine.events import Event
from afstream.session.times import clock
from afstream.ui.canvas import Canvas, Span, wrap
from afstream.ui.palette import Color
from afstream.ui.view_model import ViewModel

_NEWS_S = 60.0  # of signal, for which an alert stays up: the operator has no hand free to take it down
_LEAST_WALL_S = 10.0
_MOST_ALERTS = 2
_MOST_LINES = 3
_COMPILING = "a first run compiles the analysis, which takes 10 s or more"


class Banners:
    def __init__(self, model: ViewModel) -> None:
        self._model = model
        self._dismissed: set[Event] = set()
        self._announced = set(self._news())

    def has_new_alert(self) -> bool:
        """Since the last call. One that a replay jumps over is none."""
        news, before = set(self._news()), self._announced
        self._announced = news
        return any(event.kind == "alert" for event in news - before) and not self._model.jumped

    def dismiss(self) -> None:
        self._dismissed = set(self._news())

    def draw(self, canvas: Canvas) -> int:
        """Returns the number of rows taken."""
        y = 0
        for text, color in [*self._conditions(), *self._announcements()]:
            for line in wrap(text, canvas.width - 2)[:_MOST_LINES]:
                canvas.row(y).fill(" ", color)
                canvas.write(1, y, line, color)
                y += 1
        return min(y, canvas.height)

    def _conditions(self) -> list[Span]:
        model, status = self._model, self._model.status
        banners: list[Span] = []
        early = not (model.warmed_up or status.warnings)
        if status.disk_warning:
            banners.append((f"!! NOT BEING SAVED: {status.disk_warning}", Color.ALARM))
        if status.recorder_gone:
            banners.append((f"!! {status.recorder_gone}", Color.ALARM))
        elif status.lost:
            cause = f" ({status.trouble})" if status.trouble else ""
            banners.append((f"!! SOURCE LOST for {status.silent_s:.0f} s: values are stale{cause}", Color.ALARM))
        elif model.lagging:
            cause = _COMPILING if early else "recording goes on"
            banners.append((f"! Analysis is {status.lag_s:.0f} s behind, so values are stale; {cause}", Color.ALERT))
        if model.playback and model.playback.held_s > 0.7 and early:
            banners.append((f"Starting ({model.playback.held_s:.0f} s): {_COMPILING}", Color.CHOSEN))
        return banners + [(f"! {warning}", Color.ALERT) for warning in status.warnings]

    def _announcements(self) -> list[Span]:
        lasting = "Source lost" if self._model.feed.live else ()  # it has its own banner while it lasts
        news = [event for event in self._news() if event not in self._dismissed and not event.text.startswith(lasting)]
        alerts = [event for event in news if event.kind == "alert"][:_MOST_ALERTS]
        notices = [event for event in news if event.kind != "alert"][: not alerts]
        return [
            *((f"! ALERT at {_when(event)}: {event.text}", Color.ALERT) for event in alerts),
            *((f"{event.kind.title()} at {_when(event)}: {event.text}", Color.CHOSEN) for event in notices),
        ]

    def _news(self) -> list[Event]:
        """The newest first."""
        model = self._model
        if model.playback:
            since_s = model.now_s - max(_NEWS_S, _LEAST_WALL_S * model.playback.speed)
        else:
            since_s = model.status.analysed_s - _NEWS_S
        return [
            event
            for event in reversed(model.past_events)
            if event.kind in ("alert", "notice", "gap") and event.time_s + (event.duration_s or 0) >= since_s
        ]


def _when(event: Event) -> str:
    return event.time_of_day or clock(event.time_s)
