"""In real AF the truth is unknown, but the atrial signal should be as large where the QRS was as just before it."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np

from .atrial import METHODS, atrial_signal, centred_beats, in_band, near, rms
from .databases import SETTLING_S, Record, read_database

_LEAST_AF_S = 50


def table(data: Path) -> Iterator[list[str]]:
    yield ["Method", "Leads", "10th percentile", "Median", "90th percentile"]
    records = [
        record
        for database in ("aftdb", "cpsc2021", "mitdb")
        for record in read_database(data, database)
        if np.count_nonzero(record.rhythm == "AFIB") >= _LEAST_AF_S * record.rate_hz
    ]
    for method in METHODS:
        leads = np.concatenate([ratios(record, method) for record in records])
        yield [method, str(len(leads)), *(f"{figure:.2f}" for figure in np.percentile(leads, [10, 50, 90]))]


def ratios(record: Record, method: str) -> np.ndarray:
    """One for each lead. Only the longest quarter of the intervals is sure to have no T wave before the QRS."""
    rate_hz = record.rate_hz
    beats = centred_beats(record.samples, rate_hz, record.beats)
    atrial = in_band(atrial_signal(method, record.samples, rate_hz, beats), rate_hz, (3, 30))
    counted = (record.rhythm[beats[1:]] == "AFIB") & (beats[1:] > SETTLING_S * rate_hz)
    intervals, beats = np.diff(beats)[counted], beats[1:][counted]
    late = beats[intervals >= np.quantile(intervals, 0.75)]
    return rms(atrial, near(beats, rate_hz, (-0.05, 0.05))) / rms(atrial, near(late, rate_hz, (-0.2, -0.1)))
