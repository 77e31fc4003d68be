"""Fits the rhythm decision's factors, and measures the decision on patients that were left out of the fit.

python benchmarks/fit_rhythm.py --data DIR [--seconds N] [--cache FILE] [--write]

DIR holds mitdb, cpsc2021, aftdb, iafdb, afpdb and mimic-perform-af.
"""

import argparse
import pickle
from collections import Counter, defaultdict
from collections.abc import Sequence
from pathlib import Path

import numpy as np
from fitting import rhythm_cases, rhythm_model
from fitting.regression import FOLDS, Factors, folds_of, write_factors
from fitting.rhythm_cases import UNLABELLED, Case
from fitting.rhythm_model import AF, FLUTTER, OTHER
from scoring.databases import MissingDatabase

from afstream.stages.rhythm import factors as fitted
from afstream.stages.rhythm.decision import RhythmDecision, RhythmSettings
from afstream.stages.rhythm.odds import terms_of

_CALLS = {"af": AF, "flutter": FLUTTER, "sinus": OTHER, "not_af": OTHER, "unknown": UNLABELLED}
_LEARNING_S, _WINDOW_S, _SETTLED_S = 12, 6, 20


def _unchanged(labels: np.ndarray, seconds: int) -> np.ndarray:
    """Which are labelled, and have been the same for this long."""
    changes = np.flatnonzero(np.diff(labels, prepend=UNLABELLED))
    times = np.arange(len(labels))
    since = np.r_[0, changes][changes.searchsorted(times, "right")]
    return (labels != UNLABELLED) & (times - since >= seconds)


def _fit(cases: Sequence[Case]) -> Factors:
    rows = [
        (terms_of(second.surface.features), label, case.patient)
        for case in cases
        if "electrograms" not in case.group
        for second, label, kept in zip(case.seconds, case.labels, _unchanged(case.labels, _WINDOW_S), strict=True)
        if kept and second.time_s > _LEARNING_S and second.surface and second.surface.conducted
    ]
    terms, labels, patients = zip(*rows, strict=True)
    return rhythm_model.fit(np.array(terms), np.array(labels), patients)


def _tally(case: Case, factors: Factors) -> Counter[str]:
    decision, called = RhythmDecision(RhythmSettings(), factors), []
    for second in case.seconds:
        decision.take(second)
        called.append(_CALLS[decision.now.rhythm])
    calls, scored = np.array(called), _unchanged(case.labels, _SETTLED_S)
    wrong = (calls != case.labels) & (calls != UNLABELLED)
    return Counter(
        seconds=scored.sum(),
        right=(scored & (calls == case.labels)).sum(),
        wrong=(scored & wrong).sum(),
        false_changes=(scored[1:] & wrong[1:] & ~wrong[:-1]).sum(),
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--data", type=Path, required=True, metavar="DIR", help="the folder of public recordings")
    parser.add_argument("--seconds", type=float, default=600, metavar="N", help="of each record with one rhythm")
    parser.add_argument(
        "--cache", type=Path, metavar="FILE", help="keeps the stages' evidence; delete it if they change"
    )
    parser.add_argument("--write", action="store_true", help="replace the factors in afstream/stages/rhythm")
    arguments = parser.parse_args()
    if arguments.cache and arguments.cache.exists():
        cases = pickle.loads(arguments.cache.read_bytes())
    else:
        try:
            cases = list(rhythm_cases.cases(arguments.data, arguments.seconds))
        except MissingDatabase as error:
            parser.error(str(error))
        if arguments.cache:
            arguments.cache.write_bytes(pickle.dumps(cases))
    print(factors := _fit(cases), flush=True)
    if arguments.write:
        write_factors(fitted.__file__, factors)
    folds, tallies = folds_of(case.patient for case in cases), defaultdict(Counter)
    for fold in range(FOLDS):
        others = _fit([case for case in cases if folds[case.patient] != fold])
        for case in (case for case in cases if case.group and folds[case.patient] == fold):
            tallies[case.group] += _tally(case, others)
    print("\n| Patients left out | Patients | Hours | Right, % | Wrong, % | False changes |\n|---|---|---|---|---|---|")
    for group, tally in sorted(tallies.items()):
        patients = len({case.patient for case in cases if case.group == group})
        right, wrong = (100 * tally[key] / tally["seconds"] for key in ("right", "wrong"))
        figures = (f"{figure:.1f} |" for figure in (tally["seconds"] / 3600, right, wrong))
        print(f"| {group} | {patients} |", *figures, f"{tally['false_changes']} |")


if __name__ == "__main__":
    main()
