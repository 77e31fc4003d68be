"""Leads and electrograms one above the other, on one time axis, as a recording system shows them."""

import math
from collections import defaultdict
from fnmatch import fnmatchcase
from functools import partial

import numpy as np

from afstream.engine.frontend import DELAY_S
from afstream.engine.waveforms import Waveforms
from afstream.session.times import clock
from afstream.stream import InputError
from afstream.stream.labels import lead_preference
from afstream.ui.axes import draw_ticks
from afstream.ui.braille import Plot, Range
from afstream.ui.canvas import CachedDrawing, Canvas, Span, shorten, width_of
from afstream.ui.keys import Key, scrolling_keys
from afstream.ui.marking import name_of, parse_time, time_hint
from afstream.ui.palette import Background, Color
from afstream.ui.prompt import Prompt
from afstream.ui.view_model import ViewModel
from afstream.ui.views.view import View
from afstream.ui.views.waveform_drawing import Gain, beat_signs, derived_strip, moments_s, raw_strip

_SPANS_S = (1, 2, 3, 5, 8, 12, 20, 30)
_EVENT_SPAN_S = 8
_FRAME_S = 0.2  # every row changes with each picture, so it moves half as often as the monitor's
_LEAST_ROWS = {"egm": 3}  # one is for the activations; the other kinds of channel take 2
_MOST_ROWS = 12
_USUAL_LEADS = 3
_INTERVAL_CELLS = 5
_COLORS = {"ecg": Color.ECG, "egm": Color.ELECTROGRAM, "resp": Color.BREATH}


class StackView(View):
    def __init__(self, model: ViewModel) -> None:
        self._model, self._info = model, model.plan.info
        self._chosen: list[int] = []  # by the user, as positions in the stream
        self._listed: list[int] = []  # as last drawn
        self._first = 0
        self._atrial = False
        self._span_s: float = 0  # set by the first picture's width
        self._frozen_s: float | None = None  # the right edge
        self._event: tuple[float, str] | None = None
        self._gains: dict[tuple[int, bool], Gain] = defaultdict(Gain)
        self._waits = 0  # counts the pictures that found no waveforms, so that each is followed by another
        self._kept = CachedDrawing(self._draw)

    @property
    def keys(self) -> list[Key]:
        steps = {"left": partial(self._step, -0.5, 0), "right": partial(self._step, 0.5, 0)}
        steps |= {"shift+left": partial(self._step, 0, -60), "shift+right": partial(self._step, 0, 60)}
        sweeps = {"+": partial(self._zoom, -1), "=": partial(self._zoom, -1), "-": partial(self._zoom, 1)}
        freezing = dict.fromkeys("z " if self._model.feed.live else "z", self._freeze)
        frozen = self._frozen_s is not None
        return [
            Key("z", "run" if frozen else "freeze", "Freeze the picture, or let it run.", freezing, 1),
            Key("←→", "step", "Half a picture back or on; with Shift, a minute.", steps, 1),
            Key("x", "ECG" if self._atrial else "atrial", "Swap leads and atrial signals.", {"x": self._swap}, 1),
            Key("+-", "sweep", "Fewer or more seconds across.", sweeps, 2),
            Key("l", "channels", "Choose the channels and their order.", {"l": self._ask_channels}, 2),
            Key("g", "go to", "Freeze at a time.", {"g": self._ask_time}, 6),
            scrolling_keys("scroll", "Reach the channels that do not fit.", self._scroll, 5, rank=6),
        ]  # fmt: skip

    def enter(self) -> None:
        self._frozen_s = self._event = None

    def centre_on(self, time_s: float, name: str) -> None:
        self._span_s = max(self._span_s, _EVENT_SPAN_S)
        self._event = time_s, name
        self._freeze_at(time_s + self._span_s / 2)

    def draw(self, canvas: Canvas) -> None:
        model = self._model
        self._span_s = self._span_s or (3 if canvas.width < 140 else 5)
        moment, playback = model.now_s if self._frozen_s is None else self._frozen_s, model.playback
        if self._frozen_s is None and not (playback and (playback.paused or playback.at_end)):
            moment //= _FRAME_S * (playback.speed if playback else 1)
        choices = tuple(self._chosen), self._first, self._atrial, self._span_s, model.selection.of_scope("ecg")
        self._kept.draw(canvas, (moment, self._frozen_s, self._event, choices, self._waits, model.events_state))

    @property
    def _newest_s(self) -> float:
        """Live, the stack waits for the activations and the atrial signal, so that all its rows show the same time."""
        model = self._model
        if model.playback:
            return model.now_s
        return (model.now_s if model.status.lost else model.status.received_s) - DELAY_S

    def _freeze(self) -> None:
        self._frozen_s, self._event = self._newest_s if self._frozen_s is None else None, None

    def _freeze_at(self, stop_s: float) -> None:
        last_s = self._model.status.analysed_s if self._model.playback else self._newest_s
        self._frozen_s = min(max(stop_s, self._span_s), last_s)
        self._gains.clear()

    def _step(self, pictures: float, seconds: float) -> None:
        self._freeze_at((self._frozen_s or self._newest_s) + pictures * self._span_s + seconds)

    def _zoom(self, by: int) -> None:
        if self._span_s:
            before_s = self._span_s
            self._span_s = _SPANS_S[min(max(0, _SPANS_S.index(before_s) + by), len(_SPANS_S) - 1)]
            if self._frozen_s is not None:
                self._freeze_at(self._frozen_s + (self._span_s - before_s) / 2)

    def _swap(self) -> None:
        self._atrial = not self._atrial

    def _scroll(self, by: int) -> None:
        self._first = max(0, self._first + by)

    def _ask_time(self) -> Prompt:
        model, from_s = self._model, self._frozen_s or self._model.now_s
        return Prompt(
            "Freeze at",
            time_hint(model),
            lambda text: self._freeze_at(parse_time(model, text, from_s) + self._span_s / 2),
        )

    def _ask_channels(self) -> Prompt:
        labels = [label.casefold() for label in self._info.labels]

        def accept(text: str) -> None:
            chosen = []
            for part in filter(None, (part.strip() for part in text.casefold().split(","))):
                for name in [part] if part in labels else part.split():
                    found = [c for c, label in enumerate(labels) if name == label or fnmatchcase(label, name)]
                    if not found:
                        raise InputError(f"No channel is {name}; there are {', '.join(self._info.labels)}")
                    chosen += found
            self._chosen, self._first = list(dict.fromkeys(chosen)), 0

        hint = "As in II, V1, CS*. * is all; nothing, the usual ones. Ctrl-U clears."
        return Prompt("Channels", hint, accept, ", ".join(self._info.labels[column] for column in self._listed))

    def _rows(self, column: int) -> int:
        return _LEAST_ROWS.get(self._info.channels[column].role, 2)

    def _usual(self, height: int) -> list[int]:
        """Every electrogram, under the chosen lead and as many of the best others as leave them room."""
        info, lead = self._info, self._model.selection.of_scope("ecg")
        leads, electrograms = info.columns("ecg"), info.columns("egm")
        if electrograms:
            first = lead.source_columns if lead else ()
            ranked = sorted(leads, key=lambda column: (column not in first, lead_preference(info.labels[column])))
            room = (height - sum(map(self._rows, electrograms))) // 2
            leads = sorted(ranked[: min(_USUAL_LEADS, max(1, room))])
        return [*leads, *electrograms] or self._model.selection.choices

    def _layout(self, height: int) -> list[tuple[int, int]]:
        """The channels that fit, each with its rows."""
        listed = self._listed = self._chosen or self._usual(height)
        needed = np.array([self._rows(column) for column in listed])
        self._first = min(self._first, len(listed) - max(1, int(np.sum(np.cumsum(needed[::-1]) <= height))))
        count = max(1, int(np.sum(np.cumsum(needed[self._first :]) <= height)))
        rows = needed[self._first :][:count]
        each, rest = divmod(max(0, height - int(rows.sum())), count)
        rows = np.minimum(rows + each + (np.arange(count) < rest), _MOST_ROWS)
        return list(zip(listed[self._first :], rows.tolist(), strict=False))

    def _draw(self, canvas: Canvas) -> None:
        model, span_s = self._model, self._span_s
        layout = self._layout(canvas.height - 2)
        gutter = 1 + min(canvas.width // 6, max(8, *(width_of(self._info.labels[column]) for column in self._listed)))
        if self._frozen_s is not None:
            waveforms, stop_s = model.waveforms.fetch(self._frozen_s - span_s, self._frozen_s)
        else:
            waveforms, stop_s = model.newest_waveforms(span_s)
            stop_s = min(stop_s, self._newest_s)
        dot_s = span_s / (2 * (canvas.width - gutter))
        stop_s = math.floor(stop_s / dot_s) * dot_s  # whole dots, so that the picture slides and does not shimmer
        ruler = Plot(canvas.part(gutter, 0, height=1), (stop_s - span_s, stop_s), (0, 1))
        self._draw_axis(canvas.row(canvas.height - 1), ruler, len(layout))
        canvas.row(0).heading(("Beats", Color.DIM))
        if waveforms is None or (model.playback and self._frozen_s is None and stop_s < model.now_s - 2 * dot_s):
            self._waits += 1
        if waveforms is None:
            trouble = model.waveforms.trouble
            canvas.part(0, 1, height=canvas.height - 2).announce(
                *((f"No waveforms: {trouble}", Color.CAUTION) if trouble else ("Computing the waveforms…", Color.DIM))
            )
            return
        _write_signs(ruler, beat_signs(waveforms.signals, ruler.x_range))
        self._draw_events(Plot(canvas.part(gutter, 1, height=canvas.height - 2), ruler.x_range, (0, 1)), True)
        y = 1
        for index, (column, rows) in enumerate(layout):
            strip = canvas.part(0, y, height=min(rows, canvas.height - 1 - y))
            strip.tint(Background.PLAIN if index % 2 else Background.STRIPE)
            self._draw_channel(strip, gutter, waveforms, column, ruler.x_range)
            y += rows
        self._draw_events(ruler, False)

    def _draw_channel(self, canvas: Canvas, gutter: int, waveforms: Waveforms, column: int, range_s: Range) -> None:
        info, signals, role = self._info, waveforms.signals, self._info.channels[column].role
        atrial = self._atrial and role == "ecg" and "atrial" in self._model.plan.signals
        color = Color.ATRIAL if atrial else _COLORS.get(role, Color.TEXT)
        if atrial and signals:
            strip = derived_strip(info, signals, column, range_s)
        else:
            strip = raw_strip(info, waveforms, column, range_s)
        y_range = self._gains[column, atrial].fit(strip.typical, 0.003 * atrial)
        top = int(role == "egm")
        canvas.write(0, top, shorten(info.labels[column], gutter - 1), color)
        height = np.format_float_positional(y_range[1] - y_range[0], 2, fractional=False, trim="-")
        canvas.write(0, top + 1, shorten(f"{height} {strip.unit}".strip(), gutter - 1), Color.DIM)
        stale = self._model.status.lost and self._frozen_s is None
        strip.draw(Plot(canvas.part(gutter, top), range_s, y_range), Color.DIM if stale else color)
        if top and signals:
            marks = [(time_s, "▾", Color.STRONG) for time_s in moments_s(info, signals, column, range_s)]
            _write_signs(Plot(canvas.part(gutter, 0, height=1), range_s, (0, 1)), marks)

    def _draw_events(self, plot: Plot, as_lines: bool) -> None:
        """Lines go under the waveforms, and names over the beats."""
        start_s, stop_s = plot.x_range
        named = {e.time_s: name_of(e) for e in self._model.events if start_s <= e.time_s <= stop_s and e.editable}
        for time_s, name in (named | dict([self._event] if self._event else [])).items():
            if as_lines:
                plot.upright(time_s, "┊", Color.MARK)
            elif start_s <= time_s <= stop_s:
                plot.canvas.write(plot.cell_x(time_s), 0, f"┌{shorten(name, plot.canvas.width // 3)}", Color.BADGE)

    def _draw_axis(self, row: Canvas, ruler: Plot, shown: int) -> None:
        model, (start_s, stop_s) = self._model, ruler.x_range
        notes: list[Span] = [(" atrial signals" * self._atrial, Color.ATRIAL)]
        if shown < len(self._listed):
            notes += [
                (" ↑↓", Color.KEY),
                (f" {self._first + 1}–{self._first + shown} of {len(self._listed)}", Color.DIM),
            ]
        if self._frozen_s is not None:
            row.write(0, 0, "FROZEN", Color.ALERT)
        else:
            row.write(0, 0, "" if model.playback else f"-{DELAY_S:g} s", Color.DIM)
        right = row.write_right(0, *notes, (f" {self._span_s:g} s across ", Color.DIM))
        step_s = next(step for step in (1, 2, 5, 10, 30) if step * ruler.canvas.width >= 9 * self._span_s or step == 30)
        ticks = range(math.ceil(max(0, start_s) / step_s) * step_s, math.floor(stop_s) + 1, step_s)
        left = row.width - ruler.canvas.width
        draw_ticks(row.part(left, 0, right - left), ruler, [(at, clock(at)) for at in ticks])


def _write_signs(plot: Plot, signs: list[tuple[float, str, Color]]) -> None:
    """Into a plot of one row; between two signs that leave room, the interval in ms."""
    if not plot.canvas.cells.size:
        return
    cells, colors = plot.canvas.cells[0], plot.canvas.colors[0]
    before_x, before_s = math.inf, 0.0
    # Where only the long intervals have room, they would pass for the usual ones.
    roomy = len(signs) > 1 and np.median(np.diff([plot.cell_x(sign[0]) for sign in signs])) >= _INTERVAL_CELLS
    for time_s, sign, color in signs:
        x, interval = plot.cell_x(time_s), f"{1000 * (time_s - before_s):.0f}"
        if roomy and x - before_x > len(interval) + 1:
            first = int(before_x + x + 1 - len(interval) + 1) // 2
            cells[first : first + len(interval)], colors[first : first + len(interval)] = list(interval), Color.DIM
        cells[x], colors[x] = sign, color
        before_x, before_s = x, time_s
