"""Simulated f-waves are added to real 12-lead ECGs in sinus rhythm, and each method has to give them back."""

import zlib
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path

import numpy as np
from scipy import signal
from scipy.interpolate import CubicSpline

import afstream

from .atrial import AVERAGE_BEAT, METHODS, atrial_signal, centred_beats, in_band, near, rms
from .databases import SETTLING_S, Record, read_database

TWELVE_LEADS = list(range(12)), 250
LEAD_II = [1], 1000
_BAND_HZ = (1, 30)
_RMS_MV = np.array([30, 30, 50, 30, 30, 30, 30, 30]) / 1000  # I, II, V1 to V6
_LIMB_LEADS = np.array([[1, 0, -1, -0.5, 1, -0.5], [0, 1, 1, -0.5, -0.5, 1]])  # from I and II


def table(data: Path) -> Iterator[list[str]]:
    yield ["Method", *(f"{name}: {what}" for name in ("12 leads", "Lead II") for what in ("QRS error", "correlation"))]
    cases = [measure(read_database(data, "ptbdb"), *case, METHODS) for case in (TWELVE_LEADS, LEAD_II)]
    for method in METHODS:
        yield [method, *(f"{figure:.2f}" for case in cases for figure in case[method])]


def measure(records: Iterable[Record], leads: list[int], rate_hz: int, methods: Sequence[str]) -> dict[str, np.ndarray]:
    """For each method, the median over all leads of its QRS error over the average beat's, and of its correlation."""
    figures: dict[str, list[np.ndarray]] = {method: [] for method in methods}
    for record in records:
        sinus = signal.resample_poly(record.samples[:, :12], rate_hz, round(record.rate_hz), axis=0, padtype="line")
        beats = centred_beats(sinus, rate_hz, afstream.detect_beats(sinus, rate_hz))
        waves = _f_waves(np.arange(len(sinus)) / rate_hz, zlib.crc32(record.name.encode()))
        ecg, truth = (sinus + waves)[:, leads], in_band(waves[:, leads], rate_hz, _BAND_HZ)
        found = {
            method: in_band(atrial_signal(method, ecg, rate_hz, beats), rate_hz, _BAND_HZ)
            for method in {*methods, AVERAGE_BEAT}
        }
        counted = beats[beats > 2 * SETTLING_S * rate_hz]
        qrs, qrst = (near(counted, rate_hz, (-0.05, end_s)).ravel() for end_s in (0.05, 0.35))
        for method in methods:
            error = rms(found[method] - truth, qrs) / rms(found[AVERAGE_BEAT] - truth, qrs)
            correlation = np.diag(np.corrcoef(found[method][qrst].T, truth[qrst].T), len(leads))
            figures[method].append(np.column_stack([error, correlation]))
    return {method: np.median(np.vstack(rows), axis=0) for method, rows in figures.items()}


def _f_waves(times_s: np.ndarray, seed: int) -> np.ndarray:
    """Twelve leads from three sawtooth sources, whose frequencies and sizes wander and whose cycles differ."""
    generator = np.random.default_rng(seed)

    def wandering(every_s: float) -> np.ndarray:
        knots_s = np.arange(0, times_s[-1] + every_s, every_s)
        return CubicSpline(knots_s, generator.standard_normal((len(knots_s), 3)))(times_s)

    hertz = generator.uniform(4.5, 8) * np.array([0.95, 1, 1.05]) + 0.5 * wandering(0.5)
    turn = np.exp(2j * np.pi * np.cumsum(hertz, axis=0) * times_s[1])
    sawtooth = (turn + turn**2 / 2 + turn**3 / 3).imag * (1 + 0.3 * wandering(1))
    sources = sawtooth + 0.35 * (turn * (wandering(0.25) + 1j * wandering(0.25))).real
    independent = sources @ generator.standard_normal((3, len(_RMS_MV)))
    independent *= _RMS_MV / independent.std(axis=0)
    return np.hstack([independent[:, :2] @ _LIMB_LEADS, independent[:, 2:]])
