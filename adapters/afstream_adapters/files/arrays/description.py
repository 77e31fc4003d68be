"""What the variables around a signal say of it, under their usual names: rate, labels, units and scale."""

import math
import re
from collections.abc import Mapping
from typing import TypeVar

import numpy as np

from afstream.stream import InputError
from afstream.stream.labels import guess_role
from afstream.stream.text import printable
from afstream_adapters.clocks.rates import SECONDS_PER
from afstream_adapters.files.arrays.choice import label_in
from afstream_adapters.files.arrays.variables import Name, Variables
from afstream_adapters.files.common import header_number
from afstream_adapters.files.table.columns import is_unit, split_label

_T = TypeVar("_T")

# Names are compared in lower case, and without spaces, underscores and brackets.
_HEADER = (
    r"head(ers?)?|hdr|heasig|\w*info|meta(data)?|param(s|eters)?|settings|config|cfg|attrs?|attributes|fields"
    r"|chanlocs|channels|startingtime"
)
_RATE = r"(fs|sfreq|srate|fsample|fsamp|samp(le|ling)?(rate|freq|frequency)|samplespersecond)(hz)?"
_MAYBE_RATE = r"(freq|frequency|rate|sr|sf|hz)(hz)?"  # could also be of the mains or the heart
_LEAST_DOUBTFUL_RATE_HZ = 100
_INTERVAL = r"dt|isi|interval|samp(le|ling)(interval|period|time)"
_LABELS = r"(ch|chan|channel|lead|sig|signal|col|column)s?(names?|labels?)|leads?|channels?|columns"
_MAYBE_LABELS = r"labels?|desc|description|names?|titles?"  # could also be of the patient or the diagnosis
_UNITS = r"(ch|chan|channel|sig|signal|data|y|physical|amplitude)?units?|physicaldimension"
_LONGEST_UNIT = 16
_SCALE = (
    r"(adc)?gain|scal(e|ing)(factor)?|conversion|lsb|calibration|multiplier|resolution|\w+per(count|bit|lsb|[mu]?v)"
)


class Description:
    def __init__(self, variables: Variables, signal: Name) -> None:
        self._variables, self._signal = variables, signal

    def nearest(self, among: Mapping[Name, _T], pattern: str) -> list[Name]:
        """Its own attributes, else what lies beside it, else what lies further out; never another signal's."""
        signal, found = self._signal, {}
        own = re.escape(_plain(signal[-1])) if signal else "signal"
        for name in among:
            if not name or name == signal:
                continue
            scope, word = name[:-1], _plain(name[-1])
            while scope and scope != signal[: len(scope)] and re.fullmatch(_HEADER, _plain(scope[-1])):
                scope = scope[:-1]
            if scope == signal[: len(scope)] and re.fullmatch(f"{own}({pattern})|({pattern}){own}", word):
                found[name] = len(scope) + 0.5
            elif scope == signal[: len(scope)] and re.fullmatch(pattern, word):
                found[name] = len(scope)
        return [name for name, nearness in found.items() if nearness == max(found.values())]

    def _numbers(self, pattern: str) -> dict[Name, np.ndarray]:
        """Text such as `500 Hz` counts as a number."""
        numbers, texts = self._variables.numbers, self._variables.texts
        small = {
            name: None for name, each in numbers.items() if len(each.shape) < 2 and 0 < math.prod(each.shape) < 1025
        }
        found = {}
        for name in self.nearest({**small, **texts}, pattern):
            if name in small:
                found[name] = numbers[name].values().astype(float)
            else:
                found[name] = np.array([header_number(text.strip().removesuffix("Hz").strip()) for text in texts[name]])
        return {name: values for name, values in found.items() if len(values) and np.isfinite(values).all()}

    def rate_hz(self, is_given: bool) -> float | None:
        """`is_given` if the user has given one, which settles a conflict."""
        is_khz = "".join(self._texts(f"{_RATE}units?")).strip().casefold() == "khz"
        rates = {name: values * (1000 if is_khz else 1) for name, values in self._numbers(_RATE).items()}
        if not rates:
            unit = self._texts(rf"({_INTERVAL})units?")
            unit_s = SECONDS_PER.get(unit[0].strip().casefold(), math.nan) if unit else 1
            steps_s = {name: values * unit_s for name, values in self._numbers(_INTERVAL).items()}
            rates = {name: 1 / each for name, each in steps_s.items() if ((each > 1e-6) & (each <= 0.1)).all()}
            rates |= {
                name: each for name, each in self._numbers(_MAYBE_RATE).items() if each.min() >= _LEAST_DOUBTFUL_RATE_HZ
            }
        values = sorted({float(f"{value:.7g}") for each in rates.values() for value in each if value > 0})
        if len(values) > 1 and not is_given:
            stated = " and ".join(f"{value:g}" for value in values[:3])
            raise InputError(f"{self._variables.path.name} states rates of {stated} Hz; give the right one with --rate")
        return values[0] if len(values) == 1 else None

    def _texts(self, pattern: str) -> list[str]:
        names = self.nearest(self._variables.texts, pattern)
        return self._variables.texts[names[0]] if names else []

    def stated_labels(self, width: int) -> list[str] | None:
        """There may be too many or too few. None if there are some that cannot be read."""
        texts = self._variables.texts
        pandas_items = re.escape(_plain("".join(self._signal[-1:])).removesuffix("values")) + "items"
        lists = [_split(texts[name], width) for name in self.nearest(texts, f"{_LABELS}|{pandas_items}")]
        for labels in [_split(texts[name], width) for name in self.nearest(texts, _MAYBE_LABELS)]:
            if any(map(guess_role, labels)):
                lists.append(labels if len(labels) > 1 else [label_in(labels[0])])
        if not lists and self.nearest(self._variables.unread, f"{_LABELS}|labels"):
            return None
        return min(lists, key=lambda labels: abs(len(labels) - width), default=[])

    def own_title(self) -> tuple[str, str]:
        """The label and the unit in the signal's own name, as in `ecg_mv`, or the label in its group's."""
        for part in reversed(self._signal):
            label, unit = split_label(part)
            if guess_role(label) or unit:
                return label_in(label) if guess_role(label) else "", unit if is_unit(unit) else ""
        return "", ""

    def units(self, width: int, columns: list[int]) -> list[str]:
        """Of these columns. One may be stated for each of them, for each of the matrix, or for all."""
        units = [printable(unit) for unit in _split(self._texts(_UNITS), width)]
        units = [unit if len(unit) <= _LONGEST_UNIT else "" for unit in units]
        if len(units) == width:
            return [units[column] for column in columns]
        return units if len(units) == len(columns) else (units[:1] if len(set(units)) == 1 else [""]) * len(columns)

    def calibration(self, width: int, is_counts: bool) -> tuple[np.ndarray, np.ndarray] | str:
        """The gain and the zero of each channel, or the name of a stated scale whose use is not known."""
        scales = {name[-1]: values for name, values in self._numbers(_SCALE).items() if (abs(values) != 1).any()}
        zeros = self._numbers("baseline") or self._numbers("adczero")
        zero = next(iter(zeros.values()), np.zeros(1))
        name, gain = next(iter(scales.items()), ("", np.ones(1)))
        of_counts = all(_plain(each) in ("adcgain", "resolution") for each in scales)  # often kept beside scaled values
        # WFDB's gain is counts for each unit. Elsewhere the word may mean the inverse, or an amplifier's setting.
        is_wfdb = len(scales) == 1 and (_plain(name) == "adcgain" or (_plain(name) == "gain" and zeros))
        if is_wfdb and is_counts and {len(gain), len(zero)} <= {1, width} and gain.all():
            return np.broadcast_to(gain, width), np.broadcast_to(zero, width)
        return name if scales and (is_counts or not of_counts) else (np.ones(width), np.zeros(width))


def _plain(word: str) -> str:
    return re.sub(r"[\W_]+", "", word.casefold())


def _split(texts: list[str], width: int) -> list[str]:
    """`I, II, V1` in one text is a list too."""
    for separator in (",", ";", None) if len(texts) == 1 < width else ():
        if len(parts := texts[0].split(separator)) == width:
            return parts
    return texts
