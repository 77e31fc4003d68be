"""A mark as one line of text, the same in files, in raw.xdf and on LSL."""

import re

from afstream.stream.items import Mark
from afstream.stream.text import printable

PHASE_PREFIX = "phase: "
_PLAIN_PREFIX = "mark: "  # only before a plain mark that would otherwise read as something else
_PREFIXED = re.compile(r"(mark: ?)*phase:", re.IGNORECASE)


def text_of(mark: Mark) -> str:
    text = printable(mark.text)
    return PHASE_PREFIX + text if mark.phase else _PLAIN_PREFIX + text if _PREFIXED.match(text) else text


def mark_of(time_s: float, text: str) -> Mark:
    text = printable(text)
    if match := _PREFIXED.match(text):
        return Mark(time_s, text.partition(":")[2].strip(), phase=match[1] is None)
    return Mark(time_s, text)
