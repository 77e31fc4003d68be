"""Analyses the same minute of AF or flutter with and without added noise, and measures how far each column moves.

python benchmarks/noise_sensitivity.py --data DIR     (DIR holds aftdb and iafdb)

Prints the table of docs/choosing-a-measure.md, and each column's `noise` for the metric table.
"""

import argparse
import math
import pickle
import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np
from scipy import signal, stats

import afstream
from afstream.engine.metrics import METRICS
from afstream.engine.noise_change import Noise, noise_of, noise_steps
from afstream.stream.verdicts import LEVELS

RATE_HZ, LENGTH_S, SETTLED_S = 250, 60, 40
COLUMNS = [c for metric in METRICS if metric.scope == "ecg" and not metric.levels for c in metric.columns]
FLUTTER = ("iaf5", "iaf7")
COVERED_PERCENT = 95
#: For muscle noise and for wander: the usual RMS in mV and band, and the ranges from which another is drawn.
USUAL = ((0.02, 15, 110), (0.1, 0.15, 0.8))
DRAWN = (((0.008, 0.06), (5, 30), (60, 120)), ((0.04, 0.25), (0.1, 0.3), (0.35, 1.0)))


class Lead(NamedTuple):
    values: np.ndarray  # of COLUMNS
    noise: Noise | None


class Trial(NamedTuple):
    patient: str
    kind: int  # of noise
    is_usual: bool
    clean: Lead
    noisy: Lead


def recordings(data: Path) -> Iterator[tuple[str, np.ndarray]]:
    for path in sorted([*data.glob("aftdb/*.hea"), *data.glob("iafdb/*.hea")]):
        with warnings.catch_warnings(action="ignore"):  # of amplitudes that are only nominal
            record = afstream.read(path)
        leads = record.samples[: round(LENGTH_S * record.rate), [role == "ecg" for role in record.roles]]
        # An `s` record and the `t` of the same number are one patient's.
        patient = path.stem.partition("_")[0].replace("t", "s")
        yield patient, signal.resample_poly(leads, RATE_HZ, round(record.rate), axis=0, padtype="line")
    for name, address in (("steady", "steady?"), ("steady", "steady?noise=0.5&"), ("iaf5", "flutter?flutter_at=0&")):
        tail = "fixed_at=99&sinus_at=99&" * (name != "steady") + f"channels=I,II,V1,V4&duration={LENGTH_S}"
        yield f"{name} simulated", afstream.read(f"sim://{address}{tail}", rate=RATE_HZ).samples


def band_noise(shape: tuple[int, ...], size: float, low_hz: float, high_hz: float, rng: np.random.Generator):
    sos = signal.butter(2, [low_hz, high_hz], "bandpass", fs=RATE_HZ, output="sos")
    x = signal.sosfiltfilt(sos, rng.normal(size=(3 * shape[0], shape[1])), axis=0)[shape[0] : -shape[0]]
    return size * x / x.std(axis=0)


def measure(ecg: np.ndarray) -> list[Lead]:
    labels, names = [f"ECG {number}" for number in range(ecg.shape[1])], [column.name for column in COLUMNS]
    rows = [
        r for r in afstream.analyze(ecg, RATE_HZ, labels, names, config={"update_s": 5}) if r["time_s"] >= SETTLED_S
    ]
    tables = np.array([[[r[n] for n in (*names, *LEVELS)] for r in rows if r["channel"] == c] for c in labels], float)
    with warnings.catch_warnings(action="ignore", category=RuntimeWarning):
        return [Lead(np.nanmedian(each[:, : len(names)], axis=0), noise_of(each[:, len(names) :])) for each in tables]


def run_trials(data: Path) -> Iterator[Trial]:
    rng = np.random.default_rng(0)
    for patient, ecg in recordings(data):
        clean = measure(ecg)
        for kind in (0, 1):
            drawn = [math.exp(rng.uniform(*np.log(ends))) for ends in DRAWN[kind]]
            for recipe in (USUAL[kind], drawn):
                for pair in zip(clean, measure(ecg + band_noise(ecg.shape, *recipe, rng)), strict=True):
                    yield Trial(patient, kind, recipe is not drawn, *pair)


def shares(trials: list[Trial], kind: int) -> np.ndarray:
    """Trials × columns: the shift as a share of the value, for each step of the noise, where one was seen."""
    rows = []
    for t in trials:
        if (
            t.kind == kind
            and t.clean.noise
            and t.noisy.noise
            and (step := noise_steps(t.clean.noise, t.noisy.noise)[kind])
        ):
            rows.append(abs(t.noisy.values - t.clean.values) / np.fmax(abs(t.noisy.values), abs(t.clean.values)) / step)
    return np.abs(rows)


def print_shifts(trials: list[Trial]) -> None:
    usual = [t for t in trials if t.is_usual and not t.patient.startswith(FLUTTER) and "simulated" not in t.patient]
    clean = np.array([t.clean.values for t in usual if t.kind == 0])
    spread = stats.iqr(clean, axis=0, nan_policy="omit") / 1.349
    shifts = [np.array([t.noisy.values - t.clean.values for t in usual if t.kind == k]) / spread for k in (0, 1)]
    print(f"Shift in SDs between the {len(clean)} leads in AF: median/90th percentile\n")
    print("| Column | 20 µV of muscle noise | 100 µV of wander |\n|---|---|---|")
    for index, column in enumerate(COLUMNS):
        cells = ("{:.2f}/{:.2f}".format(*np.nanpercentile(abs(each[:, index]), [50, 90])) for each in shifts)
        print(f"| `{column.name}` | {' | '.join(cells)} |")


def print_fit(trials: list[Trial]) -> None:
    fits = [np.nanpercentile(shares(trials, kind), COVERED_PERCENT, axis=0) for kind in (0, 1)]
    print("\nFor the metric table, and what it has now:")
    for column, muscle, wander in zip(COLUMNS, *fits, strict=True):
        print(f"  {column.name}: noise=({muscle:.2g}, {wander:.2g})    {column.noise}")
    for kind, name in enumerate(("muscle noise", "wander")):
        covered = []
        for patient in {t.patient for t in trials}:
            if len(own := shares([t for t in trials if t.patient == patient], kind)):
                others = shares([t for t in trials if t.patient != patient], kind)
                covered += (own <= np.nanpercentile(others, COVERED_PERCENT, axis=0))[np.isfinite(own)].tolist()
        usual = [t for t in trials if t.is_usual and t.kind == kind]
        print(
            f"{name}: the usual amount is seen in {len(shares(usual, kind))} of {len(usual)} leads; "
            f"the fit covers {100 * np.mean(covered):.0f} % of the shifts of a patient who is left out of it"
        )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--data", type=Path, required=True, metavar="DIR", help="the folder of public recordings")
    parser.add_argument("--keep", type=Path, metavar="FILE", help="holds the trials, so that only the fit is run again")
    arguments = parser.parse_args()
    if not any(arguments.data.glob("aftdb/*.hea")):
        parser.error(f"{arguments.data} has no aftdb")
    if arguments.keep and arguments.keep.exists():
        trials = pickle.loads(arguments.keep.read_bytes())
    else:
        trials = list(run_trials(arguments.data))
        if arguments.keep:
            arguments.keep.write_bytes(pickle.dumps(trials))
    print_shifts(trials)
    print_fit(trials)


if __name__ == "__main__":
    main()
