"""The 12 leads, in mV: a moving cardiac dipole, f-waves, and what the electrodes add."""

from collections.abc import Sequence

import numpy as np

from afstream_adapters.simulator.leads import LEAD_FIELD, TWELVE_FROM_EIGHT
from afstream_adapters.simulator.patient import Patient
from afstream_adapters.simulator.waves import Span, bell, draw

# Each row is one wave: its time from the beat and its width in ms, then its size along the rows of LEAD_FIELD in mV.
Waves = Sequence[tuple[float, ...]]
QRS_WAVES: dict[str, Waves] = {
    "normal": [
        (-24, 7, -0.13, -0.04, -0.2, 0.05),
        (-7, 8, 0.55, 0.22, -0.3, 0.1),
        (2, 8.5, 0.95, 0.55, 0.25, -0.15),
        (19, 9, -0.12, -0.05, 0.8, -0.25),
        (34, 8, -0.1, -0.12, 0.15, 0),
    ],
    "aberrant": [  # right bundle branch block
        (-24, 7, -0.13, -0.04, -0.2, 0.05),
        (0, 10, 1.1, 0.6, 0.2, -0.1),
        (20, 10, -0.1, 0, 0.4, -0.2),
        (52, 17, -0.4, -0.15, -0.45, 0),
    ],
    "ectopic": [  # from the right ventricular outflow tract
        (-36, 16, 0.1, 0.35, 0.1, 0),
        (0, 18, 0.55, 1.5, 0.95, -0.2),
        (20, 7, -0.1, -0.2, -0.1, 0),
        (36, 16, 0.45, 0.6, 0.35, 0.1),
    ],
    "paced": [  # from the right ventricular apex
        (-38, 14, 0.1, -0.25, 0.2, 0),
        (0, 17, 0.3, -1.05, 0.9, 0.1),
        (22, 7, -0.1, 0.2, -0.15, 0.1),
        (42, 20, 0.4, -0.5, 0.45, 0),
    ],
}
# The same at an RR interval of 1 s. Two bells make a wave that rises slowly and falls fast.
_T_WAVES: dict[str, Waves] = {
    "normal": [(225, 62, 0.12, 0.07, -0.06, 0.03), (278, 34, 0.19, 0.11, -0.1, 0.06)],
    "aberrant": [(235, 62, 0.12, 0.08, 0.05, 0), (288, 36, 0.17, 0.12, 0.08, 0)],
    "ectopic": [(220, 75, -0.12, -0.25, -0.18, 0), (305, 44, -0.16, -0.36, -0.24, 0.05)],
    "paced": [(230, 75, -0.08, 0.2, -0.16, 0), (315, 44, -0.1, 0.28, -0.22, 0)],
}
_P_WAVES = [(-18, 17, 0.03, 0.085, -0.045, 0), (18, 18, 0.065, 0.06, 0.035, 0)]  # right atrium, then left

# A full breath turns the heart by a few degrees and weakens it by a few percent.
_BREATH_EFFECT = np.array([[-0.03, 0.05, 0.02, 0], [-0.05, -0.03, 0.03, 0], [-0.02, -0.03, -0.03, 0], [0, 0, 0, 0.1]])

# Sizes in I, II and V1 to V6. The atria lie just behind V1, so a central dipole would not do for them.
_F_WAVE_FIELD = (
    np.array(
        [
            [0.010, 0.030, 0.062, 0.040, 0.028, 0.019, 0.013, 0.009],  # the driver's loop, along its long axis
            [0.016, 0.027, -0.024, -0.010, 0.006, 0.012, 0.014, 0.014],  # and across it
            [0.007, -0.007, 0.010, 0.012, 0.010, 0.008, 0.007, 0.006],  # the bystander
        ]
    )
    @ TWELVE_FROM_EIGHT
)
_WAVELET_MV = np.array([0.010, 0.019, 0.028, 0.019, 0.014, 0.011, 0.009, 0.008])
# Counterclockwise flutter: a sawtooth, down in the inferior leads and up in V1, and a smaller loop across it.
_FLUTTER_FIELD = (
    np.array(
        [
            [-0.012, -0.085, 0.055, 0.030, 0.004, -0.014, -0.022, -0.024],
            [0.014, 0.020, 0.030, 0.020, 0.014, 0.012, 0.010, 0.008],
        ]
    )
    @ TWELVE_FROM_EIGHT
)
_FADE_S = 0.15


def surface(patient: Patient, span: Span, noise: float) -> np.ndarray:
    breathing = patient.breathing(span.times_s)[:, None]
    dipole = _dipole(patient, span)
    heart = (dipole + breathing * (dipole @ _BREATH_EFFECT)) @ LEAD_FIELD
    return heart + f_waves(patient, span) + noise * _electrode_noise(patient, span, breathing)


def f_waves(patient: Patient, span: Span) -> np.ndarray:
    """Of AF and of flutter."""
    story, times_s, waves = patient.story, span.times_s, _fibrillation(patient, span)
    if story.flutter:
        present = np.clip(np.minimum(times_s - story.af_ends_s, story.flutter.ends_s - times_s) / _FADE_S, 0, 1)
        if present.any():
            angle = 2 * np.pi * patient.circuit.cycles(times_s)
            sawtooth = np.sin(angle) + 0.4 * np.sin(2 * angle) + 0.18 * np.sin(3 * angle)
            size = present * (1 + 0.04 * patient.breathing(times_s))
            waves += size[:, None] * np.column_stack([sawtooth, _f_wave(angle)]) @ _FLUTTER_FIELD
    return waves


def _fibrillation(patient: Patient, span: Span) -> np.ndarray:
    times_s, random = span.times_s, patient.random
    present = np.clip((patient.story.af_ends_s - times_s) / _FADE_S, 0, 1)[:, None]
    if not present.any():
        return np.zeros((len(span), 12))
    disorder = patient.story.disorder(times_s)[:, None]
    driver, bystander = (2 * np.pi * train.cycles(times_s) for train in (patient.driver, patient.bystander))
    sources = np.column_stack([_f_wave(driver), _f_wave(driver + 1.7), _f_wave(bystander) * disorder[:, 0]])
    sources *= np.exp(0.25 * disorder * random.smooth("f-wave size", times_s, 1.2, 3))
    # Wandering wavelets add up to broad noise that falls off with frequency.
    broad = 1.1 * random.smooth("slow wavelets", times_s, 3, 8) + 0.6 * random.smooth("wavelets", times_s, 16, 8)
    wavelets = broad * _WAVELET_MV @ TWELVE_FROM_EIGHT
    return present * (sources @ _F_WAVE_FIELD + disorder * wavelets)


def _f_wave(angle: np.ndarray) -> np.ndarray:
    return np.cos(angle) + 0.32 * np.cos(2 * angle + 0.8) + 0.1 * np.cos(3 * angle + 1.4)


def _dipole(patient: Patient, span: Span) -> np.ndarray:
    beats = patient.beats(*span.reach_s(1))
    # Filling, and so size, grows with the pause before a beat; QT grows with its cube root (Fridericia).
    pause_s = np.clip(beats.intervals_s, 0.3, 1.3)
    size = 1 + 0.06 * (pause_s[:, None] - 0.7) + 0.012 * patient.random.smooth("beat size", beats.times_s, 3, 4)
    usual_s = 60 / patient.story.heart_rate_bpm(beats.times_s)
    if patient.story.flutter:  # its rate is far from that of the AF before it
        usual_s = np.where(beats.times_s < patient.story.af_ends_s, usual_s, pause_s)
    qt_stretch = np.cbrt(0.5 * pause_s + 0.5 * usual_s)  # QT also remembers the mean rate
    p_s = patient.p_waves_s(*span.reach_s(1))
    dipole = _waves(span, _P_WAVES, p_s, np.ones(len(p_s)), np.ones((len(p_s), 4)))
    for kind in np.unique(beats.kinds):
        these = beats.kinds == kind
        dipole += _waves(span, QRS_WAVES[kind], beats.times_s[these], np.ones(these.sum()), size[these])
        dipole += _waves(span, _T_WAVES[kind], beats.times_s[these], qt_stretch[these], size[these] ** 2)
    return dipole


def _waves(span: Span, table: Waves, times_s: np.ndarray, stretch: np.ndarray, size: np.ndarray) -> np.ndarray:
    waves = np.array(table)
    centres_s = times_s[:, None] + stretch[:, None] * waves[:, 0] / 1000
    widths_s = stretch[:, None] * waves[:, 1] / 1000
    return draw(span, bell, centres_s.ravel(), widths_s.ravel(), (size[:, None] * waves[:, 2:]).reshape(-1, 4))


def _electrode_noise(patient: Patient, span: Span, breathing: np.ndarray) -> np.ndarray:
    random, times_s = patient.random, span.times_s
    wander = 0.05 * random.smooth("wander", times_s, 0.06, 8)
    wander += breathing * random.generator("chest").normal(0, 0.015, 8)
    muscle = 0.005 * random.smooth("tone", times_s, 45, 8)
    amplifier = 0.003 * random.generator("amplifier", span.start).standard_normal((len(span), 8))
    return (wander + muscle + amplifier) @ TWELVE_FROM_EIGHT
