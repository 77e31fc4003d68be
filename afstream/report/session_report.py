"""report.html and phases.csv for one session."""

from collections.abc import Sequence
from dataclasses import dataclass

from afstream.engine.events import Event
from afstream.engine.verdicts import HIGH_RESIDUE
from afstream.report.comparison import compare_phases, phases_csv
from afstream.report.findings import HEADLINES, Answer, answer_for, leading_measures
from afstream.report.page import PAGE, render
from afstream.report.phase_figure import draw_phase
from afstream.report.phase_signals import WIDER_RADIUS, phase_signals
from afstream.report.quality import count_beats, quality_of
from afstream.report.sampling import BlockPicker
from afstream.report.timeline import draw_timeline
from afstream.session.folder import running_time_s
from afstream.session.stored import StoredSession
from afstream.stream import InputError

PHASES = "phases.csv"
_TRENDS_DRAWN = 8
_MOST_NOTICED_EVENTS = 40  # the user's own marks are all listed


@dataclass(frozen=True)
class SessionReport:
    files: dict[str, str]  # their text, by name
    answers: Sequence[Answer]  # for every phase but the baseline
    signal_trouble: str  # why there are no strips. It names paths, so it is not for the page


def make_report(session: StoredSession) -> SessionReport:
    plan, info, events = session.plan, session.description.info, session.events.events
    running = running_time_s(session.folder) is not None
    trends, phases = session.read_trends(), session.events.phases
    end_s = trends.end_s if info.length is None else info.length / info.rate_hz
    picker = BlockPicker(plan, trends)
    comparisons = compare_phases(picker, phases)
    af_shares = {phase: picker.share("af", phase.start_s, phase.stop_s) for phase in phases}
    answers = [answer_for(phase, plan, comparisons, af_shares) for phase in phases]
    later = [answer for answer in answers if not answer.phase.is_baseline]
    qualities = quality_of(plan, trends)
    try:
        views, signal_trouble = phase_signals(session.recording, plan, trends, qualities, phases), ""
    except InputError as error:
        views, signal_trouble = [], str(error)
    listed = _listed(events)
    headlines = leading_measures(plan, HEADLINES)
    further = [measure for measure in leading_measures(plan, _TRENDS_DRAWN) if measure not in headlines]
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
        answers=later,
        timeline=draw_timeline(picker, headlines, phases, events, end_s),
        further_trends=draw_timeline(picker, further, phases, events, end_s),
        events=listed,
        unlisted_events=len(events) - len(listed),
        views=[(view, draw_phase(view, views, plan.settings)) for view in views],
        wider_radius=WIDER_RADIUS,
        signal_is_gone=bool(signal_trouble),
        qualities=qualities,
        high_residue=HIGH_RESIDUE,
        beats=count_beats(session.folder),
        gaps_s=[event.duration_s or 0.0 for event in events if event.kind == "gap"],
    )
    return SessionReport({PHASES: phases_csv(comparisons), PAGE: page}, later, signal_trouble)


def _listed(events: Sequence[Event]) -> list[Event]:
    noticed = sorted((event for event in events if not event.editable), key=lambda event: event.kind != "rhythm")
    kept = set(noticed[:_MOST_NOTICED_EVENTS])
    return [event for event in events if event.editable or event in kept]
