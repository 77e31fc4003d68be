"""The one pipeline: samples in, rows out. Live monitoring, replay, logging and the library all run it."""

import math
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, field, replace
from functools import partial

import numpy as np

from afstream.engine.alerts import Alerts
from afstream.engine.events import Event
from afstream.engine.frontend import BLOCK_S, DELAY_S, FrontEnd, FrontEndOutput
from afstream.engine.plan import Plan
from afstream.engine.rows import RowMaker, withheld_rows
from afstream.engine.signals import Signals
from afstream.engine.spectra import Spectra, SpectrumTaker
from afstream.stages.blocks import SURFACE_RATE_HZ, Beat
from afstream.stream import Gap, Item
from afstream.stream.outage import Outage
from afstream.stream.outlets import Row
from afstream.stream.selection import samples_of
from afstream.stream.text import printable
from afstream.stream.verdicts import Reason

#: After a gap this long, nothing that the stages have learnt can be trusted, and they start afresh.
LONG_GAP_S = 60.0
_PIECE_S = 1.0  # of signal between the results that `take` yields
_QUIET_S = 60.0  # a stage that keeps failing raises one alert in this time


def restarts_analysis(gap: Gap, rate_hz: float) -> bool:
    return isinstance(gap, Outage) or gap.length >= LONG_GAP_S * rate_hz


@dataclass
class Results:
    updates: list[list[Row]] = field(default_factory=list)  # the rows of each update that fell due
    beats: list[Beat] = field(default_factory=list)
    events: list[Event] = field(default_factory=list)
    spectra: list[Spectra] = field(default_factory=list)

    @property
    def rows(self) -> list[Row]:
        return [row for update in self.updates for row in update]


class Pipeline:
    """With `first_sample`, it takes up a session at that place, as it would after a long gap.

    An update falls due exactly DELAY_S after its time. That is how a resume knows which stored rows a replay gives.
    """

    def __init__(self, plan: Plan, first_sample: int = 0, alerts: Alerts | None = None) -> None:
        self.position = first_sample  # samples taken so far, gaps included
        self._plan = plan
        self._alerts = alerts or Alerts(plan)
        self._updates_done = self._updates_by(self._position_s)
        self._failed_metrics: set[str] = set()
        self._failed_s = self._announced_s = -math.inf  # the start of the last stretch that a stage's failure cost
        self._start_stages()

    @property
    def signals(self) -> Signals:
        return self._front.signals

    def take(self, item: Item) -> Iterator[Results]:
        """Any item of a source, a little at a time."""
        info = self._plan.info
        if isinstance(item, Gap) and restarts_analysis(item, info.rate_hz):
            yield self._skip(item.length)
            return
        piece = max(1, round(_PIECE_S * info.rate_hz))
        for samples in samples_of([item], len(info.channels)):
            for start in range(0, len(samples), piece):
                yield self.push(samples[start : start + piece])

    def push(self, samples: np.ndarray) -> Results:
        """NaN stands for a missing sample. How the input is cut into pushes changes no result."""
        results, length = Results(), self._front.block_length
        while len(samples):
            # Block by block, so that a failure costs the same samples however they came.
            due = math.ceil((self._time_of(self._updates_done + 1) + DELAY_S) * self._plan.info.rate_hz - 1e-6)
            room = min(length - (self.position - self._first_sample) % length, max(1, due - self.position))
            block, samples = samples[:room], samples[room:]
            self.position += len(block)
            self._run_stages(partial(self._front.push, block), results)
            consumed_s = (self._first_sample + self._front.consumed) / self._plan.info.rate_hz
            results.spectra += self._spectra.until(consumed_s - DELAY_S + BLOCK_S)
            self._update(self._position_s - DELAY_S, results)
        return results

    def finish(self) -> Results:
        results = Results()
        self._run_stages(self._front.flush, results)
        results.spectra += self._spectra.until(self._position_s)
        self._update(self._position_s, results)
        return results

    @property
    def _position_s(self) -> float:
        return self.position / self._plan.info.rate_hz

    def _updates_by(self, time_s: float) -> int:
        return math.floor((time_s + 1e-9) / self._plan.settings.update_s)

    def _time_of(self, update: int) -> float:
        return round(update * self._plan.settings.update_s, 6)

    def _start_stages(self) -> None:
        plan, self._first_sample = self._plan, self.position
        self._front = FrontEnd(plan.info, plan.settings, plan.signals, self.position)
        self._rows = RowMaker(plan, self.signals)
        self._spectra = SpectrumTaker(plan, self.signals)

    def _skip(self, length: int) -> Results:
        """Only the gap's first and last update get rows, so that it costs the same however long it is."""
        results, since_s = self.finish(), self._position_s
        self.position += length
        due = range(self._updates_done + 1, self._updates_by(self._position_s) + 1)
        for update in sorted({*due[:1], *due[-1:]}):
            reasons = Reason.GAP | Reason.TOO_LITTLE_SIGNAL
            results.updates.append(withheld_rows(self._plan, self._time_of(update), since_s, reasons))
            self._updates_done = update
        self._start_stages()
        return results

    def _run_stages(self, step: Callable[[], Iterable[FrontEndOutput]], results: Results) -> None:
        try:
            outputs = list(step())
        except Exception as error:
            self._failed_s = self._time_of(self._updates_done)
            if self._failed_s >= self._announced_s + _QUIET_S:
                self._announced_s, text = self._failed_s, f"Analysis failed and starts again: {printable(repr(error))}"
                results.events.append(Event(self._failed_s, "alert", text, self._position_s - self._failed_s))
            self._start_stages()
            return
        offset = self.signals.origin_s * SURFACE_RATE_HZ
        for output in outputs:
            beats = output.surface.beats if output.surface else []
            results.beats += [replace(beat, position=offset + beat.position) for beat in beats] if offset else beats
            for change in output.rhythm:
                results.events += self._alerts.on_rhythm(change)

    def _update(self, final_s: float, results: Results) -> None:
        while self._updates_done < self._updates_by(final_s):
            self._updates_done += 1
            time_s = self._time_of(self._updates_done)
            if time_s <= self.signals.origin_s:
                results.updates.append(withheld_rows(self._plan, time_s, self._failed_s, Reason.STAGE_ERROR))
                continue
            results.updates.append(rows := self._rows.rows(time_s))
            results.events += self._alerts.on_update(time_s, rows, self.signals)
            for title in sorted(self._rows.errors.keys() - self._failed_metrics):
                self._failed_metrics.add(title)
                text = f"{title} is withheld wherever it fails, as now: {printable(repr(self._rows.errors[title]))}"
                results.events.append(Event(time_s, "notice", text))
