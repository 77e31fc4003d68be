"""Every setting, with its default and limits. The stages declare their own; this adds the estimators'."""

from dataclasses import dataclass, field

from afstream.estimators.conditional_entropy import MOST_BINS
from afstream.estimators.rqa import RESCALINGS
from afstream.stages.beats.detector import BeatSettings
from afstream.stages.blocks import SURFACE_RATE_HZ
from afstream.stages.breaths import BreathSettings
from afstream.stages.cancellers import CancellerSettings
from afstream.stages.electrograms.path import ElectrogramSettings
from afstream.stages.quality import QualitySettings
from afstream.stages.rhythm.tracker import RhythmSettings
from afstream.stream import InputError
from afstream.tunable import tunable

RQA_RATE_HZ = 1000
_LONGEST_ATRIAL_WINDOW_S = 600


@dataclass(frozen=True)
class DfaSettings:
    window_s: float = tunable(90.0, "window", 10, _LONGEST_ATRIAL_WINDOW_S)
    short_boxes: tuple[int, int] = tunable((6, 32), "box sizes of α1, in samples at 250 Hz", 4, 30_000)
    long_boxes: tuple[int, int] = tunable((110, 600), "box sizes of α2", 4, 30_000)
    m2_boxes: tuple[int, int] = tunable((6, 600), "box sizes over which M2 seeks its split", 4, 30_000)
    box_step_log10: float = tunable(0.05, "spacing of the box sizes", 0.01, 0.2)

    def __post_init__(self) -> None:
        most = int(self.window_s * SURFACE_RATE_HZ / 4)
        for key in ("short_boxes", "long_boxes", "m2_boxes"):
            smallest, largest = getattr(self, key)
            if largest > most:
                raise InputError(f"dfa.{key} must fit dfa.window_s four times; end it at {most} or less")
            if largest < smallest * 10 ** ((6 if key == "m2_boxes" else 2) * self.box_step_log10):
                raise InputError(f"dfa.{key} holds too few box sizes for a fit; widen it or lower dfa.box_step_log10")


@dataclass(frozen=True)
class RqaSettings:
    epochs: int = tunable(14, "epochs that are averaged", 1, 250)
    epoch_vectors: int = tunable(2010, "vectors in an epoch", 100, 20_000)
    epoch_step: int = tunable(2000, "samples at 1000 Hz from one epoch's start to the next", 100, 20_000)
    dimension: int = tunable(8, "embedding dimension", 1, 32)
    delay: int = tunable(30, "embedding delay, in samples at 1000 Hz", 1, 500)
    radius: float = tunable(9.0, "radius, in % of the distance that `rescale` names", 0.01, 100)
    rescale: str = tunable("mean", "the distance that the radius refers to", choices=tuple(RESCALINGS))
    min_line: int = tunable(2, "fewest points in a line", 2, 100)

    def __post_init__(self) -> None:
        if self.window_s > _LONGEST_ATRIAL_WINDOW_S:
            raise InputError(f"rqa.epochs × rqa.epoch_step spans over {_LONGEST_ATRIAL_WINDOW_S} s; lower one of them")

    @property
    def epoch_samples(self) -> int:
        return self.epoch_vectors + (self.dimension - 1) * self.delay

    @property
    def window_s(self) -> float:
        """The whole number of steps that holds all the epochs."""
        return (self.epochs + self.epoch_samples // self.epoch_step) * self.epoch_step / RQA_RATE_HZ


@dataclass(frozen=True)
class SampleEntropySettings:
    window_s: float = tunable(30.0, "window", 4, _LONGEST_ATRIAL_WINDOW_S)
    m: int = tunable(2, "template length", 1, 10)
    r: float = tunable(0.2, "tolerance, in standard deviations", 0.01, 2)


@dataclass(frozen=True)
class SpectrumSettings:
    window_s: float = tunable(30.0, "window of dominant frequency and organization", 4, _LONGEST_ATRIAL_WINDOW_S)
    band_hz: tuple[float, float] = tunable((3.0, 12.0), "where the peak is sought", 0.5, 30)
    segment_s: float = tunable(4.0, "length of a Welch segment", 1, 60)

    def __post_init__(self) -> None:
        if self.segment_s > self.window_s:
            raise InputError("spectrum.segment_s is longer than spectrum.window_s; shorten it")
        if (self.band_hz[1] - self.band_hz[0]) * self.segment_s < 2:
            raise InputError("spectrum.band_hz is narrower than spectrum.segment_s can resolve; widen it")


@dataclass(frozen=True)
class AmplitudeSettings:
    window_s: float = tunable(30.0, "window of f-wave amplitude and residue", 4, _LONGEST_ATRIAL_WINDOW_S)


@dataclass(frozen=True)
class FWaveSettings:
    window_s: float = tunable(30.0, "window of the f-waves' DFA, entropy and RQA", 10, _LONGEST_ATRIAL_WINDOW_S)


@dataclass(frozen=True)
class NoiseSettings:
    window_s: float = tunable(30.0, "window of muscle noise and wander", 10, _LONGEST_ATRIAL_WINDOW_S)


@dataclass(frozen=True)
class RegularitySettings:
    window_s: float = tunable(
        90.0, "window of regularity, synchronization and cycle length", 10, _LONGEST_ATRIAL_WINDOW_S
    )
    bins: int = tunable(6, "quantization levels", 2, MOST_BINS)
    max_length: int = tunable(10, "longest pattern", 2, 15)
    pairs: str = tunable("neighbours", "which electrograms are paired", choices=("neighbours", "all"))


@dataclass(frozen=True)
class CardiorespiratorySettings:
    heart_rate_window_s: float = tunable(30.0, "window of the heart rate", 4, 3600)
    breath_rate_window_s: float = tunable(60.0, "window of the breathing rate", 15, 3600)
    dfa_window_s: float = tunable(1200.0, "window of the RR and respiration exponents", 60, 3600)
    short_boxes: tuple[int, int] = tunable((4, 16), "box sizes of α1, in beats", 4, 2000)
    long_boxes: tuple[int, int] = tunable((16, 250), "box sizes of α2, in beats", 4, 2000)

    def __post_init__(self) -> None:
        for key in ("short_boxes", "long_boxes"):
            smallest, largest = getattr(self, key)
            if largest < 2 * smallest:
                raise InputError(f"cardiorespiratory.{key} is too narrow for a fit; end it at {2 * smallest} or more")


@dataclass(frozen=True)
class AlertSettings:
    rhythm: bool = tunable(True, "alert when the rhythm changes")
    trend: bool = tunable(True, "alert when dominant frequency or cycle length has moved and stayed moved")
    lead_off: bool = tunable(True, "alert when a channel is flat, saturated or missing")
    source_lost: bool = tunable(True, "alert when a live source falls silent")
    trend_change_percent: float = tunable(10.0, "how far a trend must move", 1, 100)
    trend_hold_s: float = tunable(90.0, "how long it must stay moved", 10, 3600)
    lead_off_s: float = tunable(4.0, "how long a channel must be off", 1, 60)


@dataclass(frozen=True)
class Settings:
    update_s: float = tunable(2.0, "signal time between updates", 0.25, 3600)
    metrics: tuple[str, ...] = tunable((), "the columns to compute; all of them if empty")
    min_clean_percent: float = tunable(70.0, "a value is withheld if less of its window is clean", 10, 100)
    stale_after_s: float = tunable(1.5, "silence after which a live source counts as lost", 0.5, 60)
    quality: QualitySettings = field(default_factory=QualitySettings)
    beats: BeatSettings = field(default_factory=BeatSettings)
    rhythm: RhythmSettings = field(default_factory=RhythmSettings)
    canceller: CancellerSettings = field(default_factory=CancellerSettings)
    electrograms: ElectrogramSettings = field(default_factory=ElectrogramSettings)
    breaths: BreathSettings = field(default_factory=BreathSettings)
    dfa: DfaSettings = field(default_factory=DfaSettings)
    rqa: RqaSettings = field(default_factory=RqaSettings)
    sampen: SampleEntropySettings = field(default_factory=SampleEntropySettings)
    spectrum: SpectrumSettings = field(default_factory=SpectrumSettings)
    amplitude: AmplitudeSettings = field(default_factory=AmplitudeSettings)
    f_waves: FWaveSettings = field(default_factory=FWaveSettings)
    noise: NoiseSettings = field(default_factory=NoiseSettings)
    regularity: RegularitySettings = field(default_factory=RegularitySettings)
    cardiorespiratory: CardiorespiratorySettings = field(default_factory=CardiorespiratorySettings)
    alerts: AlertSettings = field(default_factory=AlertSettings)
