"""A worker's part: from one recording or session to a value for each channel, metric and phase."""

import dataclasses
import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from pathlib import Path

import afstream
from afstream.engine.configure import make_settings
from afstream.engine.events import event_of
from afstream.engine.plan import Plan
from afstream.engine.settings import Settings
from afstream.report.cohort.jobs import Failure, Job, Measured, Stretch, Value
from afstream.report.excerpts import analyse_excerpt
from afstream.report.sampling import TOO_SHORT, BlockPicker
from afstream.session.description import checksum
from afstream.session.folder import DESCRIPTION, EVENTS, TRENDS
from afstream.session.opening import open_stored, session_folder
from afstream.session.phases import Phase, phases_of
from afstream.session.stored import StoredSession
from afstream.stages.rhythm.timeline import RHYTHMS
from afstream.stream import InputError, Mark, Recording
from afstream.stream.errors import suggest
from afstream.stream.selection import Excerpt, choose_channels


def measure(job: Job, earlier: Measured | None) -> Measured | Failure:
    """Gives `earlier` back if the input is still the same."""
    if job.version != afstream.__version__:
        return Failure(f"a worker has afstream {afstream.__version__}; install version {job.version} on every worker")
    try:
        folder = session_folder(job.address)
        source = StoredSession(folder) if folder else open_stored(job.address, job.options)
        fingerprint = " ".join(map(checksum, _files_of(source))) or "generated"
        if earlier and earlier.fingerprint == fingerprint:
            return earlier
        if isinstance(source, StoredSession) and not (job.settings_layers or job.channels):
            measured = _from_trends(job, source, fingerprint)
        else:
            measured = _from_signal(job, source, fingerprint)
        if not any(stretch.values for stretch in measured.stretches):
            return Failure("it gave no value, being too short or too noisy; afstream replay shows which")
        return measured
    except InputError as error:
        return Failure(str(error))
    except OSError as error:
        return Failure(f"{error.filename or 'a file'}: {error.strerror or error}")
    except Exception as error:  # one recording must not cost the others
        return Failure(f"analysis failed with {error!r}")


def _files_of(source: StoredSession | Recording) -> Sequence[Path]:
    if isinstance(source, Recording):
        return source.files
    return [path for name in (DESCRIPTION, TRENDS, EVENTS) if (path := source.folder / name).is_file()]


def _from_trends(job: Job, session: StoredSession, fingerprint: str) -> Measured:
    plan, notes = session.plan, list[str]()
    picker = BlockPicker(plan, session.read_trends())
    stretches = []
    for phase in _wanted_phases(
        job, lambda: session.events.phases, picker.trends.end_s + plan.settings.update_s, notes
    ):
        stop_s = min(phase.stop_s, picker.trends.end_s)
        values, too_short = _values(picker, phase.start_s, stop_s)
        if too_short and phase.start_s > 0:
            # The stored windows reach back into the phase before, so these need an analysis of their own.
            try:
                settings = replace(plan.settings, metrics=tuple(too_short))
                known = {value[:3] for value in values}
                alone = _analyse_alone(session.recording, settings, replace(phase, stop_s=stop_s), notes)
                values += [value for value in alone.values if value[:3] not in known]
            except InputError as error:
                notes.append(f"metrics with a window longer than the phase are left out: {error}")
                fingerprint = ""
        stretches.append(Stretch(phase.name, stop_s - phase.start_s, values))
    return Measured(fingerprint, plan.info.simulated, dataclasses.asdict(plan.settings), stretches, notes)


def _from_signal(job: Job, source: StoredSession | Recording, fingerprint: str) -> Measured:
    stored, whole = {}, source
    if isinstance(whole, StoredSession):
        stored, whole = dict(whole.description.settings), whole.recording
    settings = make_settings(stored, *job.settings_layers)
    recording = Excerpt(whole, choose_channels(whole.info, job.channels)[0])
    info = recording.info
    plan = Plan(info, settings)
    plan.require_something_to_analyse()
    notes = list(plan.notes)
    marks = (event_of(item, 0, info.rate_hz) for item in recording.read() if isinstance(item, Mark))
    by_name = isinstance(source, StoredSession) and source.events.baseline_by_name
    phases = _wanted_phases(
        job, lambda: phases_of(marks, by_name), math.inf if info.length is None else info.length / info.rate_hz, notes
    )
    stretches = [_analyse_alone(recording, settings, phase, notes) for phase in phases]
    return Measured(fingerprint, info.simulated, dataclasses.asdict(settings), stretches, notes)


def _wanted_phases(job: Job, marked: Callable[[], list[Phase]], end_s: float, notes: list[str]) -> list[Phase]:
    if job.start_s is not None or job.stop_s is not None:
        phases = [replace(phases_of([])[0], start_s=job.start_s or 0.0, stop_s=job.stop_s or math.inf)]
        if job.stop_s and job.stop_s > end_s + 1:
            notes.append(f"the range goes on to {job.stop_s:g} s, but the signal ends before that")
    else:
        phases = marked()
        named = [phase for phase in phases if phase.name.casefold() == job.phase.casefold()]
        if job.phase and not named and len(phases) > 1:
            known = suggest(job.phase, (phase.name for phase in phases))
            raise InputError(f"it has phases, but none called '{job.phase}'; give a start and an end, or {known}")
        phases = named or phases
    cut_s = job.duration_s or math.inf
    if inside := [phase for phase in phases if phase.start_s < min(phase.stop_s, end_s, cut_s)]:
        return [replace(phase, start_s=max(0.0, phase.start_s), stop_s=min(phase.stop_s, cut_s)) for phase in inside]
    raise InputError(f"the signal ends before {phases[0].start_s:g} s, where this is to start; correct the start")


def _analyse_alone(recording: Recording, settings: Settings, phase: Phase, notes: list[str]) -> Stretch:
    excerpt = analyse_excerpt(recording, settings, phase.start_s, phase.stop_s)
    notes += excerpt.notices
    return Stretch(phase.name, excerpt.length_s, _values(excerpt.picker, 0, math.inf)[0])


def _values(picker: BlockPicker, start_s: float, stop_s: float) -> tuple[list[Value], set[str]]:
    """One for each rhythm that has blocks; and the columns whose window does not fit."""
    present = picker.trends.rhythm.seconds(start_s, min(stop_s, picker.trends.end_s))
    values, too_short = [], set()
    for series in picker.plan.series.values():
        for column in series.columns:
            described = [rhythm for rhythm in present if rhythm in series.rhythms_of(column)]
            for rhythm in described or (None,):
                blocks = picker.pick(series.name, column, start_s, stop_s, rhythm)
                if len(blocks):
                    shown = next((each for each in RHYTHMS if each == column), None)  # a rhythm's column is its share
                    mean = picker.share(shown, start_s, stop_s) if shown else blocks.mean
                    about = len(blocks), blocks.partial, rhythm or "", blocks.noise
                    values.append(Value(series.scope, series.name, column, mean, *about))
                elif blocks.shortage == TOO_SHORT:
                    too_short.add(column)
    return values, too_short
