"""Sample entropy, by counting bits in place of comparing templates."""

import math
from functools import lru_cache
from typing import Any

import numpy as np
from numba import types
from numba.extending import intrinsic
from numpy.typing import ArrayLike

from afstream.estimators.arguments import as_series, near_unit_scale, not_negative, whole_number
from afstream.kernel import kernel

_WORDS = 30  # of 64 bits, in a block of templates; with the usual m, a row fills whole vector registers
_TILE_ROWS = 48  # as many as stay in the fastest cache


def sample_entropy(x: ArrayLike, m: int = 2, r: float = 0.2) -> float:
    """−ln of the share of templates matching over `m` samples that still match at the next.

    `r` is the tolerance, in standard deviations of `x`. NaN if no templates match, or if `x` holds a NaN.
    """
    series, m, r = as_series(x), whole_number(m, "m", 1), not_negative(r, "r")
    if len(series) < m + 2 or not np.isfinite(series).all():
        return math.nan
    series = near_unit_scale(series)
    order, ranked = _in_order(series)
    first, beyond = np.empty((2, len(series)), np.uint32)
    _find_neighbours(ranked, order, r * series.std(), first, beyond)
    shorter, longer = _matching_pairs(order, first, beyond, m)
    return math.log(shorter / longer) if longer else math.nan


def _in_order(series: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Indices and values, rising. Sorting values that carry their index in their last bits is faster than argsort."""
    last_bits = (1 << len(series).bit_length()) - 1
    rising_bits = (series + 3).view(np.int64)  # `series` is within ±1, and positive floats sort as integers do
    order = np.sort(rising_bits & ~last_bits | np.arange(len(series))) & last_bits
    ranked = series[order]
    if (ranked[1:] < ranked[:-1]).any():  # two values differed in those bits alone
        order = np.argsort(series)
        ranked = series[order]
    return order, ranked


def _matching_pairs(order: np.ndarray, first: np.ndarray, beyond: np.ndarray, m: int) -> np.ndarray:
    """Ordered pairs of different templates that match over m and over m + 1 samples.

    In a block, bit b of word w stands for sample `b * _WORDS + w`. So the next sample is the same bit of the
    next word, and a row needs m words more to reach past its last template.
    """
    templates, width = len(order) - m, _WORDS + m
    members, row_of_rank = np.zeros((64 * _WORDS + m + 1, width), np.uint64), np.zeros(len(order) + 1, np.uint32)
    scratch = np.zeros((2, (_TILE_ROWS + m + 1) * width), np.uint64)
    pairs = np.full(2, -templates)  # each matches itself
    for start in range(0, templates, 64 * _WORDS):
        stop = min(start + 64 * _WORDS, templates)
        _list_members(order, start, stop + m, members, row_of_rank)
        low, high = row_of_rank.take(first[: stop + m]), row_of_rank.take(beyond[: stop + m])
        tile = _valid_bits(stop - start, m)
        for weight, rows in ((2, slice(start + m)), (1, slice(start, None))):  # two blocks meet only once
            pairs += weight * np.array(_count_matches(members, low[rows], high[rows], m, tile, *scratch))
    return pairs


@lru_cache(maxsize=8)
def _valid_bits(templates: int, m: int) -> np.ndarray:
    """A tile of rows in which the bits that stand for one of the block's templates are set."""
    row = [(1 << len(range(word, templates, _WORDS))) - 1 for word in range(_WORDS)] + [0] * m
    return np.tile(np.array(row, np.uint64), _TILE_ROWS)


@intrinsic
def _count_bits(_context: Any, _word: Any) -> Any:
    return types.int64(types.uint64), lambda _context, builder, _signature, words: builder.ctpop(words[0])


@kernel()
def _find_neighbours(
    ranked: np.ndarray, order: np.ndarray, tolerance: float, first: np.ndarray, beyond: np.ndarray
) -> None:
    """The samples within tolerance of sample i are those ranked from `first[i]` up to `beyond[i]`."""
    # One of two ranks steps on each time, with no branch to mispredict. Each sample's last entry is the right one.
    low = high = np.uint64(0)
    while high < np.uint64(len(ranked)):
        first[np.uint64(order[high])], beyond[np.uint64(order[low])] = low, high
        near = ranked[high] - ranked[low] <= tolerance
        low, high = low + np.uint64(not near), high + np.uint64(near)
    for rank in range(low, len(ranked)):
        beyond[order[rank]] = len(ranked)


@kernel()
def _list_members(order: np.ndarray, start: int, stop: int, members: np.ndarray, row_of_rank: np.ndarray) -> None:
    """Row k of `members` gets a bit for each of the block's k lowest samples, so a range of ranks is two rows' XOR."""
    row, width = 0, members.shape[1]
    for rank in range(len(order)):
        if start <= order[rank] < stop:
            row += 1
            for word in range(width):
                members[row, word] = members[row - 1, word]
            column = order[rank] - start
            for word in range(column % _WORDS, min(column + 1, width), _WORDS):
                if (column - word) // _WORDS < 64:
                    members[row, word] |= np.uint64(1) << np.uint64((column - word) // _WORDS)
        row_of_rank[rank + 1] = row


@kernel()
def _count_matches(
    members: np.ndarray,
    low_rows: np.ndarray,
    high_rows: np.ndarray,
    m: int,
    valid: np.ndarray,
    neighbours: np.ndarray,
    matching: np.ndarray,
) -> tuple[int, int]:
    """Matches over m and over m + 1 samples between some templates and the block's, a tile of rows at a time.

    Unsigned indices need no test for wrapping, which lets the loops vectorize.
    """
    width, templates = members.shape[1], len(low_rows) - m
    shorter = longer = 0
    for tile in range(0, templates, _TILE_ROWS):
        rows = min(_TILE_ROWS, templates - tile)
        for row in range(rows + m):
            low, high = low_rows[tile + row], high_rows[tile + row]
            for word in range(width):
                neighbours[np.uint64(row * width + word)] = members[high, word] ^ members[low, word]
        for at in range(rows * width):
            matching[at] = valid[at]
        before = after = 0
        for step in range(m + 1):
            before, after, diagonally = after, 0, np.uint64(step * (width + 1))
            for at in range(rows * width):
                matching[at] &= neighbours[np.uint64(at) + diagonally]
                after += _count_bits(matching[at])
        shorter += before
        longer += after
    return shorter, longer
