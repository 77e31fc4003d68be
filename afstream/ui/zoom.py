"""The stretch of the procedure that the trends show."""

from afstream.ui.braille import Range
from afstream.ui.formats import length

_SPANS_S = (60, 120, 300, 600, 1200, 1800, 3600, 7200, 14_400, 28_800, 86_400)
_GROWTH_S = (60, 120, 180, 300, 420, 600, 900, 1200, 1500, 1800, 2400, 3000)


class Zoom:
    def __init__(self) -> None:
        self.span_s: float | None = None  # None is the whole procedure
        self.held_at_s: float | None = None  # the right edge, while a live view looks back

    @property
    def label(self) -> str:
        if self.span_s is None:
            return "whole"
        return length(self.span_s) if self.held_at_s is None else "EARLIER"

    def range_s(self, now_s: float, length_s: float | None) -> Range:
        if self.span_s is not None:
            stop_s = max(self.span_s, now_s if self.held_at_s is None else self.held_at_s)
            return stop_s - self.span_s, stop_s
        # It grows in steps, so that the picture stands still between them.
        stop_s = next((step for step in _GROWTH_S if step >= now_s), 900 * (now_s // 900 + 1))
        return 0.0, max(1.0, now_s, min(stop_s, length_s or stop_s))

    def closer(self, now_s: float) -> None:
        shown_s = self.span_s or now_s
        self.span_s = next((span_s for span_s in reversed(_SPANS_S) if span_s < shown_s), _SPANS_S[0])

    def wider(self, now_s: float) -> None:
        if self.span_s is not None:
            self.span_s = next((span_s for span_s in _SPANS_S if self.span_s < span_s < now_s), None)
        if self.span_s is None:
            self.held_at_s = None

    def pan(self, direction: int, now_s: float) -> None:
        if self.span_s is not None:
            stop_s = max(self.span_s, (self.held_at_s or now_s) + direction * self.span_s / 2)
            self.held_at_s = stop_s if stop_s < now_s else None
