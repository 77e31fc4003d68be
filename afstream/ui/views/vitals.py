"""The line that every view keeps: rhythm, heart rate, phase and the count of alerts."""

from afstream.ui.formats import clock, counted
from afstream.ui.palette import Ink
from afstream.ui.readings import STALE, Reading, read
from afstream.ui.scene import Scene
from afstream.ui.sheet import Kept, Sheet, Span, shorten

_BETWEEN: Span = (" │ ", Ink.RULE)


def rhythm_reading(scene: Scene, column: str) -> Reading | None:
    rhythm = scene.selection.of_scope("rhythm")
    return read(scene, rhythm, column) if rhythm and column in rhythm.columns else None


def rhythm_ink(af: Reading) -> Ink:
    return Ink.DIM if STALE in af.doubts else Ink.CAUTION if af.value else Ink.ECG


class Vitals:
    def __init__(self, scene: Scene) -> None:
        self._scene = scene
        self._kept = Kept(self._draw)

    def draw(self, row: Sheet) -> None:
        self._kept.draw(row, (self._scene.state, int(self._scene.now_s)))

    def _draw(self, row: Sheet) -> None:
        alerts = sum(event.kind == "alert" for event in self._scene.past_events)
        x = row.write_right(0, (f" ! {counted(alerts, 'alert')} " if alerts else "", Ink.CAUTION))
        row.part(width=x).spans(1, 0, [*self._rhythm(), *self._phase(row.width // 4)])

    def _rhythm(self) -> list[Span]:
        af, rate = (rhythm_reading(self._scene, column) for column in ("af", "hr_bpm"))
        spans: list[Span] = []
        if af and af.known:
            spans += [("Rhythm ", Ink.DIM), ("AF" if af.value else "not AF", rhythm_ink(af)), _BETWEEN]
        elif af:
            spans += [("Rhythm unknown", Ink.DIM), _BETWEEN]
        if rate:
            spans += [("HR ", Ink.DIM), (rate.text, rate.ink), (" bpm", Ink.DIM), *rate.doubt_spans, _BETWEEN]
        elif af:
            spans[-1:-1] = af.doubt_spans
        return spans

    def _phase(self, room: int) -> list[Span]:
        scene = self._scene
        if (phase := scene.phase) is None:
            return [("before the first phase", Ink.DIM)]
        spans = [("Phase ", Ink.DIM), (shorten(phase.name, room), Ink.MARK)]
        spans.append((f" {clock(scene.now_s - phase.start_s)}", Ink.TEXT))
        if phase.is_baseline and phase.name != "baseline":
            spans.append((", the baseline", Ink.DIM))
        elif not phase.is_baseline and scene.baseline_phase.name != "baseline":
            spans.append((f" against {shorten(scene.baseline_phase.name, room)}", Ink.DIM))
        return spans
