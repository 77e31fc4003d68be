"""Rows of text that carry their times, a counter, or both."""

import copy
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from afstream.stream import Gap, Item
from afstream_adapters.clocks.recorded import RecordedClock
from afstream_adapters.files.text_file import LineParser
from afstream_adapters.files.text_rows import Comment, Rows


class ClockedParser(LineParser):
    """Keeps the rows that its clock has not yet decided on."""

    def __init__(self, path: Path, rate_hz: float, first_data_line: int, clock: RecordedClock | None) -> None:
        super().__init__(path, rate_hz, first_data_line)
        self._clock = clock
        self._held: tuple[np.ndarray, list[Comment]] | None = None

    def finish(self) -> Iterator[Item]:
        if self._held:
            yield from self._place(self._held[0][:0], Rows(np.empty(0)), is_last=True)

    def _place(
        self,
        samples: np.ndarray,
        rows: Rows,
        times: np.ndarray | None = None,
        counts: np.ndarray | None = None,
        is_last: bool = False,
    ) -> Iterator[Item]:
        """Delivers `samples`, which were read from `rows`, with the gaps between them."""
        clock = self._clock = copy.copy(self._clock)  # a checkpoint may share it
        at_text = {} if clock and clock.has_times else self._gaps_at_text(rows)
        if clock is None or not clock.shows_gaps:
            yield from self._deliver_rows(samples, at_text, rows.comments)
            return
        comments = rows.comments
        times, counts = (np.full(len(samples), np.nan) if each is None else each for each in (times, counts))
        if not rows.after_text:
            order = clock.order(times, counts, samples)
            if not np.array_equal(order, np.arange(len(samples))):
                text = f"{self.path.name} has rows that came twice or out of order; each is read once, in its place"
                yield from self._once("order", text)
                places = {int(row): place for place, row in enumerate(order)}
                comments = sorted((places[row], *rest) for row, *rest in comments if row in places)  # type: ignore[misc]
                samples, times, counts = samples[order], times[order], counts[order]
        count, gaps, doubts = clock.feed(times, counts, is_last)
        for kind, text in doubts.items():
            yield from self._once(kind, text)
        if self._held:
            held, held_comments = self._held
            comments = held_comments + [(row + len(held), column, text) for row, column, text in comments]
            samples = np.concatenate([held, samples])
        later = [(row - count, column, text) for row, column, text in comments if row >= count]
        self._held = (samples[count:].copy(), later) if count < len(samples) else None
        yield from self._deliver_rows(samples[:count], gaps | at_text, comments[: len(comments) - len(later)])

    def _deliver_rows(self, samples: np.ndarray, gaps: dict[int, Gap], comments: list[Comment]) -> Iterator[Item]:
        yield from self._deliver(samples, gaps, [(row, text) for row, _, text in comments])
