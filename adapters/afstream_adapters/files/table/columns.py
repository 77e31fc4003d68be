"""What the title of a column says: its label, its unit, and whether it is a signal at all."""

import re

from afstream.stream.labels import guess_role, millivolts_per
from afstream_adapters.clocks.rates import SECONDS_PER

_LONGEST_TITLE = 200
_OTHER_UNITS = re.compile(
    r"mmhg|cmh2o|kpa|ohms?|ω|nu|a\.?u\.?|adu|adc|lsb|counts?|raw|bpm|%|°c|degc|g|l|ml|l/s|l/sec|l/min|pm|-|samples?"
    r"|[mµμu]s(iemens?)?|microsiemens?|[°º][cf]|deg ?[cf]|kg|hz|m/s(\^?2|²)|no[ _]units?|units?|n/a|hh?:mm"
    r"|h*:?m+:s+([.,]\w+)?( \S+)?|\d*\.?\d+ ?(s|sec)"
)
_TIME = re.compile(r"\b(\w*time|timestamps?|elapsed|clock|\w*zeit|temps|tiempo|tempo|tijd|tid|czas)\b|^(t|ts)$")
_COUNTER = re.compile(
    r"(samples?|frame|row|packet|package|pkt|message|msg|block|seq(uence)?)"
    r"( ?(#|no\.?|nr\.?|num|number|index|idx|id|seq|count(er)?))?"
    r"|#|n|nr|no\.?|index|idx|n? ?seq|count(er)?|cnt|unnamed: 0"
)
_COMMENT = re.compile(r"\b(comments?|marks?|markers?|events?|annotations?|notes?|remarks?|phase|kommentar)\b")
_IDENTIFIER = re.compile(r"\b(patient\w*|subject\w*|participant|name|surname|id|pid|mrn|dob|birth\w*|ssn|nhs|case)\b")


def _words(label: str) -> str:
    return re.sub(r"(?<=[a-z])(?<!\b[mun])(?<!_[mun])(?=[A-Z][a-zD])|[_\s]+", " ", label).casefold().strip()


def is_unit(text: str) -> bool:
    word = bare_unit(text).casefold()
    return millivolts_per(word) is not None or word in SECONDS_PER or _OTHER_UNITS.fullmatch(word) is not None


def bare_unit(text: str) -> str:
    return re.sub(r"(?i)^([muµμn])\s*volts?$", r"\1V", text.strip(" '[]()"))


def split_label(title: str) -> tuple[str, str]:
    """Label and unit of `II [µV]`, `II (mV)`, `II/mV`, `II in mV`, `ecg_uv` or plain `II`."""
    title = title.strip()[:_LONGEST_TITLE]
    if match := re.fullmatch(r"(.*?)\s*\[([^\[\]]*)\]", title):
        return match[1], bare_unit(match[2])
    if (match := re.fullmatch(r"(.*?)\s*\(([^()]*)\)", title)) and is_unit(match[2]):
        return match[1], bare_unit(match[2])
    if match := re.fullmatch(r"(.+?)(?: in |\s*[/,]\s*|[ _])(\w+)", title):
        # `ECG V` and `lead V` name a lead, not a unit.
        is_voltage = millivolts_per(bare_unit(match[2])) is not None and (
            match[2] not in "vV" or re.search("/| in ", title)
        )
        if is_voltage or (match[2].casefold() in SECONDS_PER and is_time(match[1])):
            return match[1], bare_unit(match[2])
    return title, ""


def is_time(label: str, unit: str = "") -> bool:
    words = _words(label)
    if guess_role(label) is not None:
        return False
    return bool(_TIME.search(words)) or words in SECONDS_PER or (not words and unit.casefold() in SECONDS_PER)


def time_unit_s(label: str, unit: str) -> float | None:
    return next(
        (
            SECONDS_PER[word]
            for word in (unit.casefold(), label.casefold(), *_words(label).split())
            if word in SECONDS_PER
        ),
        None,
    )


def is_counter(label: str) -> bool:
    return _COUNTER.fullmatch(_words(label)) is not None


def is_comment(label: str) -> bool:
    return _COMMENT.search(_words(label)) is not None and not is_identifier(label)


def is_identifier(label: str) -> bool:
    """Whether what stands under or beside this word may identify the patient."""
    words = _words(label)
    return _IDENTIFIER.search(words) is not None and not re.search(r"\b(event|phase|marker) name\b", words)
