"""The present value beside a trend: small in a few rows, and in large figures where there is room."""

from functools import lru_cache

from rich.segment import Segment
from rich.style import Style
from textual.renderables.digits import Digits

from afstream.engine.windows import FAULT_FLAGS
from afstream.ui.formats import number
from afstream.ui.palette import Ink
from afstream.ui.readings import Reading
from afstream.ui.sheet import Sheet, Span, shorten, width_of, wrap

_NARROW, _WIDE = 28, 45
_HEAVY = str.maketrans("╭╮─├┤╵╴", "┏┓━┣┫╹╸")  # Textual's bold letters are thinner than its digits


def readout_width(screen_width: int) -> int:
    return _WIDE if screen_width >= 140 else min(_NARROW, screen_width // 2)


def draw_readout(strip: Sheet, x: int, reading: Reading) -> None:
    """From column `x` on. The reason for a blank spills to the left if it has to."""
    sheet = strip.part(x + 1)
    channel = "" if reading.series.scope == "rhythm" else f" {shorten(reading.series.name, sheet.width // 2)}"
    title = shorten(reading.column.title, sheet.width - width_of(channel))
    sheet.spans(0, 0, [(title, Ink.TEXT), (channel, Ink.DIM)])
    if not reading.known:
        _draw_blank(strip, sheet, reading)
    elif sheet.width > _NARROW and sheet.height >= 4:
        _draw_large(sheet, reading)
    else:
        _draw_small(sheet, reading)


def _draw_blank(strip: Sheet, sheet: Sheet, reading: Reading) -> None:
    spoilt = reading.why_blank.startswith("too little")
    faults = [doubt for doubt in reading.doubts if spoilt and doubt in FAULT_FLAGS]
    brief = f"withheld: {', '.join(faults)}" if faults else reading.why_blank.removeprefix("the ")
    ink = Ink.CAUTION if faults else Ink.DIM
    for text in (f"— {reading.why_blank}", f"— {brief}"):
        if len(wrap(text, sheet.width)) < sheet.height:
            sheet.paragraph(1, text, ink)
            return
    strip.write_right(strip.height - 1, (f" {text} ", ink))


def _draw_small(sheet: Sheet, reading: Reading) -> None:
    unit = f" {reading.column.unit}".rstrip()
    value: list[Span] = [(reading.text, reading.ink), (unit, Ink.DIM)]
    change: list[Span] = [(" ", Ink.TEXT), reading.change] if reading.change else []
    doubts = reading.doubt_spans
    if width_of(*value, *change, *doubts) <= sheet.width:
        sheet.spans(0, 1, [*value, *change, *doubts])
        sheet.spans(0, 2, _band(reading, sheet.width))
    elif sheet.height > 2:
        sheet.spans(0, 1, [*value, *change])
        sheet.spans(0, 2, doubts[1:])
    else:
        sheet.spans(0, 1, [*value, *(change if width_of(*value, *change, *doubts[:2]) < sheet.width else []), *doubts])


def _draw_large(sheet: Sheet, reading: Reading) -> None:
    lines = ["", f" {reading.text}", ""] if reading.text.isalpha() else large(reading.text)
    for y, line in enumerate(lines, 1):
        sheet.write(0, y, line, reading.ink)
    sheet.write(len(lines[1]) + 1, 3, reading.column.unit, Ink.DIM)
    side = sheet.part(max(17, len(lines[1]) + len(reading.column.unit) + 2), 1)
    side.spans(0, 0, reading.doubt_spans[1:])
    side.spans(0, 1, [reading.change, (" from baseline", Ink.DIM)] if reading.change else [])
    side.spans(0, 2, _band(reading, side.width))


def _band(reading: Reading, room: int) -> list[Span]:
    if (baseline := reading.baseline) is None:
        return []
    low, median, high = (number(reading.column, value) for value in (baseline.low, baseline.median, baseline.high))
    texts = f"baseline {median} ({low}–{high})", f"baseline {median}"
    return [(texts[len(texts[0]) > room or baseline.low < 0], Ink.DIM)]


@lru_cache(maxsize=64)
def large(text: str) -> list[str]:
    """Three rows. It knows the digits and the letters A to F."""
    segments = Digits(text).render(Style(bold=True))
    return "".join(segment.text for segment in segments if isinstance(segment, Segment)).translate(_HEAVY).splitlines()
