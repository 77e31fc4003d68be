"""One value for each patient, phase and metric, whatever the patient's channels are called."""

import statistics
from collections import Counter, defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace

from afstream.engine.metrics import ANY_ONE_RHYTHM, METRICS, UNRANKED, Column, Scope
from afstream.engine.noise_change import pooled
from afstream.report.cohort.jobs import Measured, Value
from afstream.report.cohort.manifest import Entry


def _variable(scope: Scope, column: Column) -> Column:
    if (scope, column.name) == ("egm", "df_hz"):  # the one column that two kinds of channel have
        return replace(column, name="egm_df_hz", title="Dominant frequency of the electrograms", report_rank=UNRANKED)
    return replace(column, title=f"Share of time in {column.title}", decimals=2) if column.is_yes_or_no else column


#: What is compared across patients, by the scope and the column that it comes from.
VARIABLES = {(m.scope, column.name): _variable(m.scope, column) for m in METRICS for column in m.columns}
BY_NAME = {variable.name: variable for variable in VARIABLES.values()}
_OF_ANY_RHYTHM = {
    (m.scope, column.name) for m in METRICS for column in m.columns if m.rhythms_of(column) == ANY_ONE_RHYTHM
}


@dataclass
class PatientPhase:
    patient: str
    group: str
    phase: str
    length_s: float = 0.0
    channel_values: list[Value] = field(default_factory=list)
    values: dict[str, float] = field(default_factory=dict)  # by the name of the variable
    partial: set[str] = field(default_factory=set)  # the variables that rest on a partial value
    sources: dict[str, list[Value]] = field(default_factory=dict)  # of each variable


def patient_phases(results: Iterable[tuple[Entry, Measured]]) -> list[PatientPhase]:
    """In the order of the manifest."""
    spellings: dict[str, str] = {}
    patients: dict[str, dict[str, PatientPhase]] = {}
    for entry, measured in results:
        for stretch in measured.stretches:
            name = entry.phase or stretch.phase
            name = spellings.setdefault(name.casefold(), name)
            row = patients.setdefault(entry.patient, {}).setdefault(
                name, PatientPhase(entry.patient, entry.group, name)
            )
            row.length_s += stretch.length_s
            row.channel_values = _merged([*row.channel_values, *stretch.values])
    for phases in patients.values():
        _keep_one_rhythm(list(phases.values()))
        _take_medians(list(phases.values()))
    return [row for phases in patients.values() for row in phases.values()]


def _merged(values: Iterable[Value]) -> list[Value]:
    """Several stretches of one phase count by their blocks. A partial value gives way to whole ones."""
    grouped: dict[tuple[object, ...], list[Value]] = {}
    for value in values:
        grouped.setdefault((*value[:3], value.rhythm), []).append(value)
    merged = []
    for group in grouped.values():
        kept = [value for value in group if not value.partial] or group
        blocks = [value.blocks for value in kept]
        mean, noise = statistics.fmean([v.mean for v in kept], blocks), pooled([v.noise for v in kept], blocks)
        merged.append(kept[0]._replace(mean=mean, blocks=sum(blocks), noise=noise))
    return merged


def _keep_one_rhythm(phases: Sequence[PatientPhase]) -> None:
    """Each metric is taken in the rhythm that has most blocks in the first phase that gives it.

    A phase without that rhythm has no value, unless the metric describes any rhythm: one of the studies compares
    regularity in AF and in sinus rhythm.
    """
    references: dict[tuple[Scope, str], str] = {}
    for row in phases:
        blocks: dict[tuple[Scope, str], Counter[str]] = defaultdict(Counter)
        for value in row.channel_values:
            blocks[value.scope, value.column][value.rhythm] += value.blocks
        chosen = {}
        for source, counts in blocks.items():
            main = counts.most_common(1)[0][0]
            reference = references.setdefault(source, main)
            chosen[source] = main if reference not in counts and source in _OF_ANY_RHYTHM else reference
        row.channel_values = [v for v in row.channel_values if v.rhythm == chosen[v.scope, v.column]]


def _take_medians(phases: Sequence[PatientPhase]) -> None:
    """Over the channels that every phase has, so that a lead which comes off does not look like a change."""
    for source, variable in VARIABLES.items():
        found = [(row, [v for v in row.channel_values if (v.scope, v.column) == source]) for row in phases]
        found = [(row, values) for row, values in found if values]
        labels = [{value.channel.casefold() for value in values} for _, values in found]
        shared = set.intersection(*labels) if labels else set()
        for row, values in found:
            used = [value for value in values if value.channel.casefold() in shared] or values
            row.values[variable.name] = float(f"{statistics.median(value.mean for value in used):.6g}")
            row.sources[variable.name] = used
            if any(value.partial for value in used):
                row.partial.add(variable.name)
