"""The course of the rhythm over a session, in a sentence."""

import math

import numpy as np

from afstream.engine.plan import Plan
from afstream.report.sampling import RHYTHM_WORDS
from afstream.session.times import clock
from afstream.session.trends import TrendTable
from afstream.stages.rhythm.timeline import Episode, Rhythm

_CYCLE = "flutter_cycle_ms"
_LEAST_UNKNOWN_S = 30.0  # the rhythm takes a while to tell, at the start and after each fault
_MOST_EPISODES = 8


def rhythm_story(plan: Plan, trends: TrendTable) -> str:
    """Empty if no channel could show the rhythm."""
    if not plan.tells_rhythm or trends.end_s <= 0:
        return ""
    episodes = _episodes(trends)
    if len(episodes) == 1 and episodes[0].rhythm == "unknown":
        return "The rhythm could not be told."
    if len(episodes) > _MOST_EPISODES:
        return _totals(plan, trends, episodes)
    first, *later = episodes
    parts = [f"{_words(plan, trends, first.rhythm, [first])} {f'for {clock(first.stop_s)}' if later else 'throughout'}"]
    parts += [f"{_words(plan, trends, each.rhythm, [each])} from {clock(each.start_s)}" for each in later]
    story = ", then ".join(parts)
    return f"{story[0].upper()}{story[1:]}."


def _episodes(trends: TrendTable) -> list[Episode]:
    """They cover the whole session. A short spell of unknown rhythm goes to its neighbour."""
    episodes: list[Episode] = []
    covered_s = 0.0
    for known in [*trends.rhythm.episodes(0, trends.end_s), Episode("unknown", trends.end_s, trends.end_s)]:
        if known.start_s - covered_s >= _LEAST_UNKNOWN_S or (known.rhythm == "unknown" and not episodes):
            episodes.append(Episode("unknown", covered_s, known.start_s))
        if episodes and known.rhythm in (episodes[-1].rhythm, "unknown"):
            episodes[-1] = episodes[-1]._replace(stop_s=known.stop_s)
        else:
            episodes.append(known)
        covered_s = known.stop_s
    return episodes


def _totals(plan: Plan, trends: TrendTable, episodes: list[Episode]) -> str:
    parts = []
    for rhythm in RHYTHM_WORDS:
        if own := [episode for episode in episodes if episode.rhythm == rhythm]:
            total_s = sum(episode.stop_s - episode.start_s for episode in own)
            count = f"{len(own)} episodes" if len(own) > 1 else "1 episode"
            parts.append(f"{_words(plan, trends, rhythm, own)} for {clock(total_s)} in {count}")
    last = episodes[-1]
    return f"In all: {'; '.join(parts)}. It ends in {RHYTHM_WORDS[last.rhythm]}, from {clock(last.start_s)}."


def _words(plan: Plan, trends: TrendTable, rhythm: Rhythm, episodes: list[Episode]) -> str:
    cycle_ms = _cycle_ms(plan, trends, episodes) if rhythm == "flutter" else math.nan
    return RHYTHM_WORDS[rhythm] + (f" at a cycle length of {cycle_ms:.0f} ms" if math.isfinite(cycle_ms) else "")


def _cycle_ms(plan: Plan, trends: TrendTable, episodes: list[Episode]) -> float:
    values: list[float] = []
    for series in (series for series in plan.series.values() if _CYCLE in series.columns):
        trend = trends.trend(series.name, _CYCLE)
        for _, start_s, stop_s in episodes:
            values += trend.values[trend.usable & (trend.times_s >= start_s) & (trend.times_s <= stop_s)].tolist()
    return float(np.median(values)) if values else math.nan
