"""Sample entropy. Templates are sorted by their first sample, so that only those which match in it are compared."""

import math

import numpy as np
from numpy.typing import ArrayLike

from afstream.estimators.arguments import as_series, near_unit_scale, not_negative, whole_number
from afstream.kernel import kernel

_LANES = 64  # templates are compared in multiples of this many, which leaves the vectorized loop no remainder


def sample_entropy(x: ArrayLike, m: int = 2, r: float = 0.2) -> float:
    """−ln of the share of templates matching over `m` samples that still match at the next.

    `x` is one series, in any unit. `r` is the tolerance, in standard deviations of `x`. The result is NaN if no
    templates match, or if `x` holds a NaN. Raises InputError for an argument out of range, or an `x` that is no series.
    """
    series, m, r = as_series(x), whole_number(m, "m", 1), not_negative(r, "r")
    if len(series) < m + 2 or not np.isfinite(series).all():
        return math.nan
    series = near_unit_scale(series)
    # Ranks decide a match as the values do, and four times as many of them fit into a vector register.
    rank_type = np.uint16 if len(series) + _LANES < 1 << 16 else np.uint32
    order, (first, counts) = np.argsort(series), np.empty((2, len(series)), rank_type)
    ranks = np.full((m + 1, len(series) + _LANES), np.iinfo(rank_type).max, rank_type)
    tolerance, scratch = r * series.std(), np.empty_like(ranks[0])
    shorter, longer = _count_matches(series[order], order, tolerance, first, counts, ranks, scratch)
    return math.log(shorter / longer) if longer else math.nan


@kernel()
def _find_neighbours(ranked: np.ndarray, tolerance: float, first: np.ndarray, counts: np.ndarray) -> None:
    """Within tolerance of rank k are the `counts[k]` ranks from `first[k]` on."""
    # One of two ranks steps on each time, with no branch to mispredict. Each rank's last entry is the right one.
    low = high = np.uint64(0)
    while high < np.uint64(len(ranked)):
        first[high], counts[low] = low, high
        near = ranked[high] - ranked[low] <= tolerance
        low, high = low + np.uint64(not near), high + np.uint64(near)
    for rank in range(len(ranked)):
        counts[rank] = (counts[rank] if rank < low else len(ranked)) - first[rank]


@kernel()
def _list_templates(order: np.ndarray, rank_of: np.ndarray, ranks: np.ndarray) -> int:
    """Each template becomes a column of `ranks`, in the order of their first samples. Returns how many there are."""
    for rank in range(len(order)):
        rank_of[order[rank]] = rank
    templates = 0
    for start in order:
        if start + len(ranks) <= len(order):
            for step in range(len(ranks)):
                ranks[step, templates] = rank_of[start + step]
            templates += 1
    return templates


@kernel()
def _count_matches(
    ranked: np.ndarray,
    order: np.ndarray,
    tolerance: float,
    first: np.ndarray,
    counts: np.ndarray,
    ranks: np.ndarray,
    merged: np.ndarray,
) -> tuple[int, int]:
    """Pairs of templates that match in all but their last sample, and those that match in it too.

    Unsigned indices need no test for wrapping, and `narrow` keeps the arithmetic as wide as the ranks.
    """
    _find_neighbours(ranked, tolerance, first, counts)
    m, narrow, shorter, longer, stop = len(ranks) - 1, ranks.dtype.type, 0, 0, 0
    for own in range(_list_templates(order, merged, ranks)):
        beyond = first[ranks[0, own]] + counts[ranks[0, own]]
        while ranks[0, stop] < beyond:
            stop += 1
        start, span = np.uint64(own + 1), np.uint64((stop - own - 2 + _LANES) // _LANES * _LANES)
        # The last three rows are compared at once. A longer template's earlier rows are merged into the first of them.
        head, limit = ranks[0], narrow(beyond)
        for step in range(1, m - 1):
            low, count = first[ranks[step, own]], counts[ranks[step, own]]
            for other in range(start, start + span):
                merged[other] = head[other] if narrow(ranks[step, other] - low) < count else limit
            head = merged
        low, count = first[ranks[m - 1, own]], counts[ranks[m - 1, own]]
        last_low, last_count = first[ranks[m, own]], counts[ranks[m, own]]
        before = after = narrow(0)
        for other in range(start, start + span):
            matches = (head[other] < limit) & (narrow(ranks[m - 1, other] - low) < count)
            before = narrow(before + matches)
            after = narrow(after + (matches & (narrow(ranks[m, other] - last_low) < last_count)))
        shorter += before
        longer += after
    return shorter, longer
