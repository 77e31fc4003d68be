"""Simulated ECG with what the labelled databases have too little of, and copies of real records with more noise."""

import numpy as np
from scipy import signal

from afstream.stages.blocks import SURFACE_RATE_HZ as RATE

DURATION_S = 40


def drawn(seed: int) -> tuple[np.ndarray, np.ndarray]:
    """Samples and beats: any rate, tall T waves, wide beats, pauses, pacing spikes, changes of gain, or no beats."""
    random = np.random.default_rng(seed)
    leads, times_s = int(random.choice([1, 1, 2])), np.arange(DURATION_S * RATE) / RATE
    if seed % 8 == 0:
        noise = random.normal(size=(6 * len(times_s), leads))
        return noise.cumsum(axis=0) if seed % 16 else noise, np.empty(0, int)
    ecg = random.normal(0, random.choice([0.005, 0.01, 0.04]), (len(times_s), leads))

    def add(at_s: np.ndarray, waves: list[tuple[float, float, float]]) -> None:
        for offset_s, width_s, height in waves:
            heights = height * np.r_[1, random.uniform(-1, 1, leads - 1)]
            for centre_s in at_s + offset_s:
                near = slice(max(0, round((centre_s - 0.3) * RATE)), max(0, round((centre_s + 0.3) * RATE)))
                ecg[near] += np.exp(-0.5 * ((times_s[near, None] - centre_s) / width_s) ** 2) * heights

    in_af, mean_s = random.random() < 0.5, np.exp(random.uniform(np.log(0.3), np.log(1.8)))
    atria_s = np.cumsum(np.maximum(0.25, mean_s * random.lognormal(0, 0.2 if in_af else 0.02, 200)))
    atria_s = atria_s[atria_s < DURATION_S - 0.5]
    pause = (atria_s > 15) & (atria_s < 15 + random.choice([0, 4, 10]))
    beats_s, wide = atria_s[~pause], random.random(np.sum(~pause)) < random.choice([0, 0, 0.2, 0.5, 1])
    qt_s, tall = random.uniform(0.22, 0.5) * min(mean_s, 1) ** 0.7, random.uniform(0.1, 1.1) * min(mean_s + 0.1, 1)
    narrow = [(-0.025, 0.007, -0.1), (0, random.uniform(0.007, 0.014), 1), (0.025, 0.009, -random.uniform(0, 0.8))]
    add(beats_s[~wide], [*narrow, (qt_s, random.uniform(0.035, 0.07), tall)])
    size = np.exp(random.uniform(0, np.log(10 if mean_s > 0.6 else 2)))
    add(beats_s[wide], [(0, random.uniform(0.02, 0.03), -size), (0.06, 0.02, 0.2 * size), (0.27, 0.06, size / 3)])
    if in_af:
        phase = 2 * np.pi * np.cumsum(random.normal(6, 4, len(times_s))) / RATE
        ecg += sum(np.sin(k * phase) / k for k in (1, 2, 3))[:, None] * random.uniform(0.01, 0.08, leads)
    else:
        add(atria_s, [(-random.uniform(0.12, 0.22), random.uniform(0.018, 0.026), random.uniform(0.05, 0.25))])
    if seed % 8 == 1:
        ecg[15 * RATE :: 200] += random.uniform(0.5, 2)
    if seed % 8 == 2:
        ecg[30 * RATE :] *= random.choice([0.01, 0.1, 10])
    return ecg, np.round(beats_s * RATE).astype(int)


def with_noise(ecg: np.ndarray, seed: int) -> np.ndarray:
    """Bursts of muscle noise or electrode motion, in each lead by itself."""
    random = np.random.default_rng(seed)
    band_hz = (15, 110) if seed % 2 else (0.5, 8)
    noise = signal.sosfilt(
        signal.butter(2, band_hz, "bandpass", fs=RATE, output="sos"), random.normal(size=ecg.shape), 0
    )
    levels = random.choice([0, 0.08, 0.16], (len(ecg) // (8 * RATE) + 1, ecg.shape[1])).repeat(8 * RATE, axis=0)
    size = np.percentile(ecg, 99.5, axis=0) - np.percentile(ecg, 0.5, axis=0)
    return ecg + noise / noise.std() * levels[: len(ecg)] * size
