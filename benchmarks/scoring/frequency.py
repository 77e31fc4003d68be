"""The dominant frequency from the surface alone, against that of a catheter in the same recording; and its jumps."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np
from scipy import signal

import afstream

from .atrial import in_band
from .databases import SETTLING_S, Record, read_database

_SURFACE_LEADS = 3  # the first channels of each record; the rest are the catheter's bipoles
_AGREEMENT_HZ = 0.5
_UPDATE_S = 2


def table(data: Path) -> Iterator[list[str]]:
    yield ["Record", "Surface, Hz", "Catheter, Hz", f"Within {_AGREEMENT_HZ} Hz"]
    agreed = []
    for record in read_database(data, "iafdb", longest_s=60):
        if (catheter_hz := _catheter_hz(record)) is not None:
            surface_hz = _surface_hz(record)
            agreed.append(abs(surface_hz - catheter_hz) <= _AGREEMENT_HZ)
            yield [record.name, f"{surface_hz:.2f}", f"{catheter_hz:.2f}", "yes" if agreed[-1] else "no"]
    yield ["all", "", "", f"{sum(agreed)} of {len(agreed)}"]
    jumps_an_hour, present = _steadiness(data)
    yield ["steady AF: jumps of over 1 Hz an hour", "", "", f"{jumps_an_hour:.1f}"]
    yield ["steady AF: updates with a value", "", "", f"{present:.0%}"]


def _steadiness(data: Path) -> tuple[float, float]:
    """In lead II of the MIMIC PERform patients who stay in AF, once the first window is full."""
    trends = []
    for record in read_database(data, "mimic-perform-af"):
        if "non_af" not in record.name:
            lead = next(index for index, label in enumerate(record.labels) if label.startswith("ECG"))
            rows = afstream.analyze(record.samples[:, lead], record.rate_hz, ["II"], ["df_hz"])
            trends.append(np.array([r["df_hz"] for r in rows if r["channel"] == "II" and r["time_s"] >= 30], float))
    jumps = sum(np.count_nonzero(np.abs(np.diff(trend[np.isfinite(trend)])) > 1) for trend in trends)
    updates = np.concatenate(trends)
    return jumps / (len(updates) * _UPDATE_S / 3600), float(np.isfinite(updates).mean())


def _catheter_hz(record: Record) -> float | None:
    """Computed without afstream. None where more than one bipole disagrees with the median."""
    rectified = np.abs(in_band(record.samples[:, _SURFACE_LEADS:], record.rate_hz, (40, 250)))
    segment = round(4 * record.rate_hz)
    hertz, power = signal.welch(rectified.T, record.rate_hz, nperseg=segment, nfft=8 * segment)
    peaks_hz = hertz[np.argmax(power * (np.clip(hertz, 3, 12) == hertz), axis=1)]
    median_hz = float(np.median(peaks_hz))
    return median_hz if np.count_nonzero(np.abs(peaks_hz - median_hz) > _AGREEMENT_HZ) <= 1 else None


def _surface_hz(record: Record) -> float:
    """The median of the trend in V1, or else in II. NaN if half of it or more is withheld."""
    labels = record.labels[:_SURFACE_LEADS]
    lead = "V1" if "V1" in labels else "II"
    rows = afstream.analyze(record.samples[:, :_SURFACE_LEADS], record.rate_hz, labels, ["df_hz"])
    cells = [row["df_hz"] for row in rows if row["channel"] == lead and row["time_s"] >= 2 * SETTLING_S]
    shown = [cell for cell in cells if cell is not None]
    return float(np.median(shown)) if 2 * len(shown) > len(cells) else np.nan
