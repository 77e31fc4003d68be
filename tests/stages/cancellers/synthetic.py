"""An ECG at 250 Hz whose atrial part is known, and a way to stream it through the sorter and a canceller."""

from dataclasses import dataclass

import numpy as np

from afstream.stages.beats.shapes import ShapeSorter
from afstream.stages.blocks import SPOILT, Block
from afstream.stages.cancellers import CancellerSettings, make_canceller

RATE_HZ = 250
# Each wave of a complex: its time and width in s, and its size along the heart's three axes in mV.
NARROW = [
    (-0.02, 0.007, -0.2, 0, 0.3),
    (0, 0.01, 1.2, 0.6, -0.3),
    (0.022, 0.009, -0.2, 0.3, -0.8),
    (0.24, 0.045, 0.3, 0.15, 0.1),
]
WIDE = [(-0.01, 0.022, -0.9, 1.2, 0.6), (0.045, 0.02, -0.5, -0.4, 0.9), (0.28, 0.055, 0.3, -0.3, -0.3)]


def irregular_beats(duration_s, mean_interval_s=0.75, seed=0):
    intervals = mean_interval_s * np.random.default_rng(seed).uniform(0.7, 1.3, int(2 * duration_s / mean_interval_s))
    times_s = np.cumsum(intervals)
    return times_s[times_s < duration_s]


@dataclass
class Scene:
    times_s: np.ndarray
    ventricular: np.ndarray
    atrial: np.ndarray

    @property
    def ecg(self):
        return self.ventricular + self.atrial

    def run(self, method="adaptive", ecg=None, faults=None):
        return stream(self.ecg if ecg is None else ecg, self.times_s, method, faults)

    def error(self, out, start_s=15, stop_s=None):
        """Per lead, the RMS error of the samples that are not flagged, over the RMS of the f-waves."""
        rows = slice(round(start_s * RATE_HZ), round(stop_s * RATE_HZ) if stop_s else -RATE_HZ)
        trusted = out.faults[rows] & SPOILT == 0
        return np.sqrt(((out.values - self.atrial)[rows] ** 2 * trusted).sum(axis=0) / trusted.sum(axis=0)) / 0.04


def make_scene(duration_s=40, leads=3, times_s=None, waves=lambda number, time_s: NARROW, breathing=0.06):
    """Breathing turns the heart and changes its size. The f-waves wander around 6 Hz and have 40 µV RMS."""
    rng = np.random.default_rng(1)
    times_s = irregular_beats(duration_s) if times_s is None else times_s
    t = np.arange(round(duration_s * RATE_HZ)) / RATE_HZ
    heart = np.zeros((len(t), 3))
    for number, beat_s in enumerate(times_s):
        near = slice(max(0, int(beat_s * RATE_HZ) - 50), int(beat_s * RATE_HZ) + 150)
        for delay_s, width_s, *size in waves(number, beat_s):
            heart[near] += np.outer(np.exp(-0.5 * ((t[near] - beat_s - delay_s) / width_s) ** 2), size)
    heart += breathing * np.sin(2 * np.pi * 0.25 * t)[:, None] * (heart + np.roll(heart, 1, axis=1))
    hertz = 6 + np.column_stack([np.interp(t, t[::100], rng.normal(0, 0.6, len(t[::100]))) for _ in range(2)])
    phase = 2 * np.pi * np.cumsum(hertz, axis=0) / RATE_HZ
    atrial = (np.sin(phase) + np.sin(2 * phase) / 3) @ rng.normal(size=(2, leads))
    atrial = 0.04 * atrial / atrial.std(axis=0)
    directions = np.hstack([np.eye(3), rng.normal(0, 0.6, (3, leads))])[:, :leads]
    return Scene(times_s, heart @ directions + rng.normal(0, 0.002, atrial.shape), atrial)


def stream(ecg, times_s, method="adaptive", faults=None, band_hz=(0.5, 40), block=62):
    """The beats come as late as the detector may give them, and the output must keep to its delay all the same."""
    faults = np.zeros(ecg.shape, np.uint8) if faults is None else faults
    sorter = ShapeSorter(ecg.shape[1])
    canceller = make_canceller(ecg.shape[1], CancellerSettings(method, band_hz))
    positions, parts, given = [round(time_s * RATE_HZ) for time_s in times_s], [], 0
    for start in range(0, len(ecg), block):
        piece = Block(ecg[start : start + block], faults[start : start + block])
        settled = max(0, start + len(piece) - RATE_HZ)
        due, positions = [p for p in positions if p < settled], [p for p in positions if p >= settled]
        parts.append(canceller.process(piece, sorter.process(piece, due), settled))
        given += len(parts[-1])
        assert start + len(piece) - given <= 2.2 * RATE_HZ
    out = Block.join(*parts, canceller.flush(sorter.flush(positions)))
    assert out.values.shape == ecg.shape
    assert np.isfinite(out.values).all()
    return out
