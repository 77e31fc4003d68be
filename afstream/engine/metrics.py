"""The metric table: the only list of metrics. Buffers, trends.csv, verdicts, screen and report follow from it."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Literal

from afstream.engine.measures import (
    amplitude,
    cardiorespiratory,
    electrograms,
    f_waves,
    frequency,
    noise,
    rhythm,
    studies,
)
from afstream.engine.measures.inputs import MetricInput
from afstream.engine.settings import Settings
from afstream.stages.rhythm.timeline import Rhythm
from afstream.stream.verdicts import LEVELS

Scope = Literal["ecg", "egm", "pair", "rhythm", "resp"]

#: The track of `Signals` that each scope's windows are cut from. The track fixes the rate.
SIGNAL_OF_SCOPE: dict[Scope, str] = {
    "ecg": "atrial",
    "egm": "envelope",
    "pair": "envelope",
    "rhythm": "heartbeat",
    "resp": "respiration",
}


#: The rhythms that a metric describes. Its window must lie within one of them, and so must a comparison.
AF_OR_FLUTTER: tuple[Rhythm, ...] = ("af", "flutter")
ANY_ONE_RHYTHM: tuple[Rhythm, ...] = ("af", "flutter", "sinus", "not_af")
NO_RHYTHM: tuple[Rhythm, ...] = ()  # it counts across changes of rhythm too

UNRANKED = 1000
_RELATIVE_UNITS = ("Hz", "ms", "µV", "bpm", "/min")


@dataclass(frozen=True)
class Column:
    name: str
    title: str
    unit: str
    decimals: int  # that are worth showing
    meaning: str
    blank_if: str = "the signal does not vary"  # why it can be blank although its window is clean
    screen_rank: int = UNRANKED  # lower comes first
    report_rank: int = UNRANKED  # the answer rests on the lowest that a session has, so no result can choose it
    rhythms: tuple[Rhythm, ...] | None = None  # where they differ from its metric's
    alerts_in: Scope | None = None  # a lasting change on these channels raises an alert
    is_yes_or_no: bool = False  # its mean is then a share of time
    #: The share of its value by which it can move when muscle noise, and when wander, grows e-fold.
    #: benchmarks/noise_sensitivity.py measures them.
    noise: tuple[float, float] = (0.0, 0.0)

    @property
    def is_relative(self) -> bool:
        """Whether it has a true zero. If not, a change in percent would mislead."""
        return self.unit in _RELATIVE_UNITS

    @property
    def needs_unit(self) -> bool:
        return self.unit == "µV"


@dataclass(frozen=True)
class Metric:
    scope: Scope
    measure: Callable[[MetricInput], Sequence[float]]  # one value for each column
    window_s: Callable[[Settings], float]
    least_s: float  # of clean signal, before there is a first value
    rhythms: tuple[Rhythm, ...]
    columns: tuple[Column, ...]
    judges_others: bool = False  # other values' verdicts read it, so it runs even when it was not asked for
    levels: tuple[str, ...] = ()  # further values, after its columns'; every row stores them, with no verdict
    stands_alone: bool = False  # it keeps no history but caches, so any process may compute it at any update
    is_state: bool = False  # it reads what a stage has decided, so neither a fault nor a short window counts against it

    def rhythms_of(self, column: Column) -> tuple[Rhythm, ...]:
        return self.rhythms if column.rhythms is None else column.rhythms


_NO_CROSSOVER = "the two lines do not meet within the range of box sizes"
_NO_LINES = "too few epochs are unbroken, or none has a recurrent line"
_FEW_ACTIVATIONS = "too few activations stand out from the noise"
_NO_RHYTHM_TOLD = "the rhythm cannot be told"
_NO_REPEATS = "the f-waves never repeat themselves"
_FEW_BEATS = "there are too few beats yet"

# fmt: off
_DOMINANT_FREQUENCY = Column(
    "df_hz", "Dominant frequency", "Hz", 2,
    "How many times a second the atria activate. It tends to fall as AF slows and organizes.",
    "the spectrum has no clear peak, as in sinus rhythm", screen_rank=10, report_rank=10, alerts_in="ecg",
    noise=(0.022, 0.017))

# In the order of trends.csv, so a new entry goes last.
METRICS: tuple[Metric, ...] = (
    Metric("ecg", studies.atrial_dfa, lambda s: s.dfa.window_s, 12, AF_OR_FLUTTER, (
        Column("dfa_alpha1", "DFA α1", "", 2,
               "How smooth the atrial signal is within one f-wave. White noise gives 0.5; higher is smoother.",
               screen_rank=130, report_rank=80, noise=(0.33, 0.082)),
        Column("dfa_alpha2", "DFA α2", "", 2,
               "How the atrial signal wanders over several f-waves. At 0.5 it has no memory; lower is more repetitive.",
               "no clean stretch is long enough", report_rank=90, noise=(0.22, 1.1)),
        Column("dfa_crossover_ms", "DFA crossover", "ms", 0,
               "The time scale at which α1 gives way to α2. It shortens when the f-waves quicken.", _NO_CROSSOVER,
               screen_rank=160, report_rank=65, noise=(0.48, 0.86)),
        Column("dfa_m2_alpha1", "DFA α1 (M2)", "", 2, "As DFA α1, with the split between the lines fitted too.",
               noise=(0.36, 0.16)),
        Column("dfa_m2_alpha2", "DFA α2 (M2)", "", 2, "As DFA α2, with the split between the lines fitted too.",
               noise=(0.23, 0.85)),
        Column("dfa_m2_crossover_ms", "DFA crossover (M2)", "ms", 0,
               "As the DFA crossover, with the split between the lines fitted too.", _NO_CROSSOVER, noise=(0.75, 0.84)),
    ), stands_alone=True),
    Metric("ecg", studies.atrial_rqa, lambda s: s.rqa.window_s, 6, AF_OR_FLUTTER, (
        Column("rqa_rec", "Recurrence", "%", 2,
               "How often the atrial signal returns to a shape that it has had before.", _NO_LINES, noise=(0.65, 0.58)),
        Column("rqa_det", "Determinism", "%", 2,
               "Of those returns, the share after which the signal goes on as it did before.", _NO_LINES,
               screen_rank=150, report_rank=68, noise=(0.0038, 0.0009)),
        Column("rqa_dmax", "Longest diagonal", "ms", 0,
               "The longest time for which the signal repeats itself. Shorter is more chaotic.", _NO_LINES,
               noise=(0.91, 0.41)),
        Column("rqa_ent", "Line entropy", "bits", 2,
               "How varied the lengths of the repeated stretches are.", _NO_LINES, noise=(0.19, 0.078)),
        Column("rqa_trend", "Recurrence trend", "", 2,
               "How fast returns thin out as time passes. Near zero, the signal is stationary.", _NO_LINES,
               noise=(0.64, 0.58)),
        Column("rqa_lam", "Laminarity", "%", 1,
               "The share of returns in which the signal lingers in one state.", _NO_LINES, noise=(0.9, 0.5)),
        Column("rqa_vmax", "Longest vertical", "ms", 1,
               "The longest time for which the signal lingers in one state.", _NO_LINES, noise=(0.56, 0.59)),
        Column("rqa_tt", "Trapping time", "ms", 2,
               "The mean time for which the signal lingers in one state.", _NO_LINES, noise=(0.3, 0.52)),
    ), stands_alone=True),
    Metric("ecg", studies.atrial_sample_entropy, lambda s: s.sampen.window_s, 6, AF_OR_FLUTTER, (
        Column("sampen", "Sample entropy", "", 3,
               "How hard the atrial signal is to predict. Lower is more organized.", screen_rank=140, report_rank=70,
               noise=(0.46, 0.5)),
    ), stands_alone=True),
    Metric("ecg", frequency.spectrum, lambda s: s.spectrum.window_s, 6, AF_OR_FLUTTER, (
        _DOMINANT_FREQUENCY,
        Column("organization", "Organization", "", 2,
               "The share of the atrial power at the dominant frequency and its harmonics. Flutter comes near 1.",
               _DOMINANT_FREQUENCY.blank_if, noise=(0.22, 0.091)),
    )),
    Metric("ecg", amplitude.atrial_amplitude, lambda s: s.amplitude.window_s, 6, AF_OR_FLUTTER, (
        Column("f_amplitude_uv", "f-wave amplitude", "µV", 0,
               "The size of the f-waves in this lead.", "no clean stretch is long enough", noise=(0.41, 0.24)),
    ), stands_alone=True),
    Metric("ecg", amplitude.qrs_residue, lambda s: s.amplitude.window_s, 6, AF_OR_FLUTTER, (
        Column("residue", "QRS residue", "", 2,
               "The atrial signal's size where the QRS was, over its size just before. Near 1 the QRS is gone; "
               "above 2, this lead's other values describe the ventricles too.", _FEW_BEATS, noise=(0.25, 0.31)),
    ), judges_others=True, stands_alone=True),
    Metric("egm", electrograms.electrogram_regularity, lambda s: s.regularity.window_s, 12, ANY_ONE_RHYTHM, (
        Column("regularity", "Regularity", "", 3,
               "How well this electrogram's past predicts its present, from 0 (not at all) to 1 (periodic).",
               screen_rank=80, report_rank=50),
        Column("lap_regularity", "LAP regularity", "", 3,
               "How well the last intervals between activations predict the next, from 0 to 1.", _FEW_ACTIVATIONS,
               screen_rank=90),
        Column("cycle_length_ms", "Cycle length", "ms", 0,
               "The median time between activations at this site. It tends to lengthen as AF slows.", _FEW_ACTIVATIONS,
               screen_rank=20, report_rank=20, rhythms=AF_OR_FLUTTER, alerts_in="egm"),
    )),
    Metric("egm", frequency.envelope_frequency, lambda s: s.spectrum.window_s, 6, AF_OR_FLUTTER, (
        _DOMINANT_FREQUENCY,
    )),
    Metric("pair", electrograms.pair_synchronization, lambda s: s.regularity.window_s, 12, ANY_ONE_RHYTHM, (
        Column("synchronization", "Synchronization", "", 3,
               "How well one electrogram predicts the other, from 0 (unrelated) to 1 (locked).",
               screen_rank=100, report_rank=60),
        Column("lap_synchronization", "LAP synchronization", "", 3,
               "How well one site's intervals between activations predict the other's, from 0 to 1.", _FEW_ACTIVATIONS),
    ), stands_alone=True),
    Metric("rhythm", cardiorespiratory.heart_rate, lambda s: s.cardiorespiratory.heart_rate_window_s, 4, NO_RHYTHM, (
        Column("hr_bpm", "Heart rate", "bpm", 0, "Ventricular beats a minute.", "too few beats were found",
               screen_rank=70, report_rank=100),
    )),
    Metric("rhythm", rhythm.in_af, lambda _: 30.0, 4, NO_RHYTHM, (
        Column("af", "AF", "", 0, "1 while the atria fibrillate, else 0.", _NO_RHYTHM_TOLD, is_yes_or_no=True),
    ), is_state=True),
    Metric("rhythm", cardiorespiratory.heartbeat_dfa, lambda s: s.cardiorespiratory.dfa_window_s, 12, NO_RHYTHM, (
        Column("rr_alpha1", "RR α1", "", 2,
               "Memory of the heartbeat intervals over a few beats: about 0.75 (none) in AF, near 1 in sinus rhythm.",
               _FEW_BEATS, report_rank=110),
        Column("rr_alpha2", "RR α2", "", 2, "Memory of the heartbeat intervals over minutes.", _FEW_BEATS,
               report_rank=120),
    ), stands_alone=True),
    Metric("resp", cardiorespiratory.breathing_rate, lambda s: s.cardiorespiratory.breath_rate_window_s,
           12, NO_RHYTHM, (
        Column("breaths_per_min", "Breathing rate", "/min", 1, "Breaths a minute.", "too few breaths were found"),
    )),
    Metric("resp", cardiorespiratory.respiration_dfa, lambda s: s.cardiorespiratory.dfa_window_s, 12, NO_RHYTHM, (
        Column("resp_alpha1", "Respiration α1", "", 2, "Memory of the breathing signal over a few beats.", _FEW_BEATS,
               report_rank=130),
        Column("resp_alpha2", "Respiration α2", "", 2,
               "Memory of the breathing signal over minutes. Steady breathing comes near 0.", _FEW_BEATS,
               report_rank=140),
    ), stands_alone=True),
    Metric("ecg", f_waves.f_wave_order, lambda s: s.f_waves.window_s, 6, AF_OR_FLUTTER, (
        Column("f_crossover_ms", "f-wave crossover", "ms", 0,
               "The DFA crossover of the f-waves alone. It lengthens with their cycle.", _NO_CROSSOVER,
               screen_rank=45, report_rank=40, noise=(0.049, 0.024)),
        Column("f_entropy", "f-wave entropy", "", 2,
               "How hard the f-waves are to predict, whatever their rate. Lower is more organized.", _NO_REPEATS,
               screen_rank=30, report_rank=30, noise=(0.22, 0.11)),
        Column("f_recurrence", "f-wave recurrence", "%", 1,
               "How often a run of f-waves is like another. Higher is more organized.",
               "no clean stretch is long enough", screen_rank=40, report_rank=35, noise=(0.42, 0.14)),
        Column("f_repeat_cycles", "f-wave repeat", "cycles", 2,
               "For how long two like runs of f-waves stay alike. Higher is more organized.", _NO_REPEATS,
               screen_rank=50, report_rank=45, noise=(0.24, 0.12)),
    ), stands_alone=True),
    Metric("ecg", noise.lead_noise, lambda s: s.noise.window_s, 6, NO_RHYTHM, (
        Column("muscle_uv", "Muscle noise", "µV", 0, "Fast noise between the QRS complexes.",
               "no clean stretch is long enough", screen_rank=110, report_rank=62),
        Column("wander_uv", "Baseline wander", "µV", 0, "Slow noise, as from breathing.",
               "no clean stretch is long enough", screen_rank=120, report_rank=63),
    ), judges_others=True, levels=LEVELS, stands_alone=True),
    Metric("rhythm", rhythm.flutter, lambda _: 30.0, 4, NO_RHYTHM, (
        Column("flutter", "Flutter", "", 0, "1 in a regular atrial tachycardia, flutter included, else 0.",
               _NO_RHYTHM_TOLD, is_yes_or_no=True),
        Column("flutter_cycle_ms", "Flutter cycle length", "ms", 0, "The time between flutter waves.",
               "the rhythm is not flutter", rhythms=("flutter",)),
    ), is_state=True),
)
# fmt: on

#: Every column by name, in the order of trends.csv.
COLUMNS: dict[str, Column] = {column.name: column for metric in METRICS for column in metric.columns}


def longest_windows_s(settings: Settings) -> dict[str, float]:
    """For each track of `Signals`, how far back any metric reads it."""
    return {
        signal: max(metric.window_s(settings) for metric in METRICS if SIGNAL_OF_SCOPE[metric.scope] == signal)
        for signal in SIGNAL_OF_SCOPE.values()
    }
