"""What goes wrong with a signal in a lab, and the option that asks for it."""

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from afstream.stream import InputError
from afstream.stream.errors import suggest
from afstream_adapters.simulator.leads import FULL_LAB, LEADS, RESPIRATION
from afstream_adapters.simulator.patient import Patient
from afstream_adapters.simulator.scenarios import Story
from afstream_adapters.simulator.waves import Span, bell, draw

_RAIL_MV = 10.0
_SPIKE_LEAD_S = 0.07  # from the stimulus to the paced QRS's main deflection


@dataclass(frozen=True)
class Artefact:
    kind: str
    start_s: float
    stop_s: float
    channels: tuple[str, ...]


@dataclass(frozen=True)
class _Context:
    """One channel during the part of an artefact that is being drawn."""

    patient: Patient
    artefact: Artefact
    label: str
    span: Span
    clean: np.ndarray

    @property
    def elapsed_s(self) -> np.ndarray:
        return self.span.times_s - self.artefact.start_s

    @property
    def coupling(self) -> float:
        """How strongly this channel picks it up."""
        own = self.patient.random.generator(f"{self.artefact.kind} {self.label}")
        return float(own.uniform(0.5, 1.5) * own.choice([-1, 1]))

    def noise(self, band_hz: float) -> np.ndarray:
        name = f"{self.artefact.kind} {self.label} {band_hz}"
        return self.patient.random.smooth(name, self.span.times_s, band_hz, 1)[:, 0]

    def fade(self, over_s: float) -> np.ndarray:
        return np.clip(np.minimum(self.elapsed_s, self.artefact.stop_s - self.span.times_s) / over_s, 0, 1)


def _hum(context: _Context, mains_hz: float) -> np.ndarray:
    times_s = context.span.times_s
    cycles = (mains_hz + 0.04) * times_s + 0.15 * context.patient.random.smooth("grid", times_s, 0.02, 1)[:, 0]
    angle = 2 * np.pi * (cycles + FULL_LAB.index(context.label) / 7)
    harmonics = {1: 0.25, 2: 0.02, 3: 0.06, 5: 0.025}
    hum = sum(
        mv * np.sin(k * angle) for k, mv in harmonics.items() if k == 1 or k * mains_hz < context.span.rate_hz / 2
    )
    return context.clean + context.coupling * context.fade(0.2) * (1 + 0.03 * context.noise(0.1)) * hum


def _pacing(context: _Context) -> np.ndarray:
    beats = context.patient.beats(*context.span.reach_s(0.2))
    spikes_s = beats.times_s[beats.kinds == "paced"] - _SPIKE_LEAD_S
    size_mv = np.full((len(spikes_s), 1), 3 * context.coupling)
    return context.clean + draw(context.span, bell, spikes_s, 0.0006, size_mv)[:, 0]


def _generator(context: _Context) -> np.ndarray:
    """Radio frequency current, rectified at the electrodes: broad noise on a shifted baseline."""
    noise = 0.45 * context.noise(250) + 0.12 * context.noise(25) + 0.3
    return context.clean + context.coupling * context.fade(0.05) * noise


def _shock(context: _Context) -> np.ndarray:
    """The amplifier sits on its rail for a moment, and then the electrodes slowly lose their charge."""
    elapsed_s, length_s = context.elapsed_s, context.artefact.stop_s - context.artefact.start_s
    charge_mv = 30 * np.exp(-9 * elapsed_s / length_s) * context.fade(0.1 * length_s) ** (elapsed_s > length_s / 2)
    pulse_mv = np.where(elapsed_s < 0.01, -1000, charge_mv)
    return np.clip(context.clean + context.coupling * pulse_mv, -_RAIL_MV, _RAIL_MV)


def _clipped(context: _Context) -> np.ndarray:
    """An electrode's offset drifts until the signal runs into the amplifier's rail."""
    length_s = context.artefact.stop_s - context.artefact.start_s
    drift_mv = (_RAIL_MV + 0.3 * context.noise(0.3)) * np.sin(np.pi / 2 * context.fade(0.25 * length_s)) ** 2
    return np.minimum(context.clean + drift_mv, _RAIL_MV)


@dataclass(frozen=True)
class _Kind:
    mark: str
    spoil: Callable[[_Context], np.ndarray]
    length_s: float
    one_lead: bool = False


KINDS = {
    "hum50": _Kind("50 Hz hum", lambda context: _hum(context, 50), 30),
    "flat": _Kind("lead off", lambda context: np.zeros(len(context.span)), 15, one_lead=True),
    "muscle": _Kind(
        "muscle noise", lambda s: s.clean + 0.35 * s.fade(0.2) * (s.noise(70) - 0.3 * s.noise(8)), 10, one_lead=True
    ),
    "pacing": _Kind("pacing", _pacing, 20),
    "clipped": _Kind("clipping", _clipped, 10, one_lead=True),
    "hum60": _Kind("60 Hz hum", lambda context: _hum(context, 60), 30),
    "motion": _Kind(
        "electrode motion", lambda s: s.clean + s.fade(0.2) * (0.8 * s.noise(1.5) + 0.4 * s.noise(6)), 8, one_lead=True
    ),
    "generator": _Kind("ablation generator on", _generator, 20),
    "dropout": _Kind("samples lost", lambda context: np.full(len(context.span), np.nan), 3),
    "shock": _Kind("cardioversion shock", _shock, 6),
}

_NUMBER = r"\d+(?:\.\d+)?"
_REQUEST = re.compile(rf"(?P<kind>[^@:]*)(?:@(?P<start>{_NUMBER})(?:-(?P<stop>{_NUMBER}))?)?(?::(?P<channel>.+))?")


def plan_artefacts(text: str, duration_s: float, labels: Sequence[str]) -> tuple[Artefact, ...]:
    """From `KIND[@START[-STOP]][:CHANNEL],...`. Those with no time take turns, after a clean first turn."""
    requests = list(KINDS) if text.strip() == "all" else [part.strip() for part in text.split(",") if part.strip()]
    turn_s = duration_s / (len(requests) + 1)
    planned = []
    for turn, request in enumerate(requests, start=1):
        match = _REQUEST.fullmatch(request)
        if not match:
            raise InputError(f"cannot read the artefact {request!r}; write it like muscle, hum50@20-60 or flat@30:V1")
        kind = match["kind"]
        if kind not in KINDS:
            raise InputError(f"the simulator has no artefact {kind!r}; {suggest(kind, KINDS)}")
        length_s = KINDS[kind].length_s if match["start"] else min(KINDS[kind].length_s, turn_s / 2)
        start_s = float(match["start"] or turn * turn_s)
        stop_s = float(match["stop"] or start_s + length_s)
        if not start_s < min(stop_s, duration_s):
            raise InputError(f"the artefact {request!r} is empty; start it before its end and before {duration_s:g} s")
        planned.append(Artefact(kind, start_s, min(stop_s, duration_s + 1), _victims(kind, match["channel"], labels)))
    return tuple(planned)


def story_artefacts(story: Story, duration_s: float, labels: Sequence[str]) -> tuple[Artefact, ...]:
    """The shocks and pacing spikes that the story itself has."""
    spans_s = [("shock", at_s, at_s + KINDS["shock"].length_s) for at_s in story.shocks_s]
    spans_s.append(("pacing", max(story.paced_from_s, 0.0), duration_s + 1))
    return tuple(Artefact(*span, _victims(span[0], None, labels)) for span in spans_s if span[1] < duration_s)


def _victims(kind: str, wanted: str | None, labels: Sequence[str]) -> tuple[str, ...]:
    if wanted == "all" or (wanted is None and kind == "dropout"):
        return tuple(labels)
    if wanted is not None:
        if wanted not in labels:
            raise InputError(f"there is no channel {wanted!r} to spoil; {suggest(wanted, [*labels, 'all'])}")
        return (wanted,)
    if KINDS[kind].one_lead:
        return (next((label for label in ("V1", *LEADS) if label in labels), labels[0]),)
    return tuple(label for label in labels if label != RESPIRATION)


def spoil(samples: np.ndarray, labels: Sequence[str], span: Span, artefact: Artefact, patient: Patient) -> None:
    """Applies the part of the artefact that falls in this span, in place."""
    first, last = map(int, np.searchsorted(span.times_s, [artefact.start_s, artefact.stop_s]))
    if first < last:
        part = Span(span.start + first, span.start + last, span.rate_hz)
        for label in artefact.channels:
            values = samples[first:last, labels.index(label)]
            values[:] = KINDS[artefact.kind].spoil(_Context(patient, artefact, label, part, values))
