"""The studies' tests and regressions, on one value for each patient and phase."""

import itertools
import math
import warnings
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TypeVar

import numpy as np
from scipy import stats

from afstream.engine.noise_change import can_explain
from afstream.report.cohort.noise import Sources, shifts_between_groups, shifts_between_phases
from afstream.report.cohort.patients import BY_NAME, VARIABLES, PatientPhase

EVERYONE = "all"
_EXPONENT_PAIRS = [(f"{signal}_alpha1", f"{signal}_alpha2") for signal in ("dfa", "dfa_m2", "rr", "resp")]
_METHOD_PAIRS = [(f"dfa_{name}", f"dfa_m2_{name}") for name in ("alpha1", "alpha2", "crossover_ms")]
_RATES = ("hr_bpm", "breaths_per_min")


@dataclass(frozen=True)
class Sample:
    """One variable in one phase of one group."""

    variable: str
    phase: str
    group: str
    by_patient: dict[str, float]
    partial: frozenset[str]  # the patients whose value is
    pooled: bool  # it holds the patients of every group
    sources: Sources

    @property
    def values(self) -> np.ndarray:
        return np.array(list(self.by_patient.values()))

    @property
    def mean(self) -> float:
        return float(self.values.mean()) if self.by_patient else math.nan

    @property
    def sd(self) -> float:
        return float(self.values.std(ddof=1)) if len(self.by_patient) > 1 else math.nan

    def shared_with(self, other: "Sample") -> "Sample":
        patients = sorted(self.by_patient.keys() & other.by_patient.keys())
        values = {patient: self.by_patient[patient] for patient in patients}
        sources = {patient: self.sources[patient] for patient in patients}
        return replace(self, by_patient=values, partial=self.partial.intersection(patients), sources=sources)


@dataclass(frozen=True)
class TTest:
    """Of b minus a."""

    between: str  # "phases", "groups", "exponents" or "methods"
    paired: bool
    a: Sample
    b: Sample
    low: float
    high: float
    t: float
    freedom: float
    p: float  # Welch's, if unpaired
    p_student: float  # with equal variances assumed, if unpaired
    p_holm: float = math.nan

    @property
    def difference(self) -> float:
        return self.b.mean - self.a.mean

    @cached_property
    def noise_changed(self) -> bool:
        """Whether a difference in noise between the phases or groups can explain this one."""
        column, a, b = BY_NAME[self.a.variable], self.a, self.b
        if self.between == "phases":
            shifts = shifts_between_phases(column, a.sources, b.sources)
        elif self.between == "groups":
            shifts = shifts_between_groups(column, a.sources, b.sources, max(abs(a.mean), abs(b.mean)))
        else:
            return False
        return can_explain(shifts, self.difference, self.high - self.difference)


@dataclass(frozen=True)
class Regression:
    rate: Sample
    exponent: Sample
    r: float
    p: float
    line: tuple[float, ...]  # coefficients, the constant first
    parabola: tuple[float, ...]  # likewise; empty with too few patients
    parabola_r2: float
    p_holm: float = math.nan


class Cohort:
    def __init__(self, rows: Sequence[PatientPhase]) -> None:
        self.rows = rows
        self.phases = list(dict.fromkeys(row.phase for row in rows))
        #: A patient with no group is in the group "", which is compared with no other.
        self.groups = list(dict.fromkeys(row.group for row in rows))
        self.variables = [v for v in VARIABLES.values() if any(v.name in row.values for row in rows)]

    def sample(self, variable: str, phase: str, group: str | None) -> Sample:
        """Of everyone, if `group` is None."""
        rows = [
            row for row in self.rows if row.phase == phase and group in (None, row.group) and variable in row.values
        ]
        partial = frozenset(row.patient for row in rows if variable in row.partial)
        values = {row.patient: row.values[variable] for row in rows}
        sources = {row.patient: row.sources.get(variable, []) for row in rows}
        return Sample(variable, phase, EVERYONE if group is None else group, values, partial, group is None, sources)

    def t_tests(self) -> list[TTest]:
        """The tests of one kind are one family for Holm's adjustment."""
        families: dict[str, list[TTest]] = {}
        for between, paired, a, b in self._contrasts():
            if test := _t_test(between, paired, a, b):
                families.setdefault(between, []).append(test)
        return [test for family in families.values() for test in _adjusted(family)]

    def regressions(self) -> list[Regression]:
        fits = (
            _regression(self.sample(rate, phase, group), self.sample(exponent, phase, group))
            for group, phase, rate in itertools.product(self.groups, self.phases, _RATES)
            for exponent in itertools.chain(*_EXPONENT_PAIRS)
        )
        return _adjusted([fit for fit in fits if fit])

    def _contrasts(self) -> Iterator[tuple[str, bool, Sample, Sample]]:
        names, sample = [variable.name for variable in self.variables], self.sample
        pools = [None, *self.groups] if len(self.groups) > 1 else self.groups
        for pool, (a, b), name in itertools.product(pools, itertools.combinations(self.phases, 2), names):
            yield "phases", True, sample(name, a, pool), sample(name, b, pool)
        named_pairs = itertools.combinations(filter(None, self.groups), 2)
        for phase, (a, b), name in itertools.product(self.phases, named_pairs, names):
            yield "groups", False, sample(name, phase, a), sample(name, phase, b)
        for between, paired, pairs in (("exponents", True, _EXPONENT_PAIRS), ("methods", False, _METHOD_PAIRS)):
            for group, phase, (a, b) in itertools.product(self.groups, self.phases, pairs):
                yield between, paired, sample(a, phase, group), sample(b, phase, group)


def _t_test(between: str, paired: bool, a: Sample, b: Sample) -> TTest | None:
    """None with fewer than two patients, or with no scatter to judge a difference by."""
    if paired:
        a, b = a.shared_with(b), b.shared_with(a)
    x, y = a.values, b.values
    if min(len(x), len(y)) < 2:
        return None
    scatter = np.ptp(y - x) if paired else np.ptp(x) + np.ptp(y)
    if scatter <= 1e-9 * max(np.abs(x).max(), np.abs(y).max()):
        return None
    with warnings.catch_warnings(action="ignore", category=RuntimeWarning):  # one side may be constant
        result = stats.ttest_rel(y, x) if paired else stats.ttest_ind(y, x, equal_var=False)
        student = math.nan if paired else stats.ttest_ind(y, x).pvalue
    numbers = *result.confidence_interval(), result.statistic, result.df, result.pvalue, student
    return TTest(between, paired, a, b, *map(float, numbers))


def _regression(rate: Sample, exponent: Sample) -> Regression | None:
    rate, exponent = rate.shared_with(exponent), exponent.shared_with(rate)
    x, y = rate.values, exponent.values
    if len(x) < 3 or np.ptp(x) == 0 or np.ptp(y) == 0:
        return None
    line = stats.linregress(x, y)
    parabola: tuple[float, ...] = ()
    r2 = math.nan
    if len(x) > 3 and len(set(x)) > 2:
        fit = np.polynomial.Polynomial.fit(x, y, 2)
        coefficients = np.asarray(fit.convert().coef, float).tolist()
        parabola = (*coefficients, 0.0, 0.0)[:3]  # numpy drops a last coefficient that is zero
        r2 = float(1 - np.sum((y - fit(x)) ** 2) / np.sum((y - y.mean()) ** 2))
    straight = float(line.intercept), float(line.slope)
    return Regression(rate, exponent, float(line.rvalue), float(line.pvalue), straight, parabola, r2)


def holm(p_values: Sequence[float]) -> list[float]:
    order = np.argsort(p_values)
    adjusted = np.empty(len(order))
    adjusted[order] = np.maximum.accumulate(np.array(p_values)[order] * np.arange(len(order), 0, -1))
    return np.minimum(adjusted, 1).tolist()


_Result = TypeVar("_Result", TTest, Regression)


def _adjusted(family: Sequence[_Result]) -> list[_Result]:
    return [replace(each, p_holm=p) for each, p in zip(family, holm([each.p for each in family]), strict=True)]
