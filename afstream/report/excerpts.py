"""Analyses a stretch as a recording of its own, in memory, so that no window holds anything from outside it."""

import math
from dataclasses import dataclass, replace

from afstream.engine.events import Event
from afstream.engine.pipeline import Pipeline, Results
from afstream.engine.plan import Plan
from afstream.engine.settings import Settings
from afstream.report.sampling import BlockPicker
from afstream.session.trends import TrendTable
from afstream.stream import Notice, Recording
from afstream.stream.selection import Excerpt, samples_of


@dataclass(frozen=True)
class AnalysedExcerpt:
    picker: BlockPicker  # its times count from the start of the stretch
    length_s: float
    notices: list[str]


def analyse_excerpt(
    recording: Recording, settings: Settings, start_s: float = 0.0, stop_s: float = math.inf
) -> AnalysedExcerpt:
    """The rhythm is judged whatever the metrics are, since the blocks depend on it."""
    info = recording.info
    plan = Plan(info, replace(settings, metrics=settings.metrics and (*settings.metrics, "af")))
    limit = None if math.isinf(stop_s) else round(stop_s * info.rate_hz)
    pipeline, trends = Pipeline(plan), TrendTable(plan.layout)
    events: list[Event] = []
    notices, length = [], 0

    def keep(results: Results) -> None:
        trends.add(results.rows)
        events.extend(results.events)

    for item in Excerpt(recording, info, limit).read(round(start_s * info.rate_hz)):
        if isinstance(item, Notice):
            notices.append(item.text)
        for samples in samples_of([item], len(info.channels)):
            keep(pipeline.push(samples))
            length += len(samples)
    keep(pipeline.finish())
    return AnalysedExcerpt(BlockPicker(plan, trends, events), length / info.rate_hz, notices)
