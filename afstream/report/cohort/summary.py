"""Everything that a cohort's folder holds, from what the workers have measured."""

import json
import os
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from afstream.engine.noise_change import NOISE_CHANGED
from afstream.report.cohort.figures import draw_regressions, draw_values
from afstream.report.cohort.inference import Cohort, TTest
from afstream.report.cohort.jobs import Failure, Measured
from afstream.report.cohort.manifest import Entry
from afstream.report.cohort.patients import BY_NAME, patient_phases
from afstream.report.cohort.tables import make_tables
from afstream.report.page import PAGE, render

SIGNIFICANCE = 0.05
_MOST_PANELS, _PANELS_PER_FIGURE = 12, 6


@dataclass(frozen=True)
class CohortReport:
    files: dict[str, str]  # their text, by name
    findings: list[str]  # the differences between phases or groups that survive Holm's adjustment and the noise
    warnings: list[str]


def summarize(name: str, results: Sequence[tuple[Entry, Measured | Failure]]) -> CohortReport:
    measured = [(entry, result) for entry, result in results if isinstance(result, Measured)]
    failures = [(entry, result.reason) for entry, result in results if isinstance(result, Failure)]
    cohort = Cohort(patient_phases(measured))
    tests, regressions = cohort.t_tests(), cohort.regressions()
    contrasts: dict[str, dict[str, list[TTest]]] = {}
    for test in tests:
        contrasts.setdefault(test.between, {}).setdefault(_contrast(test, cohort), []).append(test)
    primary = [test for test in tests if test.between in ("phases", "groups")]
    significant = sorted((test for test in primary if test.p_holm < SIGNIFICANCE), key=lambda test: test.p)
    found = sorted((test for test in significant if not test.noise_changed), key=_rank)
    findings = [_finding(test, cohort) for test in found]
    usual = Counter(json.dumps(result.settings) for _, result in measured).most_common()
    warnings = []
    if len(usual) > 1:
        warnings.append(
            f"the recordings were analysed under {len(usual)} different sets of settings, which can look like a "
            "difference between patients; give --config or --preset to analyse them alike"
        )
    if explained := len(significant) - len(found):
        warnings.append(
            f"the {NOISE_CHANGED} between the phases or groups by enough to explain {explained} of the significant "
            "differences, which are marked and do not count as findings"
        )
    ranked = sorted(cohort.variables, key=lambda variable: variable.report_rank)
    drawn = [variable.name for variable in ranked if not variable.is_yes_or_no][:_MOST_PANELS]
    strongest = sorted(regressions, key=lambda fit: fit.p)[:_PANELS_PER_FIGURE]
    page = render(
        "cohort.html",
        name=name,
        cohort=cohort,
        variables=BY_NAME,
        significance=SIGNIFICANCE,
        simulated=any(result.simulated for _, result in measured),
        all_simulated=all(result.simulated for _, result in measured),
        findings=list(zip(findings, found, strict=True)),
        primary=primary,
        contrasts=contrasts,
        regressions=regressions,
        values_images=[draw_values(cohort, [BY_NAME[name] for name in part]) for part in _parts(drawn)],
        regressions_image=draw_regressions(cohort, strongest) if strongest else None,
        regressions_drawn=len(strongest),
        failures=[(entry, _without_folder(reason, entry)) for entry, reason in failures],
        notes=list(dict.fromkeys((e.patient, _without_folder(note, e)) for e, r in measured for note in r.notes)),
        warnings=warnings,
        mixed_settings=len(usual) > 1,
        usual_settings=json.loads(usual[0][0]) if usual else None,
    )
    return CohortReport(make_tables(cohort, tests, regressions, failures) | {PAGE: page}, findings, warnings)


def _rank(test: TTest) -> int:
    return BY_NAME[test.a.variable].report_rank


def _parts(names: list[str]) -> list[list[str]]:
    """So that a printed page can break between them."""
    return [names[first : first + _PANELS_PER_FIGURE] for first in range(0, len(names), _PANELS_PER_FIGURE)]


def _contrast(test: TTest, cohort: Cohort) -> str:
    a, b = test.a, test.b
    phase = [a.phase] if len(cohort.phases) > 1 else []
    group = [f"group {a.group or '(none)'}"] if len(cohort.groups) > 1 else []
    if test.between == "phases":
        return ", ".join([f"{b.phase} against {a.phase}", *(["all patients"] if a.pooled else group)])
    if test.between == "groups":
        return ", ".join([f"group {b.group} against group {a.group}", *phase])
    return ", ".join([*group, *phase])


def _finding(test: TTest, cohort: Cohort) -> str:
    variable = BY_NAME[test.a.variable]
    after, before = (f"{side.mean:.{max(1, variable.decimals)}f}" for side in (test.b, test.a))
    way, levels = "higher" if test.difference > 0 else "lower", f"{after} against {before} {variable.unit}".strip()
    return f"{variable.title} is {way} in {_contrast(test, cohort).replace(' against ', ' than in ', 1)}: {levels}"


def _without_folder(text: str, entry: Entry) -> str:
    """The page gets passed on, and folders are often named after people."""
    return text.replace(f"{Path(entry.address).parent}{os.sep}", "")
