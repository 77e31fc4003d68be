"""report.html and phases.csv for one session."""

import contextlib
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from afstream.engine.events import Event
from afstream.engine.plan import Series
from afstream.engine.spectra import STEP_S
from afstream.engine.verdicts import HIGH_RESIDUE
from afstream.report.comparison import compare_phases, phases_csv
from afstream.report.findings import HEADLINES, Answer, answer_for, leading_measures
from afstream.report.page import PAGE, render
from afstream.report.phase_figure import draw_phase
from afstream.report.phase_signals import phase_signals, shown_channels
from afstream.report.quality import count_beats, quality_of
from afstream.report.rhythm_story import rhythm_story
from afstream.report.sampling import BlockPicker
from afstream.report.spectrogram_figure import draw_spectrogram
from afstream.report.timeline import draw_timeline
from afstream.session.folder import running_time_s
from afstream.session.spectrogram import Spectrogram
from afstream.session.stored import StoredSession
from afstream.session.trends import TrendTable
from afstream.stream import InputError

PHASES = "phases.csv"
_TRENDS_DRAWN = 8
_MOST_SAMPLED_SPECTRA = 60
_MOST_NOTICED_EVENTS = 40  # the user's own marks are all listed


@dataclass(frozen=True)
class SessionReport:
    files: dict[str, str]  # their text, by name
    answers: Sequence[Answer]  # for every phase but the baseline
    signal_trouble: str  # why there are no strips. It names paths, so it is not for the page
    story: str  # how the rhythm went, if it could be told


def make_report(session: StoredSession) -> SessionReport:
    plan, info, events = session.plan, session.description.info, session.events.events
    running = running_time_s(session.folder) is not None
    trends, phases = session.read_trends(), session.events.phases
    end_s = trends.end_s if info.length is None else info.length / info.rate_hz
    picker = BlockPicker(plan, trends)
    comparisons = compare_phases(picker, phases)
    shares = [{p: picker.share(rhythm, p.start_s, p.stop_s) for p in phases} for rhythm in ("af", "flutter")]
    answers = [answer_for(phase, plan, comparisons, *shares) for phase in phases]
    later = [answer for answer in answers if not answer.phase.is_baseline]
    qualities = quality_of(plan, trends)
    ranked = shown_channels(plan, trends, qualities)
    try:
        views, signal_trouble = phase_signals(session.recording, plan, trends, ranked, phases), ""
    except InputError as error:
        views, signal_trouble = [], str(error)
    listed = _listed(events)
    headlines = leading_measures(plan, HEADLINES)
    further = [measure for measure in leading_measures(plan, _TRENDS_DRAWN) if measure not in headlines]
    story = rhythm_story(plan, trends)
    page = render(
        "session.html",
        info=info,
        plan=plan,
        settings=session.description.settings,
        end_s=end_s,
        analysed_s=trends.end_s,
        running=running,
        time_of_day=session.events.time_of_day,
        baseline=next(answer for answer in answers if answer.phase.is_baseline),
        story=story,
        answers=later,
        timeline=draw_timeline(picker, headlines, phases, events, end_s),
        further_trends=draw_timeline(picker, further, phases, events, end_s),
        **_spectrogram(session, trends, ranked, end_s),
        events=listed,
        unlisted_events=len(events) - len(listed),
        views=[(view, draw_phase(view, views, plan.settings)) for view in views],
        signal_is_gone=bool(signal_trouble),
        qualities=qualities,
        high_residue=HIGH_RESIDUE,
        beats=count_beats(session.folder),
        gaps_s=[event.duration_s or 0.0 for event in events if event.kind == "gap"],
    )
    return SessionReport({PHASES: phases_csv(comparisons), PAGE: page}, later, signal_trouble, story)


def _spectrogram(session: StoredSession, trends: TrendTable, ranked: Sequence[Series], end_s: float) -> dict[str, Any]:
    """Of the lead whose strips are shown, or else of the electrogram."""
    spectrogram, image = Spectrogram(session.plan, session.folder), None
    series = next((series for scope in ("ecg", "egm") for series in ranked if series.scope == scope), None)
    if series and trends.end_s > 0:
        if not spectrogram.read():
            with contextlib.suppress(InputError):  # the page says that the signal is gone
                spectrogram.compute(session.recording, trends.end_s, _MOST_SAMPLED_SPECTRA)
        marks_s = [event.time_s for event in session.events.events if event.kind == "mark"]
        image = draw_spectrogram(spectrogram, series, trends, session.events.phases, marks_s, end_s)
    return {"spectrogram": image, "spectra_sampled_s": spectrogram.step_s if spectrogram.step_s > STEP_S else 0}


def _listed(events: Sequence[Event]) -> list[Event]:
    noticed = sorted((event for event in events if not event.editable), key=lambda event: event.kind != "rhythm")
    kept = set(noticed[:_MOST_NOTICED_EVENTS])
    return [event for event in events if event.editable or event in kept]
