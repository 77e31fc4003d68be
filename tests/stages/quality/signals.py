"""Signals and drivers for the tests of signal quality."""

import numpy as np

from afstream.stages.blocks import Block
from afstream.stages.quality import Conditioner, QualitySettings
from afstream.stream.registry import open_source
from afstream.stream.selection import samples_of
from tests import signals


def condition(samples, rate, roles=None, cuts=(), **settings):
    samples = samples.reshape(len(samples), -1) if samples.ndim == 1 else samples
    stage = Conditioner(rate, roles or ["ecg"] * samples.shape[1], QualitySettings(**settings))
    return Block.join(*map(stage.process, np.split(samples, sorted(cuts))), stage.flush())


def simulated(rate, channels="II", duration=30, artefacts=""):
    return signals.simulated(rate=rate, channels=channels, duration=duration, artefacts=artefacts)[0]


def recorded(path, seconds=None):
    """The ECG leads and electrograms of a recording: samples, rate, roles and labels."""
    recording = open_source(str(path))
    info = recording.info
    columns = info.columns("ecg") + info.columns("egm")
    samples = np.concatenate(list(samples_of(recording.read(), len(info.channels))))[:, columns]
    channels = [info.channels[column] for column in columns]
    stop = seconds and int(seconds * info.rate_hz)
    return samples[:stop].astype(float), info.rate_hz, [c.role for c in channels], [c.label for c in channels]


def during(values, rate, start_s, stop_s):
    return values[round(start_s * rate) : round(stop_s * rate)]


def share(block, rate, start_s, stop_s, bits):
    """Per channel, the share of this stretch that has any of these faults."""
    return np.mean(during(block.faults, rate, start_s, stop_s) & bits != 0, axis=0)
