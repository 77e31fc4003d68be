"""A simulated recording, which can also tell what is truly in it."""

from collections.abc import Iterator

import numpy as np

from afstream.stream import Channel, Chunk, Item, Mark, Recording, StreamInfo
from afstream_adapters.simulator.artefacts import KINDS, spoil, story_artefacts
from afstream_adapters.simulator.electrograms import activations_s, electrogram
from afstream_adapters.simulator.leads import ELECTROGRAMS, LEADS, RESPIRATION
from afstream_adapters.simulator.options import Setup
from afstream_adapters.simulator.patient import Beats, Patient
from afstream_adapters.simulator.random_processes import SeededRandom
from afstream_adapters.simulator.surface import f_waves, surface
from afstream_adapters.simulator.waves import Span

_TILE = 4000  # samples; always drawn whole, so a sample does not depend on where a read began


class Simulation(Recording):
    def __init__(self, setup: Setup) -> None:
        self._setup = setup
        self._length = max(1, round(setup.duration_s * setup.rate_hz))
        channels = tuple(map(_channel, setup.labels))
        self.info = StreamInfo(f"sim://{setup.scenario}", setup.rate_hz, channels, self._length, simulated=True)
        self.duration_s = setup.duration_s
        self.artefacts = story_artefacts(setup.story, setup.duration_s, setup.labels) + setup.artefacts
        told = [Mark(round(artefact.start_s, 3), KINDS[artefact.kind].mark) for artefact in setup.artefacts]
        self.marks = tuple(sorted([*setup.story.marks, *told], key=lambda mark: mark.time_s))
        edges_s = np.clip([0, setup.story.af_ends_s, setup.story.sinus_from_s, np.inf], 0, setup.duration_s).tolist()
        #: Each rhythm of the atria in turn, with its start and stop.
        turns = zip(("af", "flutter", "sinus"), edges_s[:-1], edges_s[1:], strict=True)
        self.episodes = tuple((rhythm, start_s, stop_s) for rhythm, start_s, stop_s in turns if start_s < stop_s)
        self.af_intervals_s = tuple((start_s, stop_s) for rhythm, start_s, stop_s in self.episodes if rhythm == "af")
        pacing_s = [(artefact.start_s, artefact.stop_s) for artefact in setup.artefacts if artefact.kind == "pacing"]
        self._patient = Patient(SeededRandom(setup.seed), setup.story, setup.duration_s, setup.ectopy, pacing_s)
        self._leads = [LEADS.index(label) for label in setup.labels if label in LEADS]

    def read(self, start: int = 0) -> Iterator[Item]:
        rate_hz = self.info.rate_hz
        marks = [mark for mark in self.marks if mark.time_s * rate_hz >= start]
        while start < self._length:
            first = start - start % _TILE
            stop = min(first + _TILE, self._length)
            while marks and (marks[0].time_s * rate_hz < stop or stop == self._length):
                yield marks.pop(0)
            yield Chunk(self._draw(Span(first, stop, rate_hz))[start - first :])
            start = stop

    def samples(self) -> np.ndarray:
        """The whole recording in one array."""
        return np.concatenate([item.samples for item in self.read() if isinstance(item, Chunk)])

    def beats(self) -> Beats:
        return self._patient.beats(0, self.duration_s)

    def f_waves(self, start: int = 0, stop: int | None = None) -> np.ndarray:
        """Samples × this recording's ECG leads, in mV, flutter waves included. They are zero in sinus rhythm."""
        span = Span(start, self._length if stop is None else min(stop, self._length), self.info.rate_hz)
        return f_waves(self._patient, span)[:, self._leads]

    def f_wave_hz(self, times_s: np.ndarray | float) -> np.ndarray:
        """The rate about which the atrial cycles scatter; NaN in sinus rhythm."""
        story = self._setup.story
        flutter_hz = 1 / story.flutter.cycle_s if story.flutter else np.nan
        after_af = np.where(np.less(times_s, story.sinus_from_s), flutter_hz, np.nan)
        return np.where(np.less(times_s, story.af_ends_s), story.f_wave_hz(times_s), after_af)

    def activations_s(self, label: str) -> np.ndarray:
        return activations_s(self._patient, label, 0, self.duration_s)

    def breaths_s(self) -> np.ndarray:
        """The ends of inspiration."""
        return self._patient.lungs.around(0, self.duration_s)[1][1:-1]

    def _draw(self, span: Span) -> np.ndarray:
        patient, labels, noise = self._patient, self._setup.labels, self._setup.noise
        samples = np.empty((len(span), len(labels)))
        if self._leads:
            samples[:, self.info.columns("ecg")] = surface(patient, span, noise)[:, self._leads]
        if columns := self.info.columns("egm"):
            beats = patient.beats(*span.reach_s(0.5))
            for column in columns:
                samples[:, column] = electrogram(patient, labels[column], span, beats, noise)
        if RESPIRATION in labels:
            drift, tremor = (patient.random.smooth(f"belt {hz}", span.times_s, hz, 1)[:, 0] for hz in (0.02, 3))
            belt = patient.breathing(span.times_s) + noise * (0.08 * drift + 0.01 * tremor)
            samples[:, labels.index(RESPIRATION)] = belt
        for artefact in self.artefacts:
            spoil(samples, labels, span, artefact, patient)
        return samples


def _channel(label: str) -> Channel:
    if label == RESPIRATION:
        return Channel(label, "resp")
    return Channel(label, "egm" if label in ELECTROGRAMS else "ecg", "mV")
