"""Reads the public databases, with the labels that their authors gave them."""

from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import wfdb

SETTLING_S = 10  # the start of a record, which no figure counts
_BEAT_CODES = set("NLRBAaJSVrFejnE/fQ?")


class MissingDatabase(Exception):
    pass


@dataclass(frozen=True)
class Record:
    name: str
    samples: np.ndarray
    rate_hz: float
    labels: list[str]
    beats: np.ndarray  # sample indices
    rhythm: np.ndarray  # for each sample, a name such as AFIB
    ventricular_flutter: np.ndarray  # for each sample: no beats are labelled here


def read_database(data: Path, name: str, longest_s: float | None = None) -> Iterator[Record]:
    headers = sorted((data / name).glob("*.hea"))
    if not headers:
        raise MissingDatabase(f"{data / name} holds no WFDB records; put that database there, or leave this part out")
    return (read_record(header, longest_s) for header in headers)


def read_record(header: Path, longest_s: float | None = None) -> Record:
    stem = str(header.with_suffix(""))
    about = wfdb.rdheader(stem)
    length = min(about.sig_len, round(longest_s * about.fs)) if longest_s else about.sig_len
    samples = wfdb.rdrecord(stem, sampto=length).p_signal
    all_af = header.parent.name == "aftdb"  # which has beat labels only
    rhythm, flutter, beats = np.full(length, "AFIB" if all_af else "N", "U5"), np.zeros(length, bool), []
    annotator = "qrs" if all_af else "atr"
    if header.with_suffix(f".{annotator}").exists():
        notes = wfdb.rdann(stem, annotator, sampto=length - 1)
        for index, code, text in zip(notes.sample, notes.symbol, notes.aux_note, strict=True):
            if code in _BEAT_CODES:
                beats.append(index)
            elif code in ("[", "]"):
                flutter[index:] = code == "["
            if text.startswith("("):
                rhythm[index:] = text.strip("(\0")
    return Record(header.stem, samples, about.fs, about.sig_name, np.array(beats, int), rhythm, flutter)
