"""Fits the beat detector's factors, and measures them on patients that were left out of the fit.

python benchmarks/fit_beats.py --data DIR [--seconds N] [--write]

DIR holds mitdb, nstdb and cpsc2021. A candidate's terms depend on the beats found before it, so they are collected
with the present factors. Those are not the start of the regression, which begins from the signs alone.
"""

import argparse
import math
from bisect import bisect_left, bisect_right
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np
from fitting import hard_ecg
from fitting.regression import FOLDS, Factors, folds_of, patient_of, regress, write_factors
from scipy import special
from scoring.beats import TOLERANCE_S, count_pairs
from scoring.databases import SETTLING_S, MissingDatabase, read_database

from afstream.stages.beats import factors as fitted
from afstream.stages.beats.candidates import STRIDE, Candidate
from afstream.stages.beats.detector import WAIT, BeatDetector, BeatSettings
from afstream.stages.beats.odds import INTERVALS_KEPT, Terms, TimingTerms, timing_terms
from afstream.stages.beats.qrs_model import QrsModel, QrsScore
from afstream.stages.blocks import SURFACE_RATE_HZ as RATE
from afstream.stages.blocks import Block
from afstream.stages.resample import Resampler

_NAMES = (*Terms._fields, *TimingTerms._fields)
_SIZES = {"constant": 0, "qrs_size": 1, "slow_size": 1, "before": -1}
_SIGNS = {
    "familiar": {**_SIZES, "fast_size": 1, "correlation": 1, "match": 1, "clarity": 1, "hiss": -1},
    "sharp": {"constant": 0, "floor": -1, "dullness": -1, "before": -1, "after": -1, "hiss": -1},
    "broad": {**_SIZES, "slow_contrast": 1, "briskness": 1, "drift": -1},
    "any": {"click": -1},
    "timing": {"alike": 1, "short": -1},
}
_DRAWN = 320
_RIDGE = 2e-6
_BEATLESS_WEIGHT = 30  # one beat invented in drift or noise teaches the detector to invent more
_CLEAR_LOG_ODDS, _THINNING = 9, 10  # of candidates that are beyond doubt, one in this many is kept


class Case(NamedTuple):
    patient: str
    group: str  # the row of the table; empty for what is made up
    ecg: np.ndarray
    beats: np.ndarray
    unlabelled: np.ndarray  # for each sample


class _KeepingModel(QrsModel):
    scores: dict[int, QrsScore]

    def judge(self, candidate: Candidate) -> QrsScore:
        score = self.scores[candidate.index * STRIDE] = super().judge(candidate)
        return score


def _cases(data: Path, seconds: float) -> Iterator[Case]:
    for database in ("mitdb", "cpsc2021", "nstdb"):
        # The noise of nstdb begins after five minutes.
        for number, record in enumerate(read_database(data, database, None if database == "nstdb" else seconds)):
            resampler = Resampler(record.rate_hz, RATE, record.samples.shape[1])
            ecg = Block.join(resampler.process(Block.clean(record.samples)), resampler.flush()).values
            beats = np.round(record.beats * RATE / record.rate_hz).astype(int)
            unlabelled = record.ventricular_flutter.take(
                (np.arange(len(ecg)) * record.rate_hz // RATE).astype(int), mode="clip"
            )
            case = Case(patient_of(database, record.name), f"{database}, 2 leads", ecg, beats, unlabelled)
            yield case
            if database == "mitdb":
                yield case._replace(group="mitdb, 1 lead", ecg=ecg[:, :1])
                yield case._replace(group="", ecg=hard_ecg.with_noise(ecg[: 120 * RATE, number // 2 % 2 :], number))
    for seed in range(_DRAWN):
        ecg, beats = hard_ecg.drawn(seed)
        yield Case("", "", ecg, beats, np.zeros(len(ecg), bool))


def _detect(detector: BeatDetector, ecg: np.ndarray) -> np.ndarray:
    blocks = (Block.clean(np.ascontiguousarray(ecg[at : at + 20 * RATE])) for at in range(0, len(ecg), 20 * RATE))
    return np.array([beat for block in blocks for beat in detector.process(block)] + detector.flush(), int)


def _rows(case: Case) -> list[tuple[float, ...]]:
    """For each candidate its terms, what it would do to the intervals, whether it is a beat, and a weight."""
    detector = BeatDetector(case.ecg.shape[1], BeatSettings())
    model = detector._model = _KeepingModel(case.ecg.shape[1], fitted.FACTORS)
    scores = model.scores = {}
    found = _detect(detector, case.ecg).tolist()
    places = np.array(sorted(scores), int)
    groups = [places[np.abs(places - beat) <= TOLERANCE_S * RATE].tolist() for beat in case.beats]
    true = {max(group, key=lambda place: (place in found, scores[place].log_odds)) for group in groups if group}
    beside = {place for group in groups for place in group} - true
    recent_s = [math.inf] * INTERVALS_KEPT + [math.inf, *(np.diff(found) / RATE).tolist()]
    rows = []
    for number, place in enumerate(places.tolist()):
        before, after = bisect_left(found, place), bisect_right(found, place)
        last, following = found[before - 1] if before else -math.inf, found[after] if after < len(found) else math.inf
        is_beat, log_odds = place in true, scores[place].log_odds
        clear = (log_odds if is_beat else -log_odds) > _CLEAR_LOG_ODDS
        refractory = min(place - last, following - place) < BeatSettings().refractory_s * RATE
        if refractory or place in beside or case.unlabelled[place] or (clear and number % _THINNING):
            continue
        recent = recent_s[before : before + INTERVALS_KEPT]
        timing = np.array(timing_terms((place - last) / RATE, recent))
        if following - place <= WAIT * STRIDE:
            timing += timing_terms((following - place) / RATE, recent)
            timing -= timing_terms((following - last) / RATE, recent)
        rows.append((*scores[place].terms, *timing, is_beat, _THINNING if clear else 1))
    return rows


def _model(sums: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    ways = np.logaddexp.reduce(sums[:3])
    return ways + sums[3] + sums[4], np.vstack([special.softmax(sums[:3], axis=0), np.ones_like(sums[3:])])


def _fit(rows: list[list[tuple[float, ...]]]) -> Factors:
    table = np.array([row for case in rows for row in case])
    beatless = np.repeat([not any(row[-2] for row in case) for case in rows], [len(case) for case in rows])
    weights = table[:, -1] * np.where(beatless, _BEATLESS_WEIGHT, 1) / table[:, -1].sum()
    return regress(_SIGNS, _NAMES, _model, (table[:, :-2], table[:, -2], weights), _RIDGE)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--data", type=Path, required=True, metavar="DIR", help="the folder of public recordings")
    parser.add_argument("--seconds", type=float, default=600, metavar="N", help="of each record, from its start")
    parser.add_argument("--write", action="store_true", help="replace the factors in afstream/stages/beats")
    arguments = parser.parse_args()
    try:
        cases = list(_cases(arguments.data, arguments.seconds))
    except MissingDatabase as error:
        parser.error(str(error))
    rows, folds = [_rows(case) for case in cases], folds_of(case.patient for case in cases if case.patient)
    print(factors := _fit(rows), flush=True)
    if arguments.write:
        write_factors(fitted.__file__, factors)
    counts: dict[str, np.ndarray] = {}
    for fold in range(FOLDS):
        others = _fit([own for case, own in zip(cases, rows, strict=True) if folds.get(case.patient) != fold])
        for case in (case for case in cases if case.group and folds[case.patient] == fold):
            found = _detect(BeatDetector(case.ecg.shape[1], BeatSettings(), others), case.ecg)
            kept = (x[(x > SETTLING_S * RATE) & ~case.unlabelled.take(x, mode="clip")] for x in (case.beats, found))
            counts[case.group] = counts.get(case.group, 0) + np.array(count_pairs(*kept, RATE))
    print("\n| Patients left out | Beats | Sensitivity, % | Positive predictivity, % | F1, % |\n|---|---|---|---|---|")
    for group, (paired, labelled, found) in sorted(counts.items()):
        shares = (paired / labelled, paired / found, 2 * paired / (labelled + found))
        print(f"| {group} | {labelled} |", *(f"{100 * share:.2f} |" for share in shares))


if __name__ == "__main__":
    main()
