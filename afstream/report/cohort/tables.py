"""The CSV files of a cohort."""

import math
from collections.abc import Iterator, Sequence

from afstream.engine.noise_change import NOISE_CHANGED
from afstream.report.cohort.inference import Cohort, Regression, TTest
from afstream.report.cohort.manifest import Entry
from afstream.report.cohort.patients import VARIABLES
from afstream.session.tables import Cell, format_rows

TABLES = ("values.csv", "channels.csv", "tests.csv", "regressions.csv", "failures.csv")
_Rows = Iterator[Sequence[Cell]]


def make_tables(
    cohort: Cohort, tests: Sequence[TTest], regressions: Sequence[Regression], failures: Sequence[tuple[Entry, str]]
) -> dict[str, str]:
    tables = _values(cohort), _channels(cohort), _tests(tests), _regressions(regressions), _failures(failures)
    return dict(zip(TABLES, map(format_rows, tables), strict=True))


def _values(cohort: Cohort) -> _Rows:
    names = [variable.name for variable in cohort.variables]
    yield "patient", "group", "phase", "length_s", *names, "partial"
    for row in cohort.rows:
        partial = " ".join(name for name in names if name in row.partial)
        yield row.patient, row.group, row.phase, row.length_s, *map(row.values.get, names), partial


def _channels(cohort: Cohort) -> _Rows:
    yield "patient", "group", "phase", "channel", "metric", "blocks", "mean", "note", "rhythm"
    for row in cohort.rows:
        for v in row.channel_values:
            metric = VARIABLES[v.scope, v.column].name
            yield row.patient, row.group, row.phase, v.channel, metric, v.blocks, v.mean, _note(v.partial), v.rhythm


def _tests(tests: Sequence[TTest]) -> _Rows:
    sides = (f"{name}_{side}" for side in "ab" for name in ("metric", "phase", "group", "n", "mean", "sd"))
    yield "between", "test", *sides, "difference", "ci_low", "ci_high", "t", "df", "p", "p_holm", "p_student", "note"
    for test in tests:
        row: list[Cell] = [test.between, "paired t" if test.paired else "unpaired t"]
        for side in (test.a, test.b):
            row += side.variable, side.phase, side.group, len(side.by_patient), side.mean, side.sd
        row += test.difference, test.low, test.high, test.t, test.freedom, test.p, test.p_holm, test.p_student
        yield *row, _note(test.a.partial | test.b.partial, test.noise_changed)


def _regressions(regressions: Sequence[Regression]) -> _Rows:
    quadratic = ("quadratic_c0", "quadratic_c1", "quadratic_c2", "quadratic_r2")
    yield "metric", "rate", "phase", "group", "n", "r", "p", "p_holm", "intercept", "slope", *quadratic, "note"
    for fit in regressions:
        y = fit.exponent
        row: list[Cell] = [y.variable, fit.rate.variable, y.phase, y.group, len(y.by_patient), fit.r, fit.p, fit.p_holm]
        yield *row, *fit.line, *(fit.parabola or [math.nan] * 3), fit.parabola_r2, _note(y.partial | fit.rate.partial)


def _failures(failures: Sequence[tuple[Entry, str]]) -> _Rows:
    yield "patient", "recording", "phase", "reason"
    for entry, reason in failures:
        yield entry.patient, entry.recording, entry.phase, reason


def _note(partial: object, noise_changed: bool = False) -> str:
    return "; ".join(["partial"] * bool(partial) + [NOISE_CHANGED] * noise_changed)
