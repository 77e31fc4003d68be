"""Places the markers of an XDF file on the signal's sample clock, and tells of those that have no place on it."""

from collections.abc import Iterable, Sequence
from itertools import pairwise

import numpy as np

from afstream.stream import Mark, Notice
from afstream.stream.marks import mark_of
from afstream.stream.text import printable
from afstream_adapters.clocks.timeline import believable
from afstream_adapters.files.xdf.streams import Stream
from afstream_adapters.lsl_streams import MarkerReader

_AT_THE_END_S = 0.05  # so little outside the signal, a mark is on its first or last sample


def place_marks(
    name: str, streams: Sequence[Stream], taken_s: np.ndarray, breaks: Iterable[int], times_s: np.ndarray
) -> tuple[list[Mark], list[Notice]]:
    """`taken_s` is the time of each sample on the file's clock, and `times_s` on the sample clock."""
    firsts, stops = np.array(list(pairwise([0, *sorted(breaks), len(taken_s)]))).T
    starts_s, ends_s = taken_s[firsts], taken_s[stops - 1]
    marks, notices = [], []
    for stream in streams:
        outside: list[tuple[float, str]] = []
        unplaced: list[str] = []
        for stamp_s, text in MarkerReader(stream.rate_hz).read(stream.values, stream.stamps_s):
            runs = np.flatnonzero((starts_s <= stamp_s) & (stamp_s <= ends_s))
            pauses = np.flatnonzero((ends_s[:-1] < stamp_s) & (stamp_s < starts_s[1:]))
            beyond_s = min(abs(stamp_s - taken_s[0]), abs(stamp_s - taken_s[-1]))
            if len(runs) == 1 or (len(runs) == 0 and len(pauses) == 1):
                rows = [firsts[runs[0]], stops[runs[0]] - 1] if len(runs) else stops[pauses[0]] + np.array([-1, 0])
                marks.append(mark_of(float(np.interp(stamp_s, taken_s[rows], times_s[rows])), text))
            elif len(runs) + len(pauses) == 0 and believable(beyond_s, 0):
                marks.append(mark_of(float(times_s[0 if abs(stamp_s - taken_s[0]) == beyond_s else -1]), text))
                outside += [(beyond_s, text)] if beyond_s > _AT_THE_END_S else []
            else:
                unplaced.append(text)
        whose = f"of the stream '{printable(stream.name)}' in {name}"
        if outside:
            told = f"{_listed([text for _, text in outside])} {whose}: up to {max(outside)[0]:.4g} s outside the signal"
            notices.append(Notice(f"{told}, so placed on its first or last sample"))
        if unplaced:
            told = f"{_listed(unplaced)} {whose} cannot be placed: their clock is not the signal's,"
            notices.append(Notice(f"{told} or was set back; they are left out"))
    return marks, notices


def _listed(texts: Sequence[str]) -> str:
    named = ", ".join(f"'{text[:40]}'" for text in texts[:3]) + (", …" if texts[3:] else "")
    return f"{len(texts)} mark{'s' if texts[1:] else ''} ({named})"
