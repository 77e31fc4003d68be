"""A choice that changes only when enough evidence for another has built up."""

from collections.abc import Mapping

from afstream.stages.rhythm.timeline import Rhythm

_FIRST_SHARE = 0.6  # of the evidence that a change needs


class Cusum:
    def __init__(self, needed: float) -> None:
        self.choice: Rhythm | None = None
        self.since_s = 0.0  # when the evidence for it began to build up
        self._needed = needed
        self._margins: dict[tuple[Rhythm, Rhythm], tuple[float, float]] = {}  # of one over another, and since when

    def add(self, time_s: float, support: Mapping[Rhythm, float]) -> None:
        """`support` is the evidence for each choice in the second that ends at `time_s`."""
        for one in support:
            for other in support:
                if one != other and self.choice in (None, other):
                    margin, since_s = self._margins.get((one, other), (0.0, time_s - 1))
                    margin += support[one] - support[other]
                    self._margins[one, other] = (margin, since_s) if margin > 0 else (0.0, time_s)
        # A first choice has to beat every other; a later one, the present choice.
        leads = {
            one: min(margin for (first, _), margin in self._margins.items() if first == one)
            for one in support
            if one != self.choice
        }
        best = max(leads, key=leads.__getitem__)
        still_best = support[best] >= max(support.values())  # or a third choice may be about to overtake it
        if still_best and leads[best][0] >= self._needed * (1 if self.choice else _FIRST_SHARE):
            self.choice, self.since_s, self._margins = best, leads[best][1], {}
