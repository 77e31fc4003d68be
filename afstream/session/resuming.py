"""Finds where an interrupted session's files end, in a time that does not depend on its length. It changes nothing.

Analysis cannot be taken up where it stopped, for its state has gone. So the rows that it still owed are never made:
session.json notes that stretch, and a replay leaves it out too.
"""

import contextlib
from dataclasses import dataclass, replace
from pathlib import Path

from afstream.engine.frontend import DELAY_S
from afstream.engine.pipeline import Results
from afstream.engine.plan import Plan
from afstream.session.appending import lines_backwards
from afstream.session.description import Stretches
from afstream.session.folder import BEATS, RAW, TRENDS
from afstream.session.spectrogram import SPECTRA
from afstream.session.trends_file import end_of_updates, has_header
from afstream.stream import Chunk, InputError, Mark
from afstream.stream.raw_xdf import Place, RawRecording
from afstream.stream.selection import length_of

_SLACK_S = 1e-9


@dataclass(frozen=True)
class Interruption:
    raw_end: Place  # of the last whole chunk
    rest: tuple[Chunk, ...]  # the whole samples of a chunk that was cut
    last_marks: tuple[Mark, ...]  # of the source, which may not have reached events.csv
    analysed_s: float  # the results that stay reach this far
    kept_bytes: dict[str, int]  # of each file of results

    @property
    def position(self) -> int:
        return self.raw_end.position + sum(map(length_of, self.rest))


def find_interruption(folder: Path, plan: Plan) -> Interruption:
    if not (folder / RAW).is_file():
        raise InputError(f"{folder} has no {RAW}, so it cannot be resumed; put it back, or record into a new folder")
    raw, rate_hz = RawRecording(folder / RAW), plan.info.rate_hz
    if not raw.info.length:
        raise InputError(f"{folder} holds no signal, so there is nothing to resume; record into a new folder")
    if not has_header(folder / TRENDS, plan):
        raise InputError(
            f"{folder / TRENDS} was saved by another program or version, so rows cannot be added to it; "
            "put the original back, or record into a new folder"
        )
    end, last_marks = raw.place_before(raw.info.length - 2 * round(rate_hz)), []
    for items, end in raw.chunks_after(end):  # noqa: B020
        if end.position >= raw.info.length - rate_hz:
            last_marks += [item for item in items if isinstance(item, Mark)]
    rest = tuple(item for item in raw.read(end.position) if isinstance(item, Chunk))
    end_s = raw.info.length / rate_hz
    # After a power cut or on a full disk, there may be rows whose signal never reached the disk.
    decided_s = end_s if raw.closed else end_s - DELAY_S
    analysed_s, trends_bytes = end_of_updates(folder / TRENDS, plan, decided_s + _SLACK_S)
    if not plan.series or (raw.closed and analysed_s + plan.settings.update_s > end_s + _SLACK_S):
        analysed_s = end_s
    kept_bytes = {name: _end_of_lines(folder / name, analysed_s) for name in (BEATS, SPECTRA)}
    return Interruption(end, rest, tuple(last_marks), analysed_s, kept_bytes | {TRENDS: trends_bytes})


def outside(results: Results, stretches: Stretches) -> Results:
    """Without what the session's own analysis never got to."""

    def kept(time_s: float) -> bool:
        return not any(start_s + _SLACK_S < time_s <= stop_s + _SLACK_S for start_s, stop_s in stretches)

    return replace(
        results,
        updates=[rows for rows in results.updates if kept(float(rows[0]["time_s"] or 0))],
        beats=[beat for beat in results.beats if kept(round(beat.time_s, 4))],
        spectra=[spectra for spectra in results.spectra if kept(spectra.time_s)],
    )


def _end_of_lines(path: Path, last_s: float) -> int:
    """Of a file whose lines start with their time. 0 if only the header would be left."""
    for end, line in lines_backwards(path):
        with contextlib.suppress(ValueError):
            if float(line.replace(b",", b" ").partition(b" ")[0]) <= last_s + _SLACK_S:
                return end
    return 0
