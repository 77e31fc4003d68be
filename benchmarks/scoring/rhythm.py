"""The `af` column against the labelled rhythm. A withheld value counts as wrong."""

from collections import Counter
from collections.abc import Iterator
from pathlib import Path

import numpy as np

import afstream

from .databases import Record, read_database

_STEADY_S = 30
_LEFT_OUT = ["AFL", "P"]  # flutter and pacing


def table(data: Path) -> Iterator[list[str]]:
    yield ["Database", "Updates in AF", "Sensitivity, %", "Other updates", "Specificity, %"]
    tallies = {name: sum(map(_tally, read_database(data, name)), Counter()) for name in ("mitdb", "cpsc2021")}
    for name, tally in {**tallies, "both": sum(tallies.values(), Counter())}.items():
        row = [name]
        for in_af in (True, False):
            updates = tally[in_af, True] + tally[in_af, False]
            row += [str(updates), f"{100 * tally[in_af, True] / updates:.1f}" if updates else ""]
        yield row


def _tally(record: Record) -> Counter[tuple[bool, bool]]:
    """Updates by whether the last 30 s were all AF or all not AF, and by whether afstream said so."""
    in_af, left_out = record.rhythm == "AFIB", np.isin(record.rhythm, _LEFT_OUT)
    tally: Counter[tuple[bool, bool]] = Counter()
    for row in afstream.analyze(record.samples, record.rate_hz, record.labels, ["af"]):
        if row["channel"] == "rhythm" and row["time_s"] >= _STEADY_S:
            recent = slice(*(round((row["time_s"] - back_s) * record.rate_hz) for back_s in (_STEADY_S, 0)))
            truth = bool(in_af[recent].all())
            if truth == in_af[recent].any() and not left_out[recent].any():
                tally[truth, row["af"] == truth] += 1
    return tally
