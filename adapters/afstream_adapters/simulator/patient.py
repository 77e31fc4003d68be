"""When things happen in the simulated patient: breaths, atrial activations and beats."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from afstream_adapters.simulator.random_processes import Curve, SeededRandom, Train, correlated
from afstream_adapters.simulator.scenarios import Story

_BREATHS_PER_MIN = 15
_SINUS_BPM = 68
_PR_S = 0.17  # from the middle of the P wave to the R peak
_CONVERSION_PAUSE_S = 0.9  # the sinus node needs at least this to wake
_PACING_INTERVAL_S = 0.55
_REFRACTORY_S = 0.35
_BYSTANDER_RATIO = 1.07
_VARYING_BLOCK = (2, 2, 2, 3, 3, 4, 4, 4)  # flutter waves to each beat; they come in a new order each time
_FLUTTER_TO_R_S = 0.2  # after a long rest of the AV node


@dataclass(frozen=True)
class Beats:
    times_s: np.ndarray  # of the QRS's main deflection
    kinds: np.ndarray  # "normal", "ectopic", "aberrant" or "paced"
    intervals_s: np.ndarray  # since the beat before


class Patient:
    def __init__(
        self,
        random: SeededRandom,
        story: Story,
        duration_s: float,
        ectopy: float,
        pacing_s: Sequence[tuple[float, float]],
    ) -> None:
        self.random, self.story = random, story
        self._ectopy, self._pacing_s = ectopy, pacing_s
        f_wave_hz, heart = story.f_wave_hz, story.heart_rate_bpm
        #: The wavefront that drives most of both atria, and a faster one that holds part of the left.
        self.driver = Train(random, "driver", f_wave_hz, duration_s, _atrial_cycles)
        faster = Curve(f_wave_hz.times_s, tuple(_BYSTANDER_RATIO * value for value in f_wave_hz.values))
        self.bystander = Train(random, "bystander", faster, duration_s, _atrial_cycles)
        self.lungs = Train(random, "breaths", Curve.level(_BREATHS_PER_MIN / 60), duration_s, _breath_intervals)
        heart_hz = Curve(heart.times_s, tuple(value / 60 for value in heart.values))
        self._av_node = Train(random, "av node", heart_hz, duration_s, _conducted_intervals)
        self._sinus_node = Train(random, "sinus node", Curve.level(_SINUS_BPM / 60), duration_s, _sinus_intervals)
        #: The flutter circuit. Only its turns between the end of AF and sinus rhythm show.
        flutter_hz = Curve.level(1 / story.flutter.cycle_s if story.flutter else 1)
        self.circuit = Train(random, "circuit", flutter_hz, duration_s, _flutter_cycles)

    def breathing(self, times_s: np.ndarray) -> np.ndarray:
        """Lung volume, from about -1 to 1, which peaks at each event of `lungs`."""
        if not len(times_s):
            return times_s
        angle = 2 * np.pi * self.lungs.cycles(times_s)
        depth = 1 + 0.12 * self.random.smooth("depth", times_s, 0.04, 1)[:, 0]
        return depth * (np.cos(angle) + 0.15 * np.cos(2 * angle))

    def p_waves_s(self, start_s: float, stop_s: float) -> np.ndarray:
        times_s = self._sinus(start_s, stop_s)[1]
        return times_s[(times_s >= start_s) & (times_s < stop_s)]

    def flutter_waves(self, start_s: float, stop_s: float) -> tuple[np.ndarray, np.ndarray]:
        """Numbers and times of those in this range, and of a few on each side."""
        if not self.story.flutter:
            return np.empty(0, int), np.empty(0)
        numbers, times_s = self.circuit.around(start_s, stop_s, spare=16)
        showing = (times_s >= self.story.af_ends_s + 0.1) & (times_s < self.story.flutter.ends_s)
        return numbers[showing], times_s[showing]

    def beats(self, start_s: float, stop_s: float) -> Beats:
        af_numbers, af_s = self._av_node.around(start_s, stop_s, spare=8)
        sinus_numbers, p_s = self._sinus(start_s, stop_s)
        in_af = af_s < self.story.af_ends_s
        times_s, kinds = map(
            np.concatenate,
            zip(
                self._with_ectopy("af ectopy", af_numbers[in_af], af_s[in_af]),
                self._with_ectopy("flutter ectopy", *self._conducted_flutter(start_s, stop_s)),
                self._with_ectopy("sinus ectopy", sinus_numbers, p_s + _PR_S),
                strict=True,
            ),
        )
        for first_s, last_s in self._pacing_s:
            paced_s = np.arange(first_s + 0.1, last_s, _PACING_INTERVAL_S)
            own = (times_s < first_s + 0.1 - _REFRACTORY_S) | (times_s > last_s + _REFRACTORY_S)
            times_s, kinds = np.append(times_s[own], paced_s), np.append(kinds[own], ["paced"] * len(paced_s))
        if (first_s := self.story.paced_from_s) < stop_s + 1:
            interval_s = 60 / self.story.paced_bpm
            counts = np.arange(max(0, (start_s - first_s) // interval_s - 2), (stop_s - first_s) // interval_s + 2)
            own = times_s < first_s + 0.1 - _REFRACTORY_S
            times_s = np.append(times_s[own], first_s + 0.1 + interval_s * counts)
            kinds = np.append(kinds[own], ["paced"] * len(counts))
        order = np.argsort(times_s)
        times_s, kinds = times_s[order], kinds[order]
        inside = (times_s >= start_s) & (times_s < stop_s)
        return Beats(times_s[inside], kinds[inside], np.diff(times_s, prepend=times_s[:1] - 1)[inside])

    def _sinus(self, start_s: float, stop_s: float) -> tuple[np.ndarray, np.ndarray]:
        numbers, times_s = self._sinus_node.around(start_s, stop_s, spare=8)
        awake = times_s >= self.story.sinus_from_s + _CONVERSION_PAUSE_S
        return numbers[awake], times_s[awake] - 0.015 * self.breathing(times_s[awake])  # sinus arrhythmia

    def _conducted_flutter(self, start_s: float, stop_s: float) -> tuple[np.ndarray, np.ndarray]:
        """Numbers and times of the beats that flutter waves give."""
        numbers, waves_s = self.flutter_waves(start_s, stop_s)
        flutter, round_length = self.story.flutter, sum(_VARYING_BLOCK)
        if not flutter or not len(numbers):
            return numbers, waves_s
        rounds = range(numbers[0] // round_length, numbers[-1] // round_length + 1)
        blocks = np.concatenate([self.random.generator("block", n).permutation(_VARYING_BLOCK) for n in rounds])
        varying = rounds[0] * round_length + np.cumsum(blocks) - blocks
        # One wave is left out at the change, so that two in a row are never conducted.
        fixed = (numbers % flutter.block == 0) & (waves_s >= flutter.fixed_from_s + flutter.cycle_s)
        conducted = fixed | np.isin(numbers, varying) & (waves_s < flutter.fixed_from_s)
        numbers, waves_s = numbers[conducted], waves_s[conducted]
        rest_s = np.diff(waves_s, prepend=waves_s[:1] - 1)
        return numbers // 2, waves_s + _FLUTTER_TO_R_S + 0.25 * np.exp(-rest_s / 0.25)  # a tired AV node is slower

    def _with_ectopy(self, name: str, numbers: np.ndarray, times_s: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """An ectopic beat takes the place of the next conducted one, which leaves the compensatory pause."""
        luck = self.random.normals(name, numbers, 3)
        uniform = np.exp(-(luck[:, 0] ** 2 + luck[:, 1] ** 2) / 2)
        intervals_s = np.diff(times_s, prepend=times_s[:1])
        early_s = np.maximum(intervals_s - (0.46 + 0.015 * luck[:, 2]), 0)
        ectopic = (numbers % 2 == 0) & (uniform < 2 * self._ectopy) & (early_s > 0)
        # Ashman's phenomenon: a short cycle after a long one finds the right bundle still refractory.
        after_long = intervals_s < 0.6 * np.append(0, intervals_s[:-1])
        aberrant = after_long & (uniform > 1 - 5 * self._ectopy) & ~np.append(False, ectopic[:-1])
        return times_s - ectopic * early_s, np.where(ectopic, "ectopic", np.where(aberrant, "aberrant", "normal"))


def _atrial_cycles(generator: np.random.Generator, count: int) -> np.ndarray:
    return np.exp(0.065 * correlated(generator, count, 1.5) + 0.015 * correlated(generator, count, 15))


def _flutter_cycles(generator: np.random.Generator, count: int) -> np.ndarray:
    return np.exp(0.008 * correlated(generator, count, 1) + 0.004 * correlated(generator, count, 20))


def _conducted_intervals(generator: np.random.Generator, count: int) -> np.ndarray:
    return 0.56 + np.minimum(generator.gamma(3.5, 0.44 / 3.5, count), 1.5)  # refractory, then a random wait


def _sinus_intervals(generator: np.random.Generator, count: int) -> np.ndarray:
    return 1 + 0.016 * np.sum([correlated(generator, count, memory) for memory in (1.5, 8, 60)], axis=0)  # near 1/f


def _breath_intervals(generator: np.random.Generator, count: int) -> np.ndarray:
    return np.exp(0.1 * correlated(generator, count, 2))
