"""Bipolar atrial electrograms, in mV: sharp local activations, fractionation and the ventricles' far field."""

from dataclasses import dataclass

import numpy as np

from afstream_adapters.simulator.leads import ELECTROGRAMS
from afstream_adapters.simulator.patient import Beats, Patient
from afstream_adapters.simulator.surface import QRS_WAVES
from afstream_adapters.simulator.waves import Span, biphasic, draw, triphasic


@dataclass(frozen=True)
class _Site:
    catheter: str  # its bipoles share a wavefront, and so most of their timing
    af_delay_ms: float
    sinus_delay_ms: float  # from the middle of the P wave
    size_mv: float
    far_field_mv: float
    fractionation: float


_SITES = dict(
    zip(
        ELECTROGRAMS,
        (
            _Site("CS", 0, 46, 0.6, 0.3, 0.2),
            _Site("CS", 9, 37, 0.8, 0.26, 0.15),
            _Site("CS", 19, 28, 0.9, 0.2, 0.15),
            _Site("CS", 28, 19, 0.7, 0.14, 0.2),
            _Site("CS", 38, 10, 0.6, 0.1, 0.25),
            _Site("LA", 0, 20, 0.5, 0.08, 0.35),
            _Site("LA", 11, 29, 0.45, 0.08, 0.4),
            _Site("RA", 70, -44, 1.2, 0.04, 0.1),
            _Site("RA", 81, -33, 1.0, 0.05, 0.12),
            _Site("RA", 93, -21, 0.9, 0.08, 0.15),
        ),
        strict=True,
    )
)


def activations_s(patient: Patient, label: str, start_s: float, stop_s: float) -> np.ndarray:
    times_s = _activations(patient, label, start_s - 1, stop_s + 1)[0]
    return times_s[(times_s >= start_s) & (times_s < stop_s)]


def electrogram(patient: Patient, label: str, span: Span, beats: Beats, noise: float) -> np.ndarray:
    site, random = _SITES[label], patient.random
    own = random.generator(f"{label} shape")
    times_s, luck = _activations(patient, label, *span.reach_s(0.5))
    width_s = own.uniform(0.0018, 0.0028) * np.exp(0.15 * luck[:, 0])
    size_mv = site.size_mv * np.exp(0.3 * luck[:, 1:2])
    direction = own.uniform(0, 2 * np.pi) + 0.6 * luck[:, 2:3]  # of the wavefront across the bipole
    signal = draw(span, biphasic, times_s, width_s, 0.8 * size_mv * np.cos(direction))
    signal += draw(span, triphasic, times_s, 1.4 * width_s, size_mv * np.sin(direction))
    # Slow strands near the bipole fire just before and after the main wavefront.
    strands_s = times_s[:, None] + np.array([-0.011, 0.012, 0.024]) + 0.003 * luck[:, 3:6]
    strands_mv = 0.5 * site.fractionation * size_mv * np.tanh(luck[:, 6:9] + own.normal(0, 0.5, 3))
    signal += draw(span, biphasic, strands_s.ravel(), 0.002, strands_mv.reshape(-1, 1))
    signal += draw(span, biphasic, times_s, 0.012, 0.06 * size_mv)  # the rest of the atrium

    axis = own.normal(1, 0.4, 4) * own.choice([-1, 1]) * site.far_field_mv / 1.6
    for kind in np.unique(beats.kinds):
        waves, beats_s = np.array(QRS_WAVES[kind]), beats.times_s[beats.kinds == kind]
        sizes = np.outer(1 + 0.06 * patient.breathing(beats_s), waves[:, 2:] @ axis * 8 / waves[:, 1])
        centres_s, widths_s = beats_s[:, None] + waves[:, 0] / 1000, np.tile(0.7 * waves[:, 1] / 1000, len(beats_s))
        signal += draw(span, biphasic, centres_s.ravel(), widths_s, sizes.reshape(-1, 1))
    return signal[:, 0] + noise * 0.008 * random.generator(f"{label} noise", span.start).standard_normal(len(span))


def _activations(patient: Patient, label: str, start_s: float, stop_s: float) -> tuple[np.ndarray, np.ndarray]:
    """Their times, and for each some random numbers for its shape, which are small or zero outside AF."""
    site, random, story = _SITES[label], patient.random, patient.story
    numbers, front_s = (patient.bystander if site.catheter == "LA" else patient.driver).around(start_s, stop_s)
    disorder = story.disorder(front_s)
    luck = random.normals(label, numbers, 10) * disorder[:, None]
    detour = random.smooth(f"{site.catheter} path", front_s, 1, 1)[:, 0] * disorder
    af_s = front_s + site.af_delay_ms / 1000 + 0.008 * detour + 0.003 * luck[:, 9]
    in_af = af_s < story.af_ends_s
    sinus_s = patient.p_waves_s(start_s, stop_s) + site.sinus_delay_ms / 1000
    turns, flutter_s = patient.flutter_waves(start_s, stop_s)
    flutter_luck = 0.2 * random.normals(f"{label} flutter", turns, 10)
    flutter_s = flutter_s + site.af_delay_ms / 1000 + 0.003 * flutter_luck[:, 9]
    times_s = np.concatenate([af_s[in_af], flutter_s, sinus_s])
    return times_s, np.vstack([luck[in_af], flutter_luck, np.zeros((len(sinus_s), 10))])
