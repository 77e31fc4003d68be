"""The labelled recordings of the rhythm fit, each as the evidence that the stages give for every second."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path

import numpy as np
import wfdb
from scoring.databases import read_database, read_record

from afstream.engine.configure import make_settings
from afstream.engine.frontend import FrontEnd
from afstream.stages.rhythm.decision import RhythmDecision, Second
from afstream.stages.rhythm.locked_waves import LockedWaves
from afstream.stream import Channel, StreamInfo

from .regression import patient_of
from .rhythm_model import AF, FLUTTER, OTHER

UNLABELLED = -1
_LABELS = {"AFIB": AF, "AFL": UNLABELLED, "P": UNLABELLED, "VFL": UNLABELLED}
# Model-labelled, from plots: these hold P waves or a regular tachycardia where their databases promise AF.
_NOT_ALL_AF = {"s09", "t03", "t09", "p20", "p36"}
_BEFORE_ONSET_S, _AFTER_ONSET_S, _BRIEFEST_EPISODE_S = 60, 30, 13


@dataclass(frozen=True)
class Case:
    patient: str
    group: str  # the row of the table; empty for a single lead of a record that has its own row
    seconds: list[Second]
    labels: np.ndarray  # for each second


class _Keeper(RhythmDecision):
    seconds: list[Second]

    def take(self, second: Second) -> None:
        self.seconds.append(replace(second, locked_waves=partial(_as_found, second.locked_waves())))


def _as_found(waves: LockedWaves | None) -> LockedWaves | None:
    return waves


def _case(
    patient: str, group: str, samples: np.ndarray, rate_hz: float, labels: np.ndarray | int, sites: int = 0
) -> Case:
    leads, settings = samples.shape[1] - sites, make_settings()
    channels = tuple(Channel(f"ch{n}", "ecg" if n < leads else "egm", "mV") for n in range(samples.shape[1]))
    front = FrontEnd(StreamInfo(patient, rate_hz, channels), settings, {"heartbeat", "atrial", "envelope"})
    keeper = front._rhythm._decision = _Keeper(settings.rhythm)
    seconds = keeper.seconds = []
    for _ in front.run([samples]):
        pass
    at = np.round(np.arange(1, len(seconds) + 1) * rate_hz).astype(int)
    return Case(patient, group, seconds, np.atleast_1d(labels).take(at, mode="clip"))


def cases(data: Path, longest_s: float) -> Iterator[Case]:
    """Records that hold a change of rhythm are taken whole."""
    for database in ("mitdb", "cpsc2021", "aftdb"):
        for record in read_database(data, database):
            names, positions = np.unique(record.rhythm, return_inverse=True)
            labels = np.array([_LABELS.get(name, OTHER) for name in names])[positions]
            samples = record.samples if AF in labels else record.samples[: round(longest_s * record.rate_hz)]
            if record.name not in _NOT_ALL_AF:
                yield _case(patient_of(database, record.name), database, samples, record.rate_hz, labels)
    for record in read_database(data, "mimic-perform-af", longest_s):
        ecg = record.samples[:, [label.startswith("ECG") for label in record.labels]]
        label = OTHER if "_non_af_" in record.name else AF
        yield _case(patient_of("mimic", record.name), "mimic-perform-af", ecg, record.rate_hz, label)
    for record in read_database(data, "iafdb", longest_s):
        comments = " ".join(wfdb.rdheader(str(data / "iafdb" / record.name)).comments)
        make = partial(
            _case,
            patient_of("iafdb", record.name),
            rate_hz=record.rate_hz,
            labels=FLUTTER if "Flutter" in comments else AF,
        )
        yield make("iafdb, with electrograms", record.samples, sites=5)
        yield make("iafdb, surface alone", record.samples[:, :3])
        if "Flutter" in comments:  # there are few, and their weaker leads show what flutter can be like
            yield from (make("", record.samples[:, [lead]]) for lead in range(3))
    yield from _paroxysms(data / "afpdb", longest_s)


def _paroxysms(folder: Path, longest_s: float) -> Iterator[Case]:
    """An episode begins where an even `p` record ends. The other records are far from any."""
    for header in sorted(folder.glob("[np][0-9][0-9].hea")):
        record, patient = read_record(header), patient_of("afpdb", header.stem)
        rate = round(record.rate_hz)
        if header.stem[0] == "n" or int(header.stem[1:]) % 2:
            yield _case(patient, "afpdb", record.samples[: round(longest_s * rate)], rate, OTHER)
        elif header.stem not in _NOT_ALL_AF:
            episode = read_record(header.with_stem(header.stem + "c"), _AFTER_ONSET_S).samples
            labels = np.repeat([UNLABELLED, AF, UNLABELLED], np.array([_BEFORE_ONSET_S, _BRIEFEST_EPISODE_S, 1]) * rate)
            yield _case(patient, "", np.vstack([record.samples[-_BEFORE_ONSET_S * rate :], episode]), rate, labels)
