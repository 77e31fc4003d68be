"""Sample entropy, by counting bits in place of comparing templates."""

import math
from typing import Any

import numpy as np
from numba import types
from numba.extending import intrinsic
from numpy.typing import ArrayLike

from afstream.estimators.arguments import as_series, near_unit_scale, not_negative, whole_number
from afstream.kernel import kernel

_WORDS = 32  # a block of templates is this many words of 64 bits


def sample_entropy(x: ArrayLike, m: int = 2, r: float = 0.2) -> float:
    """−ln of the share of templates matching over `m` samples that still match at the next.

    `r` is the tolerance, in standard deviations of `x`. NaN if no templates match, or if `x` holds a NaN.
    """
    series, m, r = as_series(x), whole_number(m, "m", 1), not_negative(r, "r")
    if len(series) < m + 2 or not np.isfinite(series).all():
        return math.nan
    series = near_unit_scale(series)
    order = np.argsort(series)
    first, beyond = np.empty((2, len(series)), np.uint32)
    _find_neighbours(series[order], order, r * series.std(), first, beyond)
    members = np.empty((64 * _WORDS + m + 1, _WORDS + m), np.uint64)
    row_of_rank = np.zeros(len(series) + 1, np.uint32)
    shorter, longer = _count_matches(order, first, beyond, m, members, row_of_rank, *np.empty((2, _WORDS), np.uint64))
    return math.log(shorter / longer) if longer else math.nan


@intrinsic
def _count_bits(_context: Any, _word: Any) -> Any:
    return types.int64(types.uint64), lambda _context, builder, _signature, words: builder.ctpop(words[0])


@kernel()
def _find_neighbours(
    ranked: np.ndarray, order: np.ndarray, tolerance: float, first: np.ndarray, beyond: np.ndarray
) -> None:
    """The samples within tolerance of sample i are those ranked from `first[i]` up to `beyond[i]`."""
    low = high = 0
    for rank in range(len(ranked)):
        while ranked[rank] - ranked[low] > tolerance:
            low += 1
        while high < len(ranked) and ranked[high] - ranked[rank] <= tolerance:
            high += 1
        first[order[rank]], beyond[order[rank]] = low, high


@kernel()
def _count_matches(
    order: np.ndarray,
    first: np.ndarray,
    beyond: np.ndarray,
    m: int,
    members: np.ndarray,
    row_of_rank: np.ndarray,
    valid: np.ndarray,
    matching: np.ndarray,
) -> tuple[int, int]:
    """Ordered pairs of different templates that match over m and over m + 1 samples.

    Bit b of word w stands for sample `start + b * _WORDS + w`, so the next sample is the same bit of the next word.
    Row k of `members` has the block's k lowest samples, so a sample's neighbours are the XOR of two rows.
    """
    templates = len(order) - m
    shorter = longer = -templates  # each matches itself
    for start in range(0, templates, 64 * _WORDS):
        stop = min(start + 64 * _WORDS, templates)
        for word in range(_WORDS):
            valid[word] = 0
        for column in range(stop - start):
            valid[column % _WORDS] |= np.uint64(1) << np.uint64(column // _WORDS)
        for word in range(_WORDS + m):
            members[0, word] = 0
        row = 0
        for rank in range(len(order)):
            if start <= order[rank] < stop + m:
                row += 1
                for word in range(_WORDS + m):
                    members[row, word] = members[row - 1, word]
                column = order[rank] - start
                for word in range(column % _WORDS, min(column + 1, _WORDS + m), _WORDS):
                    if (column - word) // _WORDS < 64:
                        members[row, word] |= np.uint64(1) << np.uint64((column - word) // _WORDS)
            row_of_rank[rank + 1] = row
        for i in range(stop):
            for word in range(_WORDS):
                matching[word] = valid[word]
            before = after = 0
            for step in range(m + 1):
                low, high = row_of_rank[first[i + step]], row_of_rank[beyond[i + step]]
                before, after = after, 0
                for word in range(_WORDS):
                    bits = matching[word] & (members[high, word + step] ^ members[low, word + step])
                    matching[word] = bits
                    after += _count_bits(bits)
            weight = 2 if i < start else 1  # a pair across two blocks is met only once
            shorter += weight * before
            longer += weight * after
    return shorter, longer
