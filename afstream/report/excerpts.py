"""Analyses a stretch as a recording of its own, in memory, so that no window holds anything from outside it."""

import math
from dataclasses import dataclass

from afstream.engine.pipeline import Pipeline
from afstream.engine.plan import Plan
from afstream.engine.settings import Settings
from afstream.report.sampling import BlockPicker
from afstream.session.trends import TrendTable
from afstream.stream import Notice, Recording
from afstream.stream.selection import Excerpt


@dataclass(frozen=True)
class AnalysedExcerpt:
    picker: BlockPicker  # its times count from the start of the stretch
    length_s: float
    notices: list[str]


def analyse_excerpt(
    recording: Recording, settings: Settings, start_s: float = 0.0, stop_s: float = math.inf
) -> AnalysedExcerpt:
    info = recording.info
    plan = Plan(info, settings)
    limit = None if math.isinf(stop_s) else round(stop_s * info.rate_hz)
    pipeline, trends, notices = Pipeline(plan), TrendTable(plan.layout), []
    for item in Excerpt(recording, info, limit).read(round(start_s * info.rate_hz)):
        if isinstance(item, Notice):
            notices.append(item.text)
        for results in pipeline.take(item):
            trends.add(results.rows)
    trends.add(pipeline.finish().rows)
    return AnalysedExcerpt(BlockPicker(plan, trends), pipeline.position / info.rate_hz, notices)
