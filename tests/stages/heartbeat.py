"""Drawn ECG, public records, and the beat stages chained, for the tests of beats and rhythm."""

from dataclasses import dataclass, field
from itertools import groupby, pairwise

import numpy as np
import wfdb

from afstream.stages.beats.classes import BeatClassifier
from afstream.stages.beats.detector import BeatDetector, BeatSettings
from afstream.stages.beats.shapes import ShapeSorter
from afstream.stages.blocks import SURFACE_RATE_HZ as RATE
from afstream.stages.blocks import Block
from afstream.stages.cancellers import CancellerSettings, make_canceller
from afstream.stages.resample import Resampler
from afstream.stages.rhythm.tracker import RhythmSettings, RhythmTracker

# Bumps: seconds from the beat, standard deviation in seconds, and mV in two leads.
QRS = [(-0.025, 0.007, -0.1, 0.05), (0, 0.01, 1.0, 0.3), (0.025, 0.009, -0.2, -0.8)]
NORMAL = [*QRS, (0.24, 0.045, 0.25, 0.15)]
P_WAVE = [(-0.16, 0.024, 0.12, 0.06)]
VENTRICULAR = [(-0.01, 0.028, -1.5, 1.2), (0.05, 0.02, 0.3, 0.4), (0.27, 0.06, 0.5, -0.4)]
ABERRANT = [*NORMAL, (0.07, 0.013, -0.8, 1.2)]


def draw(duration_s, *trains, f_waves=None, noise=0.01):
    """Two leads from pairs of bumps and times. `f_waves` is the start and stop of fibrillation."""
    t = np.arange(round(duration_s * RATE)) / RATE
    rng = np.random.default_rng(0)
    ecg = rng.normal(0, noise, (len(t), 2))
    for bumps, times_s in trains:
        for time_s in times_s:
            near = slice(max(0, round((time_s - 0.3) * RATE)), round((time_s + 0.9) * RATE))
            for offset_s, width_s, *heights in bumps:
                ecg[near] += np.exp(-0.5 * ((t[near, None] - time_s - offset_s) / width_s) ** 2) * heights
    if f_waves:
        phase = 2 * np.pi * np.cumsum(rng.normal(6, 4, len(t))) / RATE
        saw = sum(np.sin(k * phase) / k for k in (1, 2, 3)) * ((f_waves[0] <= t) & (t < f_waves[1]))
        ecg += saw[:, None] * [0.03, 0.05]
    return ecg


def irregular(start_s, stop_s, mean_s=0.7):
    times_s = start_s + np.cumsum(np.maximum(0.26, mean_s * np.random.default_rng(1).lognormal(0, 0.2, 1000)))
    return times_s[times_s < stop_s - 0.3]


def public(record, start_s=0, stop_s=None, leads=2):
    """A stretch at the surface rate, without conditioning."""
    rate_hz = wfdb.rdheader(record).fs
    stop = stop_s and round(stop_s * rate_hz)
    values = wfdb.rdrecord(record, round(start_s * rate_hz), stop).p_signal[:, :leads]
    resampler = Resampler(rate_hz, RATE, leads)
    return Block.join(resampler.process(Block.clean(values)), resampler.flush()).values


def labelled(record, start_s, stop_s):
    """Times from `start_s`, and symbols, of the database's beats."""
    notes = wfdb.rdann(record, "atr")
    times_s, symbols = notes.sample / notes.fs, np.array(notes.symbol)
    kept = np.isin(symbols, list("NLRAaJSVFejE/fQ")) & (start_s <= times_s) & (times_s < stop_s)
    return times_s[kept] - start_s, symbols[kept]


def pieces(ecg, faults=None, cuts=None):
    faults = np.zeros(ecg.shape, np.uint8) if faults is None else faults
    edges = [0, *(range(RATE, len(ecg), RATE) if cuts is None else sorted(cuts)), len(ecg)]
    return [Block(ecg[start:stop], faults[start:stop]) for start, stop in pairwise(edges)]


def detect(ecg, faults=None, cuts=None, **settings):
    """Times of the beats."""
    detector = BeatDetector(ecg.shape[1], BeatSettings(**settings))
    found = [index for block in pieces(ecg, faults, cuts) for index in detector.process(block)]
    return np.array(found + detector.flush()) / RATE


def unmatched(times_s, others_s):
    """Those of `times_s` with none of `others_s` within 0.15 s."""
    return [float(time_s) for time_s in times_s if not np.any(np.abs(np.asarray(others_s) - time_s) <= 0.15)]


def errors(found_s, true_s):
    return sorted(unmatched(found_s, true_s) + unmatched(true_s, found_s))


@dataclass
class Heard:
    beats: list = field(default_factory=list)
    changes: list = field(default_factory=list)

    @property
    def decisions(self):
        """Whether it is AF, for each change of that."""
        return [af for af, _ in groupby(change.af for change in self.changes)]

    def kinds_at(self, times_s):
        return [beat.kind for beat in self.beats if not unmatched([beat.time_s], times_s)]


def listen(ecg, faults=None, cuts=None, **settings):
    leads, heard = ecg.shape[1], Heard()
    detector, sorter = BeatDetector(leads, BeatSettings()), ShapeSorter(leads)
    classifier, tracker = BeatClassifier(leads), RhythmTracker(leads, [], RhythmSettings(**settings))
    canceller = make_canceller(leads, CancellerSettings())
    for block in pieces(ecg, faults, cuts):
        beats = classifier.process(block, sorter.process(block, detector.process(block)))
        tracker.add_surface(block, beats, canceller.process(block, beats, detector.settled))
        changes = tracker.decide().changes
        assert all(change.onset_s <= change.decided_s for change in changes)
        heard.beats += beats
        heard.changes += changes
    return heard
