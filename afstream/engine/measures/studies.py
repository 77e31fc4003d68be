"""The studies' DFA, RQA and sample entropy, on the whole band of the atrial signal."""

import math
from collections.abc import Sequence

import numpy as np

from afstream.engine.measures.inputs import MetricInput
from afstream.engine.settings import RQA_RATE_HZ, DfaSettings, RqaSettings
from afstream.engine.windows import Track, Window
from afstream.estimators.dfa import TwoLines, box_sizes, fit_m1, fit_m2, fluctuations
from afstream.estimators.rqa import Rqa, rqa
from afstream.estimators.sample_entropy import sample_entropy
from afstream.stages.blocks import SURFACE_RATE_HZ
from afstream.stages.resample import upsampled

_EPOCH_MARGIN_S = 0.04  # what interpolation to 1000 Hz needs on each side of an epoch


def dfa_curve(window: Window, settings: DfaSettings) -> tuple[np.ndarray, np.ndarray, TwoLines, TwoLines]:
    """Box sizes, F(n), and the lines of M1 and M2."""
    ends = (*settings.short_boxes, *settings.long_boxes, *settings.m2_boxes)
    scales = box_sizes(min(ends), max(ends), settings.box_step_log10)
    curve = fluctuations(window.runs, scales)
    m1 = fit_m1(scales, curve, settings.short_boxes, settings.long_boxes)
    return scales, curve, m1, fit_m2(scales, curve, settings.m2_boxes)


def atrial_dfa(given: MetricInput) -> Sequence[float]:
    _, _, *fits = dfa_curve(given.window, given.settings.dfa)
    return [value for fit in fits for value in (fit.alpha1, fit.alpha2, 1000 * fit.crossover / SURFACE_RATE_HZ)]


def epoch_numbers(window: Window, settings: RqaSettings) -> range:
    """The newest epochs that are complete at the window's end."""
    room = round((window.stop_s - _EPOCH_MARGIN_S) * RQA_RATE_HZ) - settings.epoch_samples
    stop = room // settings.epoch_step + 1
    return range(max(stop - settings.epochs, math.ceil(window.start_s * RQA_RATE_HZ / settings.epoch_step), 0), stop)


def epoch_signal(atrial: Track, lead: int, number: int, settings: RqaSettings) -> np.ndarray | None:
    """One epoch at 1000 Hz; None if a fault breaks it."""
    start_s = number * settings.epoch_step / RQA_RATE_HZ
    stop_s = start_s + settings.epoch_samples / RQA_RATE_HZ
    window = atrial.window(lead, start_s - _EPOCH_MARGIN_S, stop_s + _EPOCH_MARGIN_S)
    if len(window.breaks) or window.skipped:
        return None
    fine = upsampled(window.values, RQA_RATE_HZ // SURFACE_RATE_HZ)
    return fine[max(0, round((start_s - window.start_s) * RQA_RATE_HZ)) :][: settings.epoch_samples]


def atrial_rqa(given: MetricInput) -> Sequence[float]:
    s = given.settings.rqa
    kept: dict[int, Rqa | None] = given.memory.setdefault(("rqa", given.channels), {})  # by epoch number
    numbers = epoch_numbers(given.window, s)
    for number in kept.keys() - numbers:
        del kept[number]
    for number in numbers:
        if number not in kept:
            x = epoch_signal(given.signals.atrial, given.channels[0], number, s)
            kept[number] = None if x is None else rqa(x, s.dimension, s.delay, s.radius, s.rescale, s.min_line)
    epochs = [epoch for number in numbers if (epoch := kept[number]) is not None]
    if not epochs or len(epochs) < len(numbers) / 3:
        return [math.nan] * 8
    columns = ([value for value in column if not math.isnan(value)] for column in zip(*epochs, strict=True))
    return [sum(column) / len(column) if column else math.nan for column in columns]


def atrial_sample_entropy(given: MetricInput) -> Sequence[float]:
    s = given.settings.sampen
    return [sample_entropy(np.concatenate(given.window.runs), s.m, s.r)]
