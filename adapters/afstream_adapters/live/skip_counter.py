"""Running counts of skipped messages, reported at once and then ever more rarely."""

import math
from dataclasses import dataclass

from afstream.stream import Notice
from afstream.stream.text import printable

_FIRST_PAUSE_S = 1.0
_LONGEST_PAUSE_S = 60.0
_LONGEST_DETAIL = 160


@dataclass
class _Count:
    total: int = 0
    reported: int = 0
    detail: str = ""
    quiet_until_s: float = -math.inf
    pause_s: float = _FIRST_PAUSE_S


class SkipCounter:
    def __init__(self) -> None:
        self._counts: dict[str, _Count] = {}
        self.latest = ""  # the last skip, in a few words

    def count(self, kind: str, detail: str = "") -> None:
        """`kind` is an adjective for the message, from a fixed few."""
        count = self._counts.setdefault(kind, _Count())
        count.total += 1
        count.detail = f": {printable(detail[:_LONGEST_DETAIL])}" if detail else ""
        self.latest = _wording(kind, count)

    def due(self, now_s: float) -> list[Notice]:
        notices = []
        for kind, count in self._counts.items():
            if count.total > count.reported and now_s >= count.quiet_until_s:
                notices.append(Notice(_wording(kind, count)))
                count.reported, count.quiet_until_s = count.total, now_s + count.pause_s
                count.pause_s = min(2 * count.pause_s, _LONGEST_PAUSE_S)
        return notices


def _wording(kind: str, count: _Count) -> str:
    return f"skipped {count.total} {kind} message{'s' if count.total > 1 else ''} so far{count.detail}"
