"""Waveforms of any moment, without making a frame wait for them."""

from dataclasses import dataclass

from textual.app import App

from afstream.engine.frontend import DELAY_S
from afstream.engine.waveforms import Recomputation, Waveforms
from afstream.runs.feed import Feed
from afstream.session.stored import StoredSession
from afstream.ui.job import Job

_RETRY_S = 30.0  # of signal, after the source could not be read
_STRIDE_S = 10  # computing starts at a multiple of this, so that a step back seldom has to start it again


@dataclass(frozen=True)
class _Covered:
    waveforms: Waveforms
    start_s: float
    stop_s: float


class WaveformSource:
    def __init__(self, app: App, feed: Feed) -> None:
        self._feed = feed
        self._job: Job[_Covered] = Job(app)
        self._from_disk: Recomputation | None = None
        self._recorded_s = 0.0  # how far a live recording reached when it was opened

    @property
    def trouble(self) -> str:
        return self._job.trouble

    def fetch(
        self, start_s: float, stop_s: float, ahead_s: float = 0.0, behind_s: float = 0.0
    ) -> tuple[Waveforms | None, float]:
        """None until they are ready. With the time that they reach, which may be `behind_s` short of `stop_s`."""
        start_s = max(0.0, start_s)
        if self._feed.live:
            recent = self._feed.waveforms(start_s, stop_s)
            if recent.holds(start_s - 1) and (recent.signals is None or recent.signals.origin_s <= start_s):
                return recent, stop_s
        covered = self._job.result
        # The detail view may have run the same computation on, until it let go of what was covered.
        if covered and not (covered.start_s <= start_s and covered.waveforms.holds(start_s)):
            covered = None
        if not (covered and stop_s + ahead_s / 2 <= covered.stop_s):
            first_s, last_s = start_s if behind_s else start_s // _STRIDE_S * _STRIDE_S, stop_s + ahead_s
            key = stop_s // _RETRY_S if self.trouble else (first_s, last_s, id(self._job.result))
            self._job.ask(key, lambda: _Covered(self._compute(first_s, last_s), first_s, last_s))
        if covered and stop_s <= covered.stop_s + behind_s:
            return covered.waveforms, min(stop_s, covered.stop_s)
        return None, stop_s

    def _compute(self, start_s: float, stop_s: float) -> Waveforms:
        feed = self._feed
        if not feed.live:
            return feed.waveforms(start_s, stop_s)
        if self._from_disk is None or stop_s + 2 * DELAY_S > self._recorded_s:
            recording = StoredSession(feed.folder).recording
            self._recorded_s = (recording.info.length or 0) / recording.info.rate_hz
            self._from_disk = Recomputation(recording, feed.plan)
        return self._from_disk.cover(start_s, stop_s)
