"""What the stages have uncovered lately. Analysis writes it; estimators, the screen and the report read it."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from afstream.engine.surface import SurfaceOutput
from afstream.engine.windows import Track, Window
from afstream.stages.blocks import ENVELOPE_RATE_HZ, RESPIRATION_RATE_HZ, SURFACE_RATE_HZ, Beat, Block
from afstream.stages.electrograms.path import ElectrogramOutput
from afstream.stages.rhythm.timeline import RhythmChange, RhythmTimeline
from afstream.stream import StreamInfo

_MARGIN_S = 15.0  # beyond the longest window: the stages run ahead of an update, and a reader may be late
_SHOWN_S = 60.0  # the least that is kept, for drawing and for alerts


@dataclass(frozen=True)
class FrontEndOutput:
    """All that one block adds to `Signals`. The rhythm is in the session's time, the rest in the stages' own."""

    surface: SurfaceOutput | None
    electrograms: ElectrogramOutput | None
    respiration: Block | None
    breaths_s: list[np.ndarray]
    rhythm: list[RhythmChange]
    flutter_cycles: list[tuple[float, float]]  # when each was measured, and its length, in seconds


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
        return times_s[times_s.searchsorted(start_s) : times_s.searchsorted(stop_s)]

    def within(self, window: Window) -> np.ndarray:
        return self.between(window.start_s, window.stop_s)


class Signals:
    """Channels are counted within their role: the first electrogram is channel 0 of `envelope`."""

    def __init__(self, info: StreamInfo, windows_s: Mapping[str, float], origin_s: float = 0.0) -> None:
        """`windows_s` is the longest window on each track."""
        spans_s = {name: max(window_s, _SHOWN_S) + _MARGIN_S for name, window_s in windows_s.items()}
        self._atrial_s, envelope_s, respiration_s = spans_s["atrial"], spans_s["envelope"], spans_s["respiration"]
        longest_s = max(spans_s.values())  # a metric on any track may ask for the beats
        leads, electrograms, belts = (len(info.columns(role)) for role in ("ecg", "egm", "resp"))
        self.origin_s = origin_s
        self.atrial = Track(SURFACE_RATE_HZ, leads, self._atrial_s, origin_s)
        self.envelope = Track(ENVELOPE_RATE_HZ, electrograms, envelope_s, origin_s)
        self.respiration = Track(RESPIRATION_RATE_HZ, belts, respiration_s, origin_s)
        #: One channel, which is spoilt where no lead could have shown a beat.
        self.heartbeat = Track(SURFACE_RATE_HZ, 1, longest_s, origin_s)
        self.beat_times = EventTimes(longest_s)
        self.activations = [EventTimes(envelope_s) for _ in range(electrograms)]
        self.breaths = [EventTimes(respiration_s) for _ in range(belts)]
        self._beats: list[Beat] = []
        self.rhythm = RhythmTimeline(origin_s)

    def keep(self, output: FrontEndOutput) -> None:
        if surface := output.surface:
            self.heartbeat.faults.write(surface.blind)
            self.atrial.write(surface.atrial)
            self.add_beats(surface.beats)
        if electrograms := output.electrograms:
            self.envelope.write(electrograms.envelope)
            self._add_times(self.activations, electrograms.activations_s)
        if output.respiration is not None:
            self.respiration.write(output.respiration)
            self._add_times(self.breaths, output.breaths_s)
        for change in output.rhythm:
            self.rhythm.add(change)
        for time_s, cycle_s in output.flutter_cycles:
            self.rhythm.add_cycle(time_s, cycle_s)

    def _add_times(self, channels: list[EventTimes], new_s: list[np.ndarray]) -> None:
        for moments, times_s in zip(channels, new_s, strict=True):
            moments.add(self.origin_s + times_s)

    def add_beats(self, beats: Sequence[Beat]) -> None:
        if beats:
            self.beat_times.add(np.array([self.origin_s + beat.time_s for beat in beats]))
            oldest = beats[-1].position - self._atrial_s * SURFACE_RATE_HZ
            self._beats = [*(beat for beat in self._beats if beat.position > oldest), *beats]

    def beats(self, start_s: float, stop_s: float) -> list[tuple[float, str]]:
        """Time and class of the recent beats in this stretch."""
        timed = ((self.origin_s + beat.time_s, beat.kind) for beat in self._beats)
        return [(time_s, kind) for time_s, kind in timed if start_s <= time_s < stop_s]
