"""The top line, and the screen that stands in until a live source appears."""

import math

from afstream.session.runs.feed import Run
from afstream.ui.formats import clock
from afstream.ui.palette import Ink, Paper
from afstream.ui.scene import Scene
from afstream.ui.sheet import Sheet, Span, width_of

_GAP: Span = ("  ", Ink.TEXT)


def draw_status(row: Sheet, scene: Scene) -> None:
    row.tint(Paper.BAR)
    info = scene.plan.info
    x = row.write_right(0, *(_replay(scene) if scene.playback else _live(scene)), (" ", Ink.TEXT))
    left = row.part(width=x - 1)
    spans: list[Span] = [(" SIMULATED ", Ink.BADGE)] if info.simulated else []
    spans.append((f" {info.name}", Ink.STRONG))
    if width_of(*spans) + 10 <= left.width:
        spans.insert(0, (" afstream ", Ink.KEY))
    facts = f"  {len(info.channels)} ch, {info.rate_hz:g} Hz"
    for text in (facts, f"  into {scene.feed.folder}" * scene.feed.live, "  research use only"):
        if width_of(*spans, text) <= left.width:
            spans.append((text, Ink.DIM))
    left.spans(0, 0, spans)


def draw_waiting(sheet: Sheet, run: Run, waited_s: float) -> None:
    sheet.row(0).tint(Paper.BAR)
    sheet.spans(0, 0, [(" afstream ", Ink.KEY), (f" {run.name}", Ink.STRONG)])
    sheet.write_right(0, ("  ○ not recording yet ", Ink.CAUTION))
    y = max(1, sheet.height // 2 - 4)
    sheet.part(0, y, height=2).announce(f"Waiting for {run.name}", Ink.STRONG)
    sheet.part(0, y + 2, height=3).announce(run.waiting_for, Ink.CAUTION)
    sheet.part(0, y + 5, height=2).announce(f"Recording starts with the first sample. Waited {clock(waited_s)}.")


def _times(scene: Scene) -> list[Span]:
    length_s, of_day = scene.status.length_s, scene.feed.events.time_of_day(scene.now_s)
    spans = [(clock(scene.now_s), Ink.STRONG), (f"/{clock(length_s)}" if length_s else "", Ink.DIM)]
    return [*spans, _GAP, ("clock ", Ink.DIM), (of_day, Ink.TEXT)] if of_day else spans


def _live(scene: Scene) -> list[Span]:
    status = scene.status
    recording = ("○ NO SIGNAL", Ink.DANGER) if status.lost else ("● REC", Ink.DANGER)
    if status.disk_warning:
        recording = (" NOT SAVING ", Ink.ALARM)
    lag = (f"lag {status.lag_s:.1f} s", Ink.CAUTION if scene.lagging else Ink.DIM)
    return [recording, _GAP, *_times(scene), _GAP, lag]


def _replay(scene: Scene) -> list[Span]:
    playback, status = scene.playback, scene.status
    assert playback is not None
    state = ("■ end", Ink.CAUTION) if playback.at_end else (f"► replay {playback.speed:g}×", Ink.ECG)
    if playback.paused and not playback.at_end:
        state = (f"‖ paused {playback.speed:g}×", Ink.CAUTION)
    if playback.sought_s is not None:
        state = (f"» going to {clock(playback.sought_s) if playback.sought_s < math.inf else 'the end'}", Ink.CAUTION)
    progress = "" if status.finished else f"  analysed {clock(status.analysed_s)}"
    return [state, _GAP, *_times(scene), (progress, Ink.DIM)]
