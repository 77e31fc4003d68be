"""The one pipeline: samples in, rows out. Live monitoring, replay, logging and the library all run it."""

import math
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field, replace

import numpy as np

from afstream.engine.alerts import Alerts
from afstream.engine.events import Event
from afstream.engine.plan import Plan
from afstream.engine.rows import RowMaker, withheld_rows
from afstream.engine.signals import Signals
from afstream.engine.spectra import Spectra, SpectrumTaker
from afstream.engine.stage_runner import Piece, SignalsCopy, StageRunner, Step, pieces_of, restarts_analysis
from afstream.stages.blocks import SURFACE_RATE_HZ, Beat
from afstream.stream import Item
from afstream.stream.outlets import Row
from afstream.stream.text import printable
from afstream.stream.verdicts import Reason

__all__ = ["Pipeline", "Results", "restarts_analysis"]

_QUIET_S = 60.0  # a stage that keeps failing raises one alert in this time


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

    With `stages_elsewhere`, another process runs the stages, and their steps are given to `follow`.
    """

    def __init__(
        self, plan: Plan, first_sample: int = 0, alerts: Alerts | None = None, stages_elsewhere: bool = False
    ) -> None:
        self.position = first_sample  # samples taken so far, gaps included
        self._plan = plan
        self._alerts = alerts or Alerts(plan)
        self._stages = (SignalsCopy if stages_elsewhere else StageRunner)(plan, first_sample)
        self._failed_metrics: set[str] = set()
        self._announced_s = -math.inf
        self._lost = -math.inf, Reason.STAGE_ERROR  # since when the last stretch was not analysed, and why
        self._start_rows()

    @property
    def signals(self) -> Signals:
        return self._stages.signals

    def take(self, item: Item) -> Iterator[Results]:
        """Any item of a source, a little at a time."""
        return map(self.run, pieces_of(item, self._plan.info))

    def push(self, samples: np.ndarray) -> Results:
        """NaN stands for a missing sample. How the input is cut into pushes changes no result."""
        return self.run(samples)

    def finish(self) -> Results:
        return self.run(None)

    def run(self, piece: Piece) -> Results:
        assert isinstance(self._stages, StageRunner)
        return self._results_of(self._stages.run(piece))

    def follow(self, steps: Iterable[Step]) -> Results:
        assert isinstance(self._stages, SignalsCopy)
        return self._results_of(self._stages.follow(steps))

    def _start_rows(self) -> None:
        self._rows = RowMaker(self._plan, self.signals)
        self._spectra = SpectrumTaker(self._plan, self.signals)

    def _results_of(self, steps: Iterable[Step]) -> Results:
        results = Results()
        for step in steps:
            self.position = step.position
            if step.lost_since_s is not None:
                self._restart(step.lost_since_s, step.error, results)
            offset = self.signals.origin_s * SURFACE_RATE_HZ
            for output in step.outputs:
                beats = output.surface.beats if output.surface else []
                results.beats += [replace(beat, position=offset + beat.position) for beat in beats] if offset else beats
                for change in output.rhythm:
                    results.events += self._alerts.on_rhythm(change)
            try:
                results.spectra += self._spectra.until(step.final_s)
            except Exception as error:
                self._rows.errors["The spectrogram"] = error
            for time_s in step.due_s:
                if step.lost_since_s is not None or time_s <= self.signals.origin_s:
                    results.updates.append(withheld_rows(self._plan, time_s, *self._lost))
                else:
                    self._update(time_s, step, results)
        return results

    def _restart(self, since_s: float, error: str, results: Results) -> None:
        self._start_rows()
        self._lost = since_s, Reason.STAGE_ERROR if error else Reason.GAP | Reason.TOO_LITTLE_SIGNAL
        if error and since_s >= self._announced_s + _QUIET_S:
            self._announced_s, text = since_s, f"Analysis failed and starts again: {error}"
            results.events.append(Event(since_s, "alert", text, self.signals.origin_s - since_s))

    def _update(self, time_s: float, step: Step, results: Results) -> None:
        results.updates.append(rows := self._rows.rows(time_s, step.measured.get(time_s, {})))
        results.events += self._alerts.on_update(time_s, rows, self.signals)
        for title in sorted(self._rows.errors.keys() - self._failed_metrics):
            self._failed_metrics.add(title)
            text = f"{title} is withheld wherever it fails, as now: {printable(repr(self._rows.errors[title]))}"
            results.events.append(Event(time_s, "notice", text))
