"""Tells from another process whether a session's recorder is there, and what time it is on its sample clock."""

import time
from pathlib import Path
from typing import Any

from afstream.session.description import Description
from afstream.session.folder import Heartbeat, is_running, read_heartbeat
from afstream.session.wall_clock import wall_offset_s
from afstream.stream.clock import elapsed_s

_OVERDUE_S = 1.5  # the heartbeat comes four times a second
_HUNG_S = 5.0
_GONE = "THE RECORDER HAS GONE: nothing is being recorded. Start it again with --resume"
_HUNG = "THE RECORDER DOES NOT ANSWER: it is suspended, or its disk is full"


class RecorderWatch:
    """It goes by whether the heartbeat changes, so the two computers' clocks need not agree on a network drive."""

    def __init__(self, folder: Path, description: Description) -> None:
        self._folder = folder
        self._heartbeat: Heartbeat | None = read_heartbeat(folder)
        self._heard_s = self._asked_s = elapsed_s()
        self._offset_s = time.time() - wall_offset_s(folder, description) - elapsed_s()
        self.status: dict[str, Any] = {}
        self.absence = "" if is_running(folder) else _GONE

    def now_s(self) -> float:
        """It runs on through an outage, so that a mark made then is in its place after the resume."""
        return elapsed_s() + self._offset_s

    def look(self) -> None:
        heartbeat, now_s = read_heartbeat(self._folder), elapsed_s()
        if heartbeat and heartbeat != self._heartbeat:
            self._heartbeat, self._heard_s, self.status, self.absence = heartbeat, now_s, heartbeat.status, ""
            age_s = heartbeat.now_s - heartbeat.time_s
            self._offset_s = heartbeat.time_s + (age_s if 0 <= age_s < _OVERDUE_S else 0.0) - now_s
        elif now_s - max(self._heard_s, self._asked_s) > _OVERDUE_S:
            self._asked_s = now_s
            if not is_running(self._folder):
                self.status, self.absence = {}, _GONE
            elif not self.absence and now_s - self._heard_s > _HUNG_S:
                self.absence = _HUNG
