"""What is sent to a worker, what comes back, and how that is kept for the next run."""

import contextlib
import dataclasses
import hashlib
import json
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

import afstream
from afstream.engine.metrics import Scope
from afstream.engine.noise_change import Noise
from afstream.session.writing import replace_text
from afstream.stream import SourceOptions


@dataclass(frozen=True)
class Job:
    """With no range, it is the phase of that name, or else every phase."""

    address: str
    phase: str
    start_s: float | None
    stop_s: float | None
    channels: str | None
    duration_s: float | None
    options: SourceOptions
    settings_layers: Sequence[Mapping[str, Any]]
    version: str = afstream.__version__  # of the program that asks

    @property
    def key(self) -> str:
        text = json.dumps(dataclasses.asdict(self), sort_keys=True, default=str)
        return hashlib.sha256(text.encode()).hexdigest()[:32]


class Value(NamedTuple):
    scope: Scope
    channel: str
    column: str
    mean: float
    blocks: int
    partial: bool
    rhythm: str  # that its blocks lie in; empty if the metric needs none
    noise: Noise | None


class Stretch(NamedTuple):
    phase: str
    length_s: float
    values: list[Value]


@dataclass(frozen=True)
class Measured:
    fingerprint: str  # of the input; empty if the result must not be used again
    simulated: bool
    settings: dict[str, Any]
    stretches: list[Stretch]
    notes: list[str]


@dataclass(frozen=True)
class Failure:
    reason: str


class ResultStore:
    """One file for each job, written whole or not at all."""

    def __init__(self, folder: Path) -> None:
        self._folder = folder

    def load(self, job: Job) -> Measured | None:
        try:
            fields = json.loads((self._folder / f"{job.key}.json").read_text(encoding="utf-8"))
            stretches = [
                Stretch(phase, length_s, [Value._make([*value, noise and Noise(*noise)]) for *value, noise in values])
                for phase, length_s, values in fields["stretches"]
            ]
            return Measured(**fields | {"stretches": stretches})
        except (OSError, ValueError, KeyError, TypeError):
            return None  # it is measured again

    def save(self, job: Job, measured: Measured) -> None:
        with contextlib.suppress(OSError):  # it is then measured again next time
            replace_text(self._folder / f"{job.key}.json", json.dumps(dataclasses.asdict(measured)))
