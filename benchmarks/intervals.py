"""Measures how often the 95 % intervals of phases.csv hold zero when nothing changes, and find a change that is there.

python benchmarks/intervals.py [--patients N] [--data DIR]     (DIR holds mimic-perform-af, for real AF as well)
"""

import argparse
import sys
from collections.abc import Callable, Iterable, Sequence
from pathlib import Path

import numpy as np
from scipy.signal import lfilter

from afstream.engine.configure import make_settings
from afstream.report.comparison import Comparison, compare_phases
from afstream.report.excerpts import analyse_excerpt
from afstream.report.interval import half_width
from afstream.report.sampling import BlockPicker
from afstream.session.opening import open_stored
from afstream.session.phases import Phase
from afstream.stream import SourceOptions

LEAST_COVERAGE_PERCENT, LEAST_FOUND_PERCENT = 93, 90
PHASES_S = (60, 120, 180, 300, 600)
STEADY_S, STEP_AT_S = 1200, 300
# Blocks end at multiples of 30 s, so more updates would give the same blocks.
# The RR and respiration exponents get a window that fits into these phases.
SETTINGS = {"update_s": 30, "cardiorespiratory": {"dfa_window_s": 150}}


def analyse(address: str, **settings: object) -> BlockPicker:
    return analyse_excerpt(open_stored(address, SourceOptions()), make_settings(SETTINGS, settings)).picker


def compare_at(picker: BlockPicker, cut_s: float, phase_s: float) -> list[Comparison]:
    phases = Phase("before", cut_s - phase_s, cut_s, True, None), Phase("after", cut_s, cut_s + phase_s, False, None)
    return [each for each in compare_phases(picker, phases) if each.compared and not each.column.is_yes_or_no]


def compare_throughout(pickers: Iterable[BlockPicker], phase_s: int) -> list[Comparison]:
    """Every pair of neighbouring phases, with no signal used twice."""
    cuts = ((p, cut_s) for p in pickers for cut_s in range(phase_s, int(p.trends.end_s) - phase_s + 1, 2 * phase_s))
    return [each for picker, cut_s in cuts for each in compare_at(picker, cut_s, phase_s)]


def percent_with(direction: int, comparisons: Sequence[Comparison]) -> float:
    return 100 * float(np.mean([each.direction == direction for each in comparisons])) if comparisons else np.nan


def drift_coverage(blocks: int, correlation: float = 0.9) -> float:
    """In % of first-order autoregressions, cut into two phases of this many blocks."""
    noise = np.random.default_rng(blocks).standard_normal((1000, 2 * blocks + 100))
    pairs = (np.split(series[100:], 2) for series in lfilter([1], [1, -correlation], noise))
    return 100 * float(np.mean([abs(b.mean() - a.mean()) <= half_width(a, b, 1e-6) for a, b in pairs]))


def print_row(title: str, direction: int, comparisons_for: Callable[[int], list[Comparison]]) -> list[list[Comparison]]:
    groups = [comparisons_for(phase_s) for phase_s in PHASES_S]
    cells = (f"{percent_with(direction, group):.1f} % of {len(group)}" if group else "" for group in groups)
    print(f"{title:34}" + "".join(f"{cell:>17}" for cell in cells), flush=True)
    return groups


def main(argv: Sequence[str] | None = None) -> int:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--patients", type=int, default=6, help="simulated patients in each row (6)")
    parser.add_argument("--data", type=Path, metavar="DIR")
    arguments = parser.parse_args(argv)
    seeds = range(1, arguments.patients + 1)
    print(f"{'Length of each phase':34}" + "".join(f"{phase_s // 60:>13} min" for phase_s in PHASES_S))

    steady = [
        analyse(f"sim://steady?duration={STEADY_S}&rate=1000&channels=II,V1,CS12,CS34,Resp&seed={s}") for s in seeds
    ]
    unchanged = print_row("Simulated, no change: holds zero", 0, lambda phase_s: compare_throughout(steady, phase_s))

    falling = f"sim://steady?duration={2 * STEP_AT_S}&step_at={STEP_AT_S}&channels=II,V1"
    stepped = [analyse(f"{falling}&seed={100 + seed}", metrics="df_hz") for seed in seeds]
    changed = print_row(
        "Simulated, 10 % fall: found",
        -1,
        lambda phase_s: [c for p in stepped if phase_s <= STEP_AT_S for c in compare_at(p, STEP_AT_S, phase_s)],
    )
    unchanged_real = []
    if arguments.data:
        real = [analyse(str(path)) for path in sorted(arguments.data.glob("mimic-perform-af/mimic_perform_af_*.hea"))]
        unchanged_real = print_row("Real AF, left alone: holds zero", 0, lambda s: compare_throughout(real, s))
    print(f"{'Drift with a correlation of 0.9':34}" + "".join(f"{drift_coverage(s // 30):>15.1f} %" for s in PHASES_S))

    by_metric: dict[str, list[Comparison]] = {}
    for each in (each for group in unchanged for each in group):
        by_metric.setdefault(each.column.name, []).append(each)
    coverages = {name: percent_with(0, group) for name, group in by_metric.items()}
    worst = min(coverages, key=coverages.__getitem__)
    print(f"Lowest of {len(coverages)} simulated metrics: {worst}, {coverages[worst]:.1f} % of {len(by_metric[worst])}")
    covered = all(percent_with(0, group) >= LEAST_COVERAGE_PERCENT for group in unchanged + unchanged_real)
    found = all(percent_with(-1, changed[PHASES_S.index(s)]) >= LEAST_FOUND_PERCENT for s in (120, 180, 300))
    print("The targets are met." if covered and found else "A target is missed.")
    return 0 if covered and found else 1


if __name__ == "__main__":
    sys.exit(main())
