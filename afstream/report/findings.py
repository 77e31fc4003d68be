"""Condenses hundreds of comparisons into the answer to: did that change anything?"""

import math
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass

from afstream.engine.metrics import COLUMNS, UNRANKED, Column, Scope
from afstream.engine.noise_change import NOISE_CHANGED
from afstream.engine.plan import Plan
from afstream.report.comparison import Comparison
from afstream.report.page import CHANNEL_WORDS
from afstream.session.phases import Phase

Measure = tuple[Scope, str]  # a column on every channel of one kind

_HEART_RATE: Measure = ("rhythm", "hr_bpm")
HEADLINES = 3
_ENOUGH_BLOCKS = 4  # with fewer, an interval is too wide to say much
_CHANGE_OF_SHARE = 0.25


def leading_measures(plan: Plan, count: int) -> list[Measure]:
    """The heart rate is always among them, since it explains much of the rest."""
    present = dict.fromkeys((s.scope, name) for s in plan.series.values() for name in s.columns)
    numeric = [measure for measure in present if not COLUMNS[measure[1]].is_yes_or_no]
    # A column that two kinds of channel have is ranked for the first of them, and comes last for the other.
    firsts = {name: scope for scope, name in reversed(numeric)}
    ranked = sorted(numeric, key=lambda m: (firsts[m[1]] != m[0], COLUMNS[m[1]].report_rank))
    last = [_HEART_RATE] if _HEART_RATE in ranked else []
    return [measure for measure in ranked if measure != _HEART_RATE][: count - len(last)] + last


@dataclass(frozen=True)
class Finding:
    """One metric in one phase, over all the channels of one kind."""

    channels: Sequence[Comparison]

    @property
    def scope(self) -> Scope:
        return self.channels[0].series.scope

    @property
    def column(self) -> Column:
        return self.channels[0].column

    @property
    def compared(self) -> list[Comparison]:
        return [channel for channel in self.channels if channel.compared]

    @property
    def typical(self) -> Comparison:
        """The channel with the median difference, or with the median value where there is no difference."""
        if self.compared:
            ordered = sorted(self.compared, key=lambda c: c.difference)
            return min(ordered[(len(ordered) - 1) // 2], ordered[len(ordered) // 2], key=lambda c: abs(c.difference))
        ordered = sorted((c for c in self.channels if len(c.blocks)), key=lambda c: c.blocks.mean)
        if ordered:
            return ordered[len(ordered) // 2]
        usual_note = Counter(c.note for c in self.channels).most_common(1)[0][0]
        return next(c for c in self.channels if c.note == usual_note)

    def count(self, direction: int) -> int:
        return sum(channel.direction == direction for channel in self.compared)

    @property
    def noisy(self) -> int:
        """The channels whose difference the noise can explain."""
        return sum(channel.noise_changed for channel in self.channels)

    @property
    def noise_changed(self) -> bool:
        """Whether that leaves too few channels to say that nothing happened."""
        return not self.moved and 0 < len(self.compared) <= 2 * self.noisy

    @property
    def moved(self) -> bool:
        """Whether the median channel moved, or a quarter of the channels and two at least moved one way."""
        most = max(self.count(1), self.count(-1))
        return self.typical.direction != 0 or most >= max(2, len(self.compared) / 4)

    @property
    def direction(self) -> int:
        """1 or -1 if the channels moved that way on the whole; 0 if they did not move, or disagree."""
        if not self.moved:
            return 0
        way = max((1, -1), key=self.count)
        if 2 * self.count(way) > len(self.compared):
            return way if self.count(-way) < len(self.compared) / 4 else 0
        return way if not self.count(-way) and way * sum(c.difference for c in self.compared) > 0 else 0

    @property
    def summary(self) -> str:
        if self.noise_changed:
            return NOISE_CHANGED
        if not self.moved:
            return "no clear change" if self.compared else self.typical.note
        words, total, channels = {1: "rose", -1: "fell"}, len(self.compared), CHANNEL_WORDS[self.scope]
        first, second = sorted((-1, 1), key=self.count, reverse=True)
        counted = f"{words[first]} in {self.count(first)} of {total} {channels}"
        against = f"{words[second]} in {self.count(second)}"
        if not self.direction:
            rest = against if self.count(second) else "the others lean the other way"
            return f"{counted}, but {rest}: the {channels} disagree"
        if self.count(second):
            return f"{counted}, and {against}"
        return words[first] if 2 * self.count(first) > total else counted

    @property
    def example(self) -> Comparison:
        """Of the channels that bear out the summary, the nearest to the median."""
        agreeing = [channel for channel in self.compared if channel.direction == self.direction]
        return min(agreeing, key=lambda c: abs(c.difference - self.typical.difference), default=self.typical)

    @property
    def percent(self) -> float:
        """The example's difference; NaN where a share of the reference value means nothing."""
        before = self.example.reference_blocks.mean
        return 100 * self.example.difference / before if before > 0 else math.nan


@dataclass(frozen=True)
class Answer:
    """What one phase shows. For the baseline, that is only its values."""

    phase: Phase
    findings: Sequence[Finding]
    headlines: Sequence[Finding]
    af_share: float
    reference_af_share: float
    flutter_share: float = math.nan
    reference_flutter_share: float = math.nan

    @property
    def rhythm_changes(self) -> list[str]:
        shares = {
            "AF": (self.af_share, self.reference_af_share),
            "flutter": (self.flutter_share, self.reference_flutter_share),
        }
        return [
            f"{'More' if now > before else 'Less'} {name}: {now:.0%} of the time, against {before:.0%}."
            for name, (now, before) in shares.items()
            if abs(now - before) >= _CHANGE_OF_SHARE
        ]

    @property
    def changed(self) -> bool:
        return bool(self.rhythm_changes) or any(finding.moved for finding in self.headlines)

    @property
    def sentence(self) -> str:
        noisy = {
            channel.series.name for finding in self.findings for channel in finding.channels if channel.noise_changed
        }
        if not noisy:
            return self._outcome
        where = next(iter(noisy)) if len(noisy) == 1 else f"{len(noisy)} leads"
        return f"{self._outcome} The {NOISE_CHANGED} in {where}, and the differences that it can explain do not count."

    @property
    def _outcome(self) -> str:
        changes = [f"{finding.column.title} {finding.summary}." for finding in self.headlines if finding.moved]
        if changes := self.rhythm_changes + changes:
            return " ".join(changes).replace("%", " %")
        if compared := [finding.typical for finding in self.headlines if finding.compared]:
            if min(len(side) for each in compared for side in (each.blocks, each.reference_blocks)) < _ENOUGH_BLOCKS:
                return "No clear change, but there is too little signal to rule one out."
            return "No clear change."
        reasons = dict.fromkeys(finding.summary for finding in self.headlines)
        return f"Cannot tell: {', '.join(reasons) or 'no metric to compare'}."

    @property
    def intervals(self) -> int:
        return sum(len(finding.compared) for finding in self.findings)

    @property
    def intervals_without_zero(self) -> int:
        return sum(finding.count(1) + finding.count(-1) for finding in self.findings)


def answer_for(
    phase: Phase,
    plan: Plan,
    comparisons: Sequence[Comparison],
    af_shares: dict[Phase, float],
    flutter_shares: dict[Phase, float] | None = None,
) -> Answer:
    grouped: dict[Measure, list[Comparison]] = {}
    for comparison in comparisons:
        if comparison.phase is phase:
            grouped.setdefault((comparison.series.scope, comparison.column.name), []).append(comparison)
    findings = {measure: Finding(channels) for measure, channels in grouped.items()}
    headlines = [findings[measure] for measure in leading_measures(plan, HEADLINES)]
    both = phase, next(each for each in af_shares if each.is_baseline)
    shares = (of_rhythm.get(each, math.nan) for of_rhythm in (af_shares, flutter_shares or {}) for each in both)
    scopes = list(dict.fromkeys(scope for scope, _ in findings))
    ranked = sorted(findings.values(), key=lambda each: (scopes.index(each.scope), _place(each.column)))
    return Answer(phase, ranked, headlines, *shares)


def _place(column: Column) -> int:
    """A study's columns stay together, in their own order, after the rest."""
    return UNRANKED + 1 if column.name.startswith(("dfa_", "rqa_")) else column.report_rank
