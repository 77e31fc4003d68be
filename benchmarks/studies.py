"""Prints each study's published values beside afstream's on the nearest public data.

python benchmarks/studies.py --data DIR     (DIR holds iafdb and mimic-perform-af)
"""

import argparse
import sys
import warnings
from collections import defaultdict
from collections.abc import Sequence
from functools import cache
from pathlib import Path
from typing import NamedTuple

import numpy as np

import afstream
from afstream.stream.outlets import Row

FIRST_S = 30  # earlier windows are too short to count


class Comparison(NamedTuple):
    preset: str
    column: str
    decimals: int
    published: str
    group: str
    channel: str | None = None


# fmt: off
COMPARISONS = (
    Comparison("dfa", "dfa_alpha1", 2, "1.29 ± 0.13", "iafdb, AF"),
    Comparison("dfa", "dfa_alpha2", 2, "0.55 ± 0.10", "iafdb, AF"),
    Comparison("dfa", "dfa_crossover_ms", 0, "201→184", "iafdb, AF"),
    Comparison("dfa", "dfa_m2_crossover_ms", 0, "216→200", "iafdb, AF"),
    Comparison("rqa", "rqa_rec", 2, "0.56→0.35", "iafdb, AF", "II"),
    Comparison("rqa", "rqa_det", 2, "99.0→98.75", "iafdb, AF", "II"),
    Comparison("rqa", "rqa_dmax", 0, "1327→1276", "iafdb, AF", "II"),
    Comparison("rqa", "rqa_ent", 2, "4.36→4.13", "iafdb, AF", "II"),
    Comparison("rqa", "rqa_trend", 2, "-0.79→-0.64", "iafdb, AF", "II"),
    Comparison("rqa", "rqa_lam", 0, "95→92", "iafdb, AF", "II"),
    Comparison("rqa", "rqa_vmax", 0, "28→17", "iafdb, AF", "II"),
    Comparison("rqa", "rqa_tt", 2, "5.56→3.97", "iafdb, AF", "II"),
    Comparison("entropy", "regularity", 2, "0.31", "iafdb, AF"),
    Comparison("entropy", "regularity", 2, "0.53 in sinus rhythm", "iafdb, flutter"),
    Comparison("entropy", "synchronization", 2, "0.16", "iafdb, AF"),
    Comparison("entropy", "synchronization", 2, "0.26 in sinus rhythm", "iafdb, flutter"),
    Comparison("cardiorespiratory", "rr_alpha1", 2, "0.50", "MIMIC, AF"),
    Comparison("cardiorespiratory", "rr_alpha1", 2, "0.92", "MIMIC, not AF"),
    Comparison("cardiorespiratory", "rr_alpha2", 2, "0.47", "MIMIC, AF"),
    Comparison("cardiorespiratory", "rr_alpha2", 2, "0.84", "MIMIC, not AF"),
    Comparison("cardiorespiratory", "resp_alpha2", 2, "0.27", "MIMIC, AF"),
    Comparison("cardiorespiratory", "resp_alpha2", 2, "0.14", "MIMIC, not AF"),
)
# fmt: on


def patients(data: Path) -> dict[str, dict[str, list[Path]]]:
    """Each group's patients, with their records."""
    groups: dict[str, dict[str, list[Path]]] = defaultdict(lambda: defaultdict(list))
    for header in sorted(data.glob("iafdb/*.hea")):
        flutter = "flutter" in header.read_text(encoding="latin-1").casefold()
        groups["iafdb, flutter" if flutter else "iafdb, AF"][header.stem.split("_")[0]].append(header)
    for header in sorted(data.glob("mimic-perform-af/*.hea")):
        groups["MIMIC, not AF" if "non_af" in header.stem else "MIMIC, AF"][header.stem].append(header)
    return groups


@cache
def counted_rows(record: Path, preset: str) -> list[Row]:
    """The last update where the window is the whole record, else all but the first few."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # notes on calibration and on channels that a record lacks
        signal = afstream.read(record)
        rows = afstream.analyze(signal.samples, signal.rate, signal.labels, config={"preset": preset})
    first_s = rows[-1]["time_s"] if rows and preset == "cardiorespiratory" else FIRST_S
    return [row for row in rows if row["time_s"] >= first_s]


def patient_value(records: Sequence[Path], comparison: Comparison) -> float | None:
    """The median over a patient's records, of the median over channels and updates."""
    medians = []
    for record in records:
        rows = (row for row in counted_rows(record, comparison.preset) if comparison.channel in (None, row["channel"]))
        if values := [row[comparison.column] for row in rows if row.get(comparison.column) is not None]:
            medians.append(np.median(values))
    return float(np.median(medians)) if medians else None


def summary(values: Sequence[float], decimals: int) -> str:
    if not values:
        return "no value"
    median, least, most = (f"{value:.{decimals}f}" for value in np.percentile(values, [50, 0, 100]))
    return median if len(values) == 1 else f"{median} ({least}–{most})"


def main(argv: Sequence[str] | None = None) -> int:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--data", type=Path, required=True, metavar="DIR", help="the folder of public recordings")
    data = parser.parse_args(argv).data
    if not (groups := patients(data)):
        parser.error(f"{data} holds no records of iafdb or mimic-perform-af; give --data the folder above those two")
    for group, members in groups.items():
        print(f"\n{group}, {len(members)} patients\n\n| Column | Published | afstream |\n|---|---|---|")
        for each in (each for each in COMPARISONS if each.group == group):
            known = [value for records in members.values() if (value := patient_value(records, each)) is not None]
            print(f"| `{each.column}` | {each.published} | {summary(known, each.decimals)} |", flush=True)
    print("\nThe public recordings are of other patients than the studies'.")
    return 0


if __name__ == "__main__":
    sys.exit(main())
