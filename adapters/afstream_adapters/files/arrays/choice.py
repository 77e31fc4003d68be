"""Which of a file's variables are the signal. Where that is a real choice, it is the user's."""

import math
import re

import numpy as np

from afstream.stream import InputError
from afstream.stream.items import MAX_CHANNELS
from afstream.stream.labels import guess_role
from afstream.stream.text import printable
from afstream_adapters.files.arrays.variables import Name, Numbers, Variables
from afstream_adapters.files.table.columns import is_time

TIMES = r"(t|tm|ts|tvec|times?|timestamps?|timevec(tor)?|timeaxis)(s|sec|seconds|ms|us|ns|min)?"
_FEWEST_SAMPLES = 32
_MOST_LISTED = 20
_SAMPLES_PROBED = 1000
_REMEDY = f"save it as a vector of real numbers, or as a matrix with up to {MAX_CHANNELS} channels"
_USUAL = re.compile(r"(p_|d_)?sig(nals?)?|data|val(ues)?|samples|waveforms?|x")
_NO_SIGNAL = re.compile(r"\b(ann|annot\w*|labels?|masks?|events?|beats?|r?peaks?|class(es)?|flags?|qrs|n ?seq)\b")


def choose(variables: Variables, wanted: str | None) -> list[Name]:
    """One matrix, or vectors of one length. `wanted` is the option `variable`."""
    if variables.numbers.keys() >= {("data",), ("datastart",), ("dataend",)}:
        raise InputError(
            f"{variables.path.name} is LabChart's MATLAB export, with all channels and blocks in one row; "
            "export it from LabChart as a text file"
        )
    candidates = [name for name, numbers in variables.numbers.items() if _may_be_signal(numbers)]
    if wanted is not None:
        names = [_named(variables, title.strip(), candidates) for title in wanted.split(",")]
        if len({max(variables.numbers[name].matrix_shape) for name in names}) > 1:
            raise InputError(f"those variables of {variables.path.name} differ in length; choose ones of one length")
        return list(dict.fromkeys(names))
    if not candidates:
        others = f" that afstream reads, only {_listed(variables, names)}" if (names := _unusable(variables, 1)) else ""
        raise InputError(f"{variables.path.name} holds no signal{others}; {_REMEDY}")
    if len(candidates) > 1:
        candidates = [name for name in candidates if role_in(name) != "other"] or candidates
        candidates = _likely(variables, candidates) or candidates
    breaths = [name for name in candidates if role_in(name) == "resp"]
    main = [name for name in candidates if name not in breaths] or breaths
    # What is left by default need not be the signal, if that may be among what cannot be read.
    rivals = [] if _is_named_as_signal(main[0]) else _unusable(variables, math.prod(variables.numbers[main[0]].shape))
    if rivals or (len(main) > 1 and not _are_leads(variables, main)):
        listed = _listed(variables, candidates + rivals)
        raise InputError(
            f"{variables.path.name} holds several arrays that may be the signal: {listed}; "
            "choose with --option variable=NAME, or with NAME,NAME for channels of one length"
        )
    length = max(variables.numbers[main[0]].shape)
    return [name for name in candidates if name in main or _is_beside(variables, name, main[0], length)]


def role_in(name: Name) -> str | None:
    return next(filter(None, map(guess_role, reversed(name))), None)


def rises(values: np.ndarray) -> bool:
    """As times, counters and the places of beats do, and no signal does."""
    with np.errstate(all="ignore"):
        steps = np.diff(values.astype(float))
    return bool(np.sum(steps > 0) >= 5 and np.sum(steps > 0) > 10 * np.sum(steps < 0))


def _is_named_as_signal(name: Name) -> bool:
    return role_in(name) in ("ecg", "egm") or _USUAL.fullmatch("".join(name[-1:]).casefold()) is not None


def _may_be_signal(numbers: Numbers) -> bool:
    shape = numbers.matrix_shape
    return len(numbers.shape) <= 2 and max(shape) >= _FEWEST_SAMPLES and 0 < min(shape) <= MAX_CHANNELS


def _likely(variables: Variables, candidates: list[Name]) -> list[Name]:
    """Without times and annotations, and what is far shorter than an array that is named as a signal."""

    def is_other(name: Name) -> bool:
        numbers, words = variables.numbers[name], name[-1].casefold().replace("_", " ")
        if is_time(words) or re.fullmatch(TIMES, words) or _NO_SIGNAL.search(words):
            return True
        is_vector = len(numbers.shape) == 1 and role_in(name) != "resp"  # one breath in may outlast the probe
        return is_vector and rises(numbers.read(0, 0, min(numbers.shape[0], _SAMPLES_PROBED))[:, 0])

    lengths = {name: max(variables.numbers[name].shape) for name in candidates if not is_other(name)}
    named = [name for name in lengths if _is_named_as_signal(name)]
    least = max((lengths[name] / 10 for name in named), default=0)
    return [name for name, length in lengths.items() if length > least or name in named]


def _is_beside(variables: Variables, name: Name, first: Name, length: int) -> bool:
    return name[:-1] == first[:-1] and variables.numbers[name].shape == (length,)


def _are_leads(variables: Variables, names: list[Name]) -> bool:
    """`II` and `V1` are leads of one recording. `ecg` and `ecg_filtered`, or `ecg1` and `ecg2`, need not be."""
    length = max(variables.numbers[names[0]].shape)
    return all(
        _is_beside(variables, name, names[0], length)
        and guess_role(name[-1]) in ("ecg", "egm")
        and label_in(name[-1]) == name[-1].replace("_", " ")
        and not re.fullmatch(r"(ecg|ekg|egm)[_ ]?\d*", name[-1], re.IGNORECASE)
        for name in names
    )


def label_in(part: str) -> str:
    """What a variable's name says of a channel. Its other words may be the patient's name."""
    words = re.split(r"[_\s]+", part.strip())
    return " ".join(
        word for word in words if guess_role(word) or re.fullmatch(r"(?i)lead|.|\d\d|\d-\d\d?|dist|prox", word)
    )


def _named(variables: Variables, title: str, candidates: list[Name]) -> Name:
    """By its whole name, or by the end of it."""

    def plain(text: str) -> str:
        return "/" + text.replace(".", "/").strip("/")

    names = [*variables.numbers, *variables.unread]
    titles = {name: plain("/".join(name)) for name in names}
    found = [name for name in names if titles[name] == plain(title)] or [
        name for name in names if titles[name].casefold().endswith(plain(title).casefold())
    ]
    where = f"'{printable(title)}' in {variables.path.name}"
    if len(found) != 1:
        problem = "there are several variables" if found else "there is no array of numbers"
        choices = f"choose from {_listed(variables, found or candidates)}" if found or candidates else _REMEDY
        raise InputError(f"{problem} {where}; {choices}")
    if found[0] not in candidates:
        raise InputError(f"{where} is no signal that afstream reads: {_listed(variables, found)}; {_REMEDY}")
    return found[0]


def _unusable(variables: Variables, least_size: int) -> list[Name]:
    large = [name for name, each in variables.numbers.items() if math.prod(each.shape) > least_size]
    return [*variables.unread, *(name for name in large if not _may_be_signal(variables.numbers[name]))]


def _listed(variables: Variables, names: list[Name]) -> str:
    def described(name: Name) -> str:
        what = variables.unread.get(name) or " × ".join(map(str, variables.numbers[name].shape or (1,)))
        return f"{printable(variables.title(name))} ({what})"

    more = f" and {len(names) - _MOST_LISTED} more" if len(names) > _MOST_LISTED else ""
    return ", ".join(map(described, names[:_MOST_LISTED])) + more
