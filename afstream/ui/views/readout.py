"""The present value beside a trend: small in a few rows, and in large figures where there is room."""

from functools import lru_cache

from rich.segment import Segment
from rich.style import Style
from textual.renderables.digits import Digits

from afstream.ui.canvas import Canvas, Span, shorten, width_of, wrap
from afstream.ui.formats import number
from afstream.ui.palette import Color
from afstream.ui.readings import SAME, Reading
from afstream.ui.reasons import is_spoilt, why_blank_briefly

_NARROW, _WIDE = 28, 45


def readout_width(screen_width: int) -> int:
    return _WIDE if screen_width >= 140 else min(_NARROW, screen_width // 2)


def draw_readout(strip: Canvas, x: int, reading: Reading) -> None:
    """From column `x` on. The reason for a blank spills to the left if it has to."""
    canvas = strip.part(x + 1)
    channel = "" if reading.series.scope == "rhythm" else f" {shorten(reading.series.name, canvas.width // 2)}"
    title = shorten(reading.column.title, canvas.width - width_of(channel))
    canvas.spans(0, 0, [(title, Color.TEXT), (channel, Color.DIM)])
    if not reading.known:
        _draw_blank(strip, canvas, reading)
    elif canvas.width > _NARROW and canvas.height >= 4:
        _draw_large(canvas, reading)
    else:
        _draw_small(canvas, reading)


def _draw_blank(strip: Canvas, canvas: Canvas, reading: Reading) -> None:
    brief = why_blank_briefly(reading.column, reading.reasons)
    color = Color.CAUTION if is_spoilt(reading.reasons) else Color.DIM
    for text in (f"— {reading.why_blank}", f"— {brief}"):
        if len(wrap(text, canvas.width)) < canvas.height:
            canvas.paragraph(1, text, color)
            return
    strip.write_right(strip.height - 1, (f" {text} ", color))


def _draw_small(canvas: Canvas, reading: Reading) -> None:
    unit = f" {reading.column.unit}".rstrip()
    value: list[Span] = [(reading.text, reading.color), (unit, Color.DIM)]
    change: list[Span] = [(" ", Color.TEXT), reading.change] if reading.change else []
    doubts = reading.doubt_spans
    if width_of(*value, *change, *doubts) <= canvas.width:
        canvas.spans(0, 1, [*value, *change, *doubts])
        canvas.spans(0, 2, _band(reading, canvas.width))
    elif canvas.height > 2:
        canvas.spans(0, 1, [*value, *change])
        canvas.spans(0, 2, doubts[1:])
    else:
        canvas.spans(
            0, 1, [*value, *(change if width_of(*value, *change, *doubts[:2]) < canvas.width else []), *doubts]
        )


def _draw_large(canvas: Canvas, reading: Reading) -> None:
    lines = ["", f" {reading.text}", ""] if reading.text.isalpha() else large(reading.text)
    for y, line in enumerate(lines, 1):
        canvas.write(0, y, line, reading.color)
    canvas.write(len(lines[1]) + 1, 3, reading.column.unit, Color.DIM)
    side = canvas.part(max(17, len(lines[1]) + len(reading.column.unit) + 2), 1)
    side.spans(0, 0, reading.doubt_spans[1:])
    if change := reading.change:
        side.spans(0, 1, [change, (f" {'as' if change[0] == SAME else 'from'} baseline", Color.DIM)])
    side.spans(0, 2, _band(reading, side.width))


def _band(reading: Reading, room: int) -> list[Span]:
    if (baseline := reading.baseline) is None:
        return []
    low, median, high = (number(reading.column, value) for value in (baseline.low, baseline.median, baseline.high))
    texts = f"baseline {median} ({low}–{high})", f"baseline {median}"
    return [(texts[len(texts[0]) > room or baseline.low < 0], Color.DIM)]


@lru_cache(maxsize=64)
def large(text: str) -> list[str]:
    """Three rows."""
    segments = Digits(text).render(Style(bold=True))
    return "".join(segment.text for segment in segments if isinstance(segment, Segment)).splitlines()
