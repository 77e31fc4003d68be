"""Puts a file's marks on the sample clock, and tells of those that do not fit on it."""

from collections.abc import Iterable, Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from afstream.stream import Mark, Notice

_MARKS_LISTED = 5
_SLACK_S = 0.1  # for jitter in a file's times


def on_sample_clock(
    path: Path, marks: Iterable[Mark], file_clock_s: np.ndarray, sample_clock_s: np.ndarray
) -> list[Mark | Notice]:
    """By the same moments on the file's clock and on the sample clock, which shortens long gaps."""
    placed, moved = [], []
    for mark in marks:
        index = max(0, int(file_clock_s.searchsorted(mark.time_s, "right")) - 1)
        time_s = mark.time_s - (file_clock_s[index] - sample_clock_s[index])
        latest_s = sample_clock_s[index + 1] if index + 1 < len(sample_clock_s) else time_s
        moved += [mark] if time_s > latest_s + _SLACK_S else []
        placed.append(replace(mark, time_s=round(float(min(time_s, latest_s)), 9)))
    return [*_told(path, moved, "come late in a pause that counts as one hour are put at its end"), *placed]


def within_signal(path: Path, items: Sequence[Mark | Notice], duration_s: float) -> list[Mark | Notice]:
    """A phase that began before the first sample still holds for the signal. Other marks outside it are left out."""
    marks = sorted((item for item in items if isinstance(item, Mark) and item.text), key=lambda mark: mark.time_s)
    begun = [mark for mark in marks if mark.time_s < 0 and mark.phase][-1:]
    outside = [mark for mark in marks if not 0 <= mark.time_s <= duration_s and mark not in begun]
    return [
        *(item for item in items if isinstance(item, Notice)),
        *_told(path, begun, "start a phase before the first sample are put at 0 s"),
        *_told(path, outside, "lie outside the signal are left out"),
        *(replace(mark, time_s=0.0) for mark in begun),
        *(mark for mark in marks if 0 <= mark.time_s <= duration_s),
    ]


def _told(path: Path, marks: Sequence[Mark], fate: str) -> list[Notice]:
    listed = ", ".join(f"'{mark.text}' at {mark.time_s:.8g} s" for mark in marks[:_MARKS_LISTED])
    more = f", and {len(marks) - _MARKS_LISTED} more" if len(marks) > _MARKS_LISTED else ""
    return [Notice(f"marks of {path.name} that {fate}: {listed}{more}")] if marks else []
