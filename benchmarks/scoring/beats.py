"""Detected beats against labelled ones."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np

import afstream

from .databases import SETTLING_S, Record, read_database

TOLERANCE_S = 0.15
_CASES = (("mitdb", 1), ("mitdb", 2), ("cpsc2021", 2), ("nstdb", 2))


def table(data: Path) -> Iterator[list[str]]:
    yield ["Database", "Leads", "Records", "Beats", "Sensitivity, %", "Positive predictivity, %", "F1, %"]
    for database, leads in _CASES:
        counts = [_count(record, leads) for record in read_database(data, database)]
        paired, labelled, found = np.sum(counts, axis=0)
        shares = (paired / labelled, paired / found, 2 * paired / (labelled + found))
        yield [database, str(leads), str(len(counts)), str(labelled), *(f"{100 * share:.2f}" for share in shares)]


def _count(record: Record, leads: int) -> tuple[int, int, int]:
    labelled, found = (
        beats[(beats > SETTLING_S * record.rate_hz) & ~record.ventricular_flutter[beats]]
        for beats in (record.beats, afstream.detect_beats(record.samples[:, :leads], record.rate_hz))
    )
    return count_pairs(labelled, found, record.rate_hz)


def count_pairs(labelled: np.ndarray, found: np.ndarray, rate_hz: float) -> tuple[int, int, int]:
    """Pairs, labelled beats and detected beats. A pair is two beats that are close, and each other's nearest."""
    if not len(labelled) or not len(found):
        return 0, len(labelled), len(found)
    partner = _nearest(found, labelled)
    paired = (np.abs(partner - labelled) <= TOLERANCE_S * rate_hz) & (_nearest(labelled, partner) == labelled)
    return int(paired.sum()), len(labelled), len(found)


def _nearest(among: np.ndarray, to: np.ndarray) -> np.ndarray:
    return among[np.searchsorted((among[1:] + among[:-1]) / 2, to)]
