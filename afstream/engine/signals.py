"""What the stages have uncovered lately. Analysis writes it; estimators, the screen and the report read it."""

from collections.abc import Sequence

import numpy as np

from afstream.engine.settings import Settings
from afstream.engine.windows import Track, Window
from afstream.stages.blocks import ENVELOPE_RATE_HZ, RESPIRATION_RATE_HZ, SURFACE_RATE_HZ, Beat
from afstream.stages.rhythm.tracker import RhythmChange
from afstream.stream import StreamInfo

_MARGIN_S = 15.0  # beyond the longest window: the stages run ahead of an update, and a reader may be late
_SHOWN_S = 60.0  # the least that is kept, for drawing and for alerts


class EventTimes:
    """Recent times, such as of beats. Each addition swaps in a new array, so readers need no lock."""

    def __init__(self, span_s: float) -> None:
        self._span_s = span_s
        self._times_s = np.empty(0)

    def add(self, times_s: np.ndarray) -> None:
        if len(times_s):
            first = np.searchsorted(self._times_s, times_s[-1] - self._span_s)
            self._times_s = np.concatenate([self._times_s[first:], times_s])

    def between(self, start_s: float, stop_s: float) -> np.ndarray:
        times_s = self._times_s
        return times_s[np.searchsorted(times_s, start_s) : np.searchsorted(times_s, stop_s)]

    def within(self, window: Window) -> np.ndarray:
        return self.between(window.start_s, window.stop_s)


class Signals:
    """Channels are counted within their role: the first electrogram is channel 0 of `envelope`."""

    def __init__(self, info: StreamInfo, settings: Settings, origin_s: float = 0.0) -> None:
        s, slow = settings, settings.cardiorespiratory
        windows_s = (s.dfa.window_s, s.rqa.window_s, s.sampen.window_s, s.spectrum.window_s, s.amplitude.window_s)
        self._atrial_s = max(*windows_s, _SHOWN_S) + _MARGIN_S
        envelope_s = max(s.regularity.window_s, s.spectrum.window_s, _SHOWN_S) + _MARGIN_S
        slow_s = max(slow.heart_rate_window_s, slow.breath_rate_window_s, slow.dfa_window_s) + _MARGIN_S
        leads, electrograms, belts = (len(info.columns(role)) for role in ("ecg", "egm", "resp"))
        self.origin_s = origin_s
        self.atrial = Track(SURFACE_RATE_HZ, leads, self._atrial_s, origin_s)
        self.envelope = Track(ENVELOPE_RATE_HZ, electrograms, envelope_s, origin_s)
        self.respiration = Track(RESPIRATION_RATE_HZ, belts, slow_s, origin_s)
        #: One channel, which is spoilt where no lead could have shown a beat.
        self.heartbeat = Track(SURFACE_RATE_HZ, 1, slow_s, origin_s)
        self.beat_times = EventTimes(max(slow_s, self._atrial_s, envelope_s))
        self.activations = [EventTimes(envelope_s) for _ in range(electrograms)]
        self.breaths = [EventTimes(slow_s) for _ in range(belts)]
        self._beats: list[Beat] = []
        self._rhythm: list[RhythmChange] = [RhythmChange(0.0, 0.0, None)]

    def add_beats(self, beats: Sequence[Beat]) -> None:
        if beats:
            self.beat_times.add(np.array([self.origin_s + beat.time_s for beat in beats]))
            oldest = beats[-1].position - self._atrial_s * SURFACE_RATE_HZ
            self._beats = [*(beat for beat in self._beats if beat.position > oldest), *beats]

    def beats(self, start_s: float, stop_s: float) -> list[tuple[float, str]]:
        """Time and class of the recent beats in this stretch."""
        timed = ((self.origin_s + beat.time_s, beat.kind) for beat in self._beats)
        return [(time_s, kind) for time_s, kind in timed if start_s <= time_s < stop_s]

    def add_rhythm(self, changes: Sequence[RhythmChange]) -> None:
        for change in changes:
            expired = sum(old.decided_s < change.decided_s - self._atrial_s for old in self._rhythm)
            self._rhythm = [*self._rhythm[max(0, expired - 1) :], change]

    def af_at(self, time_s: float) -> bool | None:
        decided = self._decided_by(time_s)
        return decided[-1].af if decided else None

    def seconds_outside_af(self, start_s: float, stop_s: float) -> float:
        """As far as was known at `stop_s`."""
        changes = self._decided_by(stop_s)
        edges_s = np.clip([*(self.origin_s + change.onset_s for change in changes), stop_s], start_s, stop_s)
        lengths_s = np.diff(np.maximum.accumulate(edges_s))
        return float(sum(length for length, change in zip(lengths_s, changes, strict=True) if change.af is False))

    def _decided_by(self, time_s: float) -> list[RhythmChange]:
        return [change for change in self._rhythm if self.origin_s + change.decided_s <= time_s]
