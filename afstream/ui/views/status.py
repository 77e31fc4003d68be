"""The top line, and the screen that stands in until a live source appears."""

import math

from afstream.runs.feed import Run
from afstream.session.times import clock
from afstream.ui.canvas import Canvas, Span, width_of
from afstream.ui.palette import Background, Color
from afstream.ui.view_model import ViewModel

_GAP: Span = ("  ", Color.TEXT)


def draw_status(row: Canvas, model: ViewModel, bell: bool) -> None:
    row.tint(Background.BAR)
    info = model.plan.info
    state = _replay(model) if model.playback else _live(model)
    x = row.write_right(0, ("bell on  " * bell, Color.DIM), *state, (" ", Color.TEXT))
    left = row.part(width=x - 1)
    spans: list[Span] = [(" SIMULATED ", Color.BADGE)] if info.simulated else []
    spans.append((f" {info.name}", Color.STRONG))
    if width_of(*spans) + 10 <= left.width:
        spans.insert(0, (" afstream ", Color.KEY))
    facts = f"  {len(info.channels)} ch, {info.rate_hz:g} Hz"
    for text in (
        facts,
        f"  {'in' if model.feed.watching else 'into'} {model.feed.folder}" * model.feed.live,
        "  research use only",
    ):
        if width_of(*spans, text) <= left.width:
            spans.append((text, Color.DIM))
    left.spans(0, 0, spans)


def draw_waiting(canvas: Canvas, run: Run, waited_s: float) -> None:
    canvas.row(0).tint(Background.BAR)
    canvas.spans(0, 0, [(" afstream ", Color.KEY), (f" {run.name}", Color.STRONG)])
    canvas.write_right(0, ("  ○ not recording yet ", Color.CAUTION))
    y = max(1, canvas.height // 2 - 4)
    canvas.part(0, y, height=2).announce(f"Waiting for {run.name}", Color.STRONG)
    canvas.part(0, y + 2, height=3).announce(run.waiting_for, Color.CAUTION)
    canvas.part(0, y + 5, height=2).announce(f"Recording starts with the first sample. Waited {clock(waited_s)}.")


def _times(model: ViewModel) -> list[Span]:
    length_s, of_day = model.status.length_s, model.feed.events.time_of_day(model.now_s)
    spans = [(clock(model.now_s), Color.STRONG), (f"/{clock(length_s)}" if length_s else "", Color.DIM)]
    return [*spans, _GAP, ("clock ", Color.DIM), (of_day, Color.TEXT)] if of_day else spans


def _live(model: ViewModel) -> list[Span]:
    status = model.status
    recording = ("○ NO SIGNAL", Color.DANGER) if status.lost else ("● REC", Color.DANGER)
    if status.recorder_gone:
        recording = ("○ NOT RECORDING", Color.DANGER)
    elif model.feed.watching and not status.lost:
        recording = ("● WATCHING", Color.KEY)
    if status.disk_warning:
        recording = (" NOT SAVING ", Color.ALARM)
    lag = (f"lag {status.lag_s:.1f} s", Color.CAUTION if model.lagging else Color.DIM)
    return [recording, _GAP, *_times(model), _GAP, lag]


def _replay(model: ViewModel) -> list[Span]:
    playback, status = model.playback, model.status
    assert playback is not None
    state = ("■ end", Color.CAUTION) if playback.at_end else (f"► replay {playback.speed:g}×", Color.ECG)
    if playback.paused and not playback.at_end:
        state = (f"‖ paused {playback.speed:g}×", Color.CAUTION)
    if playback.sought_s is not None:
        state = (f"» going to {clock(playback.sought_s) if playback.sought_s < math.inf else 'the end'}", Color.CAUTION)
    progress = "" if status.finished else f"  analysed {clock(status.analysed_s)}"
    return [state, _GAP, *_times(model), (progress, Color.DIM)]
