"""The line that every view keeps: rhythm, heart rate, phase and the count of alerts."""

from afstream.session.times import clock
from afstream.ui.canvas import CachedDrawing, Canvas, Span, shorten
from afstream.ui.formats import counted, quantity
from afstream.ui.palette import Color
from afstream.ui.readings import STALE, Reading, read
from afstream.ui.rhythms import LOOKS
from afstream.ui.view_model import ViewModel

_BETWEEN: Span = (" │ ", Color.RULE)


def rhythm_reading(model: ViewModel, column: str) -> Reading | None:
    rhythm = model.selection.of_scope("rhythm")
    return read(model, rhythm, column) if rhythm and column in rhythm.columns else None


def rhythm_spans(model: ViewModel) -> list[Span]:
    """The rhythm of the newest row, and in flutter its cycle length."""
    if not model.plan.tells_rhythm:
        return []
    look, cycle = LOOKS[model.feed.trends.rhythm.at(model.values_s).rhythm], rhythm_reading(model, "flutter_cycle_ms")
    words = look.in_full + (f" {quantity(cycle.column, cycle.value)}" if cycle and cycle.known else "")
    return [("Rhythm ", Color.DIM), (words, Color.DIM if model.stale else look.color)]


class Vitals:
    def __init__(self, model: ViewModel) -> None:
        self._model = model
        self._kept = CachedDrawing(self._draw)

    def draw(self, row: Canvas) -> None:
        self._kept.draw(row, (self._model.state, int(self._model.now_s)))

    def _draw(self, row: Canvas) -> None:
        alerts = sum(event.kind == "alert" for event in self._model.past_events)
        x = row.write_right(0, (f" ! {counted(alerts, 'alert')} " if alerts else "", Color.CAUTION))
        row.part(width=x).spans(1, 0, [*self._rhythm(), *self._phase(row.width // 4)])

    def _rhythm(self) -> list[Span]:
        spans = rhythm_spans(self._model)
        if rate := rhythm_reading(self._model, "hr_bpm"):
            spans += [_BETWEEN, ("HR ", Color.DIM), (rate.text, rate.color), (" bpm", Color.DIM), *rate.doubt_spans]
        elif spans and self._model.stale:
            spans += [(" ", Color.TEXT), (STALE, Color.ALARM)]
        return [*spans, _BETWEEN] if spans else []

    def _phase(self, room: int) -> list[Span]:
        model = self._model
        if (phase := model.phase) is None:
            return [("before the first phase", Color.DIM)]
        spans = [("Phase ", Color.DIM), (shorten(phase.name, room), Color.MARK)]
        spans.append((f" {clock(model.now_s - phase.start_s)}", Color.TEXT))
        if phase.is_baseline and phase.name != "baseline":
            spans.append((", the baseline", Color.DIM))
        elif not phase.is_baseline and model.baseline_phase.name != "baseline":
            spans.append((f" against {shorten(model.baseline_phase.name, room)}", Color.DIM))
        return spans
