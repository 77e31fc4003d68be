"""The line that every view keeps: rhythm, heart rate, phase and the count of alerts."""

from afstream.session.times import clock
from afstream.ui.canvas import CachedDrawing, Canvas, Span, shorten
from afstream.ui.formats import counted
from afstream.ui.palette import Color
from afstream.ui.readings import Reading, read
from afstream.ui.view_model import ViewModel

_BETWEEN: Span = (" │ ", Color.RULE)


def rhythm_reading(model: ViewModel, column: str) -> Reading | None:
    rhythm = model.selection.of_scope("rhythm")
    return read(model, rhythm, column) if rhythm and column in rhythm.columns else None


def rhythm_color(af: Reading) -> Color:
    return Color.DIM if af.stale else Color.CAUTION if af.value else Color.ECG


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
        af, rate = (rhythm_reading(self._model, column) for column in ("af", "hr_bpm"))
        spans: list[Span] = []
        if af and af.known:
            spans += [("Rhythm ", Color.DIM), ("AF" if af.value else "not AF", rhythm_color(af)), _BETWEEN]
        elif af:
            spans += [("Rhythm unknown", Color.DIM), _BETWEEN]
        if rate:
            spans += [("HR ", Color.DIM), (rate.text, rate.color), (" bpm", Color.DIM), *rate.doubt_spans, _BETWEEN]
        elif af:
            spans[-1:-1] = af.doubt_spans
        return spans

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
