"""What lies behind the numbers: the DFA plot, the recurrence plot, the spectrum and synchronization."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np

from afstream.engine import details
from afstream.engine.plan import Series
from afstream.session.times import clock
from afstream.ui.canvas import CachedDrawing, Canvas, Span, shorten
from afstream.ui.formats import quantity
from afstream.ui.job import Job
from afstream.ui.keys import Key
from afstream.ui.palette import Color
from afstream.ui.readings import read
from afstream.ui.view_model import ViewModel
from afstream.ui.views.detail_plots import draw_dfa, draw_recurrence, draw_spectrum, draw_synchronization
from afstream.ui.views.view import View

_RECURRENCE_DOTS = 240
_AHEAD_S = 8.0  # the waveforms may have been computed this far on, and need not then start again
_DFA_TITLES = "f-wave DFA", "DFA", "DFA M2"
_FIGURES = {
    "f-wave DFA": {"f_crossover_ms": "crossover"},
    "DFA": {"dfa_alpha1": "α1", "dfa_alpha2": "α2", "dfa_crossover_ms": "crossover"},
    "DFA M2": {"dfa_m2_alpha1": "α1", "dfa_m2_alpha2": "α2", "dfa_m2_crossover_ms": "crossover"},
    "f-wave recurrence": {"f_recurrence": "recurrence", "f_repeat_cycles": "repeat"},
    "Recurrence": {"rqa_rec": "rec", "rqa_det": "det", "rqa_lam": "lam"},
    "Spectrum": {"df_hz": "peak", "organization": "organization"},
}


@dataclass(frozen=True, eq=False)
class _Computed:
    subjects: tuple[Series | None, Series | None]
    time_s: float
    dfa: details.DfaDetail | None = None
    f_dfa: details.DfaDetail | None = None
    recurrence: details.RecurrencePlot | None = None
    spectrum: tuple[np.ndarray, np.ndarray] | None = None


class DetailView(View):
    def __init__(self, model: ViewModel) -> None:
        self._model = model
        self._job: Job[_Computed] = Job(model.app)
        self._computed: _Computed | None = None
        lead = model.selection.of_scope("ecg")
        own = [title for title in _DFA_TITLES if lead and _FIGURES[title].keys() & set(lead.columns)]
        self._methods = own or list(_DFA_TITLES)  # the one that is shown comes first
        self._enlarged = 0  # counted from 1; 0 shows them all
        self._kept = CachedDrawing(self._draw)

    @property
    def keys(self) -> list[Key]:
        return [
            Key("Tab", "enlarge", "Give each plot the whole screen in turn.", {"tab": self._enlarge}, 2),
            Key(
                "2",
                "other DFA",
                "The DFA of the f-waves, then of the whole signal by M1 and by M2.",
                {"2": self._other_method},
                3,
            ),
        ]

    def draw(self, canvas: Canvas) -> None:
        model, subjects = self._model, self._subjects
        if any(subjects) and model.values_s:
            self._job.ask((subjects, model.values_s), partial(self._compute, subjects, model.values_s))
        computed, playback = self._job.result, model.playback
        moving = playback is None or not (playback.paused or playback.at_end)
        slack_s = moving * (model.plan.settings.update_s + 10 * (playback.speed if playback else 1))
        fresh = computed and computed.subjects == subjects and 0 <= model.values_s - computed.time_s <= slack_s
        self._computed = computed if fresh else None
        choices = subjects, model.selection.of_scope("egm"), self._methods[0], self._enlarged
        self._kept.draw(canvas, (model.state, choices, self._computed, self._job.trouble))

    @property
    def _subjects(self) -> tuple[Series | None, Series | None]:
        """The lead, and the channel whose spectrum is shown."""
        selection = self._model.selection
        lead, chosen = selection.of_scope("ecg"), selection.series
        return lead, chosen if chosen and chosen.scope == "egm" else lead or selection.of_scope("egm")

    def _enlarge(self) -> None:
        self._enlarged = (self._enlarged + 1) % (len(self._panels()) + 1)

    def _other_method(self) -> None:
        self._methods.append(self._methods.pop(0))

    def _compute(self, subjects: tuple[Series | None, Series | None], time_s: float) -> _Computed:
        plan, (lead, channel) = self._model.plan, subjects
        signals = self._model.feed.waveforms(time_s - details.history_s(plan), time_s + _AHEAD_S).signals
        if signals is None:
            return _Computed(subjects, time_s)
        return _Computed(
            subjects,
            time_s,
            details.dfa_detail(signals, plan.settings, lead, time_s) if lead else None,
            details.f_dfa_detail(signals, plan.settings, lead, time_s) if lead else None,
            details.recurrence_plot(signals, plan.settings, lead, time_s, _RECURRENCE_DOTS) if lead else None,
            details.spectrum_detail(signals, plan.settings, channel, time_s) if channel else None,
        )

    def _panels(self) -> list[Callable[[Canvas], None]]:
        lead, channel = self._subjects
        panels: list[Callable[[Canvas], None]] = []
        if lead:
            recurrence = "f-wave recurrence" if details.shows_f_waves(lead, "rqa") else "Recurrence"
            panels += [partial(self._draw_panel, title, lead) for title in (self._methods[0], recurrence)]
        if channel:
            panels.append(partial(self._draw_panel, "Spectrum", channel))
        if self._model.plan.in_scope("pair"):
            panels.append(partial(draw_synchronization, model=self._model))
        return panels

    def _draw(self, canvas: Canvas) -> None:
        panels = self._panels()
        if not panels:
            canvas.announce("The details need an ECG lead or an electrogram with a metric of its own.")
            return
        panels = panels[self._enlarged - 1 :][:1] if self._enlarged else panels
        rows = [panels[:2], panels[2:]] if len(panels) > 2 else [[panel] for panel in panels]
        height = math.ceil(canvas.height / len(rows))
        for down, row in enumerate(rows):
            width = (canvas.width + 2) // len(row)
            for across, panel in enumerate(row):
                panel(canvas.part(across * width, down * height, width - 2, height))

    def _draw_panel(self, title: str, series: Series, canvas: Canvas) -> None:
        computed, settings, body = self._computed, self._model.plan.settings, canvas.part(0, 2)
        heading = [(title, Color.STRONG), (f" {shorten(series.name, canvas.width // 3)}", Color.TEXT)]
        if computed is None:
            canvas.heading(*heading)
            body.announce(self._job.trouble or ("Computing…" if self._model.values_s else "No values yet."))
            return
        columns = {column: label for column, label in _FIGURES[title].items() if column in series.columns}
        readings = {label: read(self._model, series, column, computed.time_s) for column, label in columns.items()}
        doubts = max((reading.doubt_spans for reading in readings.values()), key=len, default=[])
        canvas.heading(*heading, (f" at {clock(computed.time_s)}", Color.DIM), *doubts)
        figures: list[Span] = []
        for label, reading in readings.items():
            text = quantity(reading.column, reading.value) if reading.known else reading.text
            figures += [(f"{' ' * bool(figures)}{label} ", Color.DIM), (text, reading.color)]
        canvas.spans(0, 1, figures)
        if title == "Spectrum" and computed.spectrum:
            peak_hz = readings["peak"].value if "peak" in readings else math.nan
            draw_spectrum(body, *computed.spectrum, settings.spectrum.band_hz, peak_hz, series.scope)
        elif title.lower().endswith("recurrence") and computed.recurrence:
            draw_recurrence(body, computed.recurrence)
        elif title in _DFA_TITLES and (dfa := computed.f_dfa if title == "f-wave DFA" else computed.dfa):
            draw_dfa(body, dfa, dfa.m2 if title == "DFA M2" else dfa.m1)
        else:
            reason = next((r.why_blank for r in readings.values() if r.why_blank), "too little of the window is clean")
            body.announce(f"No plot: {reason}.")
