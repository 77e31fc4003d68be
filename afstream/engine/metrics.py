"""The metric table. The CSV header, the screen, the report and --metrics all read it."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Literal

from afstream.engine import measures
from afstream.engine.settings import Settings

Scope = Literal["ecg", "egm", "pair", "rhythm", "resp"]

#: The track of `Signals` that each scope's windows are cut from. The track fixes the rate.
SIGNAL_OF_SCOPE: dict[Scope, str] = {
    "ecg": "atrial",
    "egm": "envelope",
    "pair": "envelope",
    "rhythm": "heartbeat",
    "resp": "respiration",
}


@dataclass(frozen=True)
class Column:
    name: str
    title: str
    unit: str
    decimals: int  # that are worth showing
    meaning: str
    blank_if: str = "the signal does not vary"  # why it can be blank although its window is clean


@dataclass(frozen=True)
class Metric:
    scope: Scope
    measure: Callable[[measures.MetricInput], Sequence[float]]  # one value for each column
    window_s: Callable[[Settings], float]
    least_s: float  # of clean signal, before there is a first value
    columns: tuple[Column, ...]


_NO_CROSSOVER = "the two lines do not meet within the range of box sizes"
_NO_LINES = "too few epochs are unbroken, or none has a recurrent line"
_FEW_ACTIVATIONS = "too few activations stand out from the noise"
_FEW_BEATS = "there are too few beats yet"

# fmt: off
_DOMINANT_FREQUENCY = Column(
    "df_hz", "Dominant frequency", "Hz", 2,
    "How many times a second the atria activate. It tends to fall as AF slows and organizes.",
    "the spectrum has no clear peak, as in sinus rhythm")

METRICS: tuple[Metric, ...] = (
    Metric("ecg", measures.atrial_dfa, lambda s: s.dfa.window_s, 12, (
        Column("dfa_alpha1", "DFA α1", "", 2,
               "How smooth the atrial signal is within one f-wave. White noise gives 0.5; higher is smoother."),
        Column("dfa_alpha2", "DFA α2", "", 2,
               "How the atrial signal wanders over several f-waves. At 0.5 it has no memory; lower is more repetitive.",
               "no clean stretch is long enough"),
        Column("dfa_crossover_ms", "DFA crossover", "ms", 0,
               "The time scale at which α1 gives way to α2. It shortens when the f-waves quicken.", _NO_CROSSOVER),
        Column("dfa_m2_alpha1", "DFA α1 (M2)", "", 2, "As DFA α1, with the split between the lines fitted too."),
        Column("dfa_m2_alpha2", "DFA α2 (M2)", "", 2, "As DFA α2, with the split between the lines fitted too."),
        Column("dfa_m2_crossover_ms", "DFA crossover (M2)", "ms", 0,
               "As the DFA crossover, with the split between the lines fitted too.", _NO_CROSSOVER),
    )),
    Metric("ecg", measures.atrial_rqa, lambda s: s.rqa.window_s, 6, (
        Column("rqa_rec", "Recurrence", "%", 2,
               "How often the atrial signal returns to a shape that it has had before.", _NO_LINES),
        Column("rqa_det", "Determinism", "%", 2,
               "Of those returns, the share after which the signal goes on as it did before.", _NO_LINES),
        Column("rqa_dmax", "Longest diagonal", "ms", 0,
               "The longest time for which the signal repeats itself. Shorter is more chaotic.", _NO_LINES),
        Column("rqa_ent", "Line entropy", "bits", 2,
               "How varied the lengths of the repeated stretches are.", _NO_LINES),
        Column("rqa_trend", "Recurrence trend", "", 2,
               "How fast returns thin out as time passes. Near zero, the signal is stationary.", _NO_LINES),
        Column("rqa_lam", "Laminarity", "%", 1,
               "The share of returns in which the signal lingers in one state.", _NO_LINES),
        Column("rqa_vmax", "Longest vertical", "ms", 1,
               "The longest time for which the signal lingers in one state.", _NO_LINES),
        Column("rqa_tt", "Trapping time", "ms", 2,
               "The mean time for which the signal lingers in one state.", _NO_LINES),
    )),
    Metric("ecg", measures.atrial_sample_entropy, lambda s: s.sampen.window_s, 6, (
        Column("sampen", "Sample entropy", "", 3,
               "How hard the atrial signal is to predict. Lower is more organized."),
    )),
    Metric("ecg", measures.spectrum, lambda s: s.spectrum.window_s, 6, (
        _DOMINANT_FREQUENCY,
        Column("organization", "Organization", "", 2,
               "The share of the atrial power at the dominant frequency and its harmonics. Flutter comes near 1.",
               _DOMINANT_FREQUENCY.blank_if),
    )),
    Metric("ecg", measures.atrial_amplitude, lambda s: s.amplitude.window_s, 6, (
        Column("f_amplitude_uv", "f-wave amplitude", "µV", 0,
               "The size of the f-waves in this lead.", "the signal's unit is not known; --unit gives it"),
        Column("residue", "QRS residue", "", 2,
               "The atrial signal's size where the QRS was, over its size just before. Near 1 the QRS is gone; "
               "above 2, this lead's other values describe the ventricles too.", _FEW_BEATS),
    )),
    Metric("egm", measures.electrogram_regularity, lambda s: s.regularity.window_s, 12, (
        Column("regularity", "Regularity", "", 3,
               "How well this electrogram's past predicts its present, from 0 (not at all) to 1 (periodic)."),
        Column("lap_regularity", "LAP regularity", "", 3,
               "How well the last intervals between activations predict the next, from 0 to 1.", _FEW_ACTIVATIONS),
        Column("cycle_length_ms", "Cycle length", "ms", 0,
               "The median time between activations at this site. It tends to lengthen as AF slows.", _FEW_ACTIVATIONS),
    )),
    Metric("egm", measures.envelope_frequency, lambda s: s.spectrum.window_s, 6, (_DOMINANT_FREQUENCY,)),
    Metric("pair", measures.pair_synchronization, lambda s: s.regularity.window_s, 12, (
        Column("synchronization", "Synchronization", "", 3,
               "How well one electrogram predicts the other, from 0 (unrelated) to 1 (locked)."),
        Column("lap_synchronization", "LAP synchronization", "", 3,
               "How well one site's intervals between activations predict the other's, from 0 to 1.", _FEW_ACTIVATIONS),
    )),
    Metric("rhythm", measures.heart_rate, lambda s: s.cardiorespiratory.heart_rate_window_s, 4, (
        Column("hr_bpm", "Heart rate", "bpm", 0, "Ventricular beats a minute.", "too few beats were found"),
    )),
    Metric("rhythm", measures.in_af, lambda _: 30.0, 4, (
        Column("af", "AF", "", 0,
               "1 while the beats are irregular and no P wave comes before them, else 0.", _FEW_BEATS),
    )),
    Metric("rhythm", measures.heartbeat_dfa, lambda s: s.cardiorespiratory.dfa_window_s, 12, (
        Column("rr_alpha1", "RR α1", "", 2,
               "Memory of the heartbeat intervals over a few beats: about 0.75 (none) in AF, near 1 in sinus rhythm.",
               _FEW_BEATS),
        Column("rr_alpha2", "RR α2", "", 2, "Memory of the heartbeat intervals over minutes.", _FEW_BEATS),
    )),
    Metric("resp", measures.breathing_rate, lambda s: s.cardiorespiratory.breath_rate_window_s, 12, (
        Column("breaths_per_min", "Breathing rate", "/min", 1, "Breaths a minute.", "too few breaths were found"),
    )),
    Metric("resp", measures.respiration_dfa, lambda s: s.cardiorespiratory.dfa_window_s, 12, (
        Column("resp_alpha1", "Respiration α1", "", 2, "Memory of the breathing signal over a few beats.", _FEW_BEATS),
        Column("resp_alpha2", "Respiration α2", "", 2,
               "Memory of the breathing signal over minutes. Steady breathing comes near 0.", _FEW_BEATS),
    )),
)
# fmt: on

#: Every column by name, in the order of trends.csv.
COLUMNS: dict[str, Column] = {column.name: column for metric in METRICS for column in metric.columns}
#: Every word of the `flags` cell, in the order in which they are written.
FLAGS: dict[str, str] = {
    "partial": "the window is still filling",
    "not_af": "the rhythm is not AF, or was not for much of the window",
    "gap": "samples are missing",
    "flat": "the signal is flat",
    "clipped": "the signal is clipped",
    "noisy": "the signal is noisy, or beats could not be cancelled",
}
