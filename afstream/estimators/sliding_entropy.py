"""Regularity and synchronization of a sliding window, from pattern counts that are kept between updates.

The counts lie in a tree with one level for each pattern length. The bins follow the window's extremes, so the tree is
built again when one of those changes.
"""

import math
from functools import lru_cache

import numpy as np

from afstream.estimators.conditional_entropy import quantized
from afstream.kernel import kernel

_UNIT = 2.0**-36  # entropies are summed as whole numbers of this, so that adding and removing leaves no rounding behind
_FIRST_NODES = 8192


class SlidingRegularity:
    """Gives what `regularity` gives, at a cost that follows the new samples."""

    def __init__(self, bins: int, max_length: int) -> None:
        self._bins, self._counts = bins, _PatternCounts(1, bins, max_length)

    def update(self, x: np.ndarray, step: int) -> float:
        """`step` is the number of samples that are thought to have left the window. A wrong one costs only time."""
        symbols = quantized(x, self._bins)
        return math.nan if symbols is None else 1 - self._counts.least_uncertainty(symbols, symbols, step)


class SlidingSynchronization:
    """Likewise for `synchronization`."""

    def __init__(self, bins: int, max_length: int) -> None:
        self._bins, self._counts = bins, [_PatternCounts(0, bins, max_length) for _ in range(2)]

    def update(self, x: np.ndarray, y: np.ndarray, step: int) -> float:
        a, b = quantized(x, self._bins), quantized(y, self._bins)
        if a is None or b is None:
            return math.nan
        return 1 - min(self._counts[0].least_uncertainty(a, b, step), self._counts[1].least_uncertainty(b, a, step))


class _PatternCounts:
    """target[i] is predicted from source[i − lag] and the samples before that."""

    def __init__(self, lag: int, bins: int, max_length: int) -> None:
        self._lag = lag
        self._last = (np.empty(0, np.uint8),) * 2
        # For each node: its child by the next older symbol, how often each symbol followed, and how often any did.
        self._tree = np.zeros((_FIRST_NODES, 2 * bins + 1), np.uint16)
        self._sums = np.zeros((2, max_length), np.int64)  # for each length: entropy × samples, and single patterns
        self._nodes = 1

    def least_uncertainty(self, target: np.ndarray, source: np.ndarray, step: int) -> float:
        """The least CCE(L) / E(1)."""
        steps = _entropy_steps(max(len(target), len(self._last[0])).bit_length())
        while True:
            if max(len(target), len(self._tree)) > np.iinfo(self._tree.dtype).max:
                self._tree = self._tree.astype(np.uint32)
            self._nodes, least = _slide(
                self._last[0],
                self._last[1],
                target,
                source,
                step,
                self._lag,
                steps,
                self._tree,
                self._sums,
                self._nodes,
            )
            if self._nodes:
                self._last = target, source
                return least
            self._last, self._nodes = (target[:0],) * 2, 1
            self._tree = np.zeros((2 * len(self._tree) - 1, self._tree.shape[1]), self._tree.dtype)


@lru_cache(maxsize=4)
def _entropy_steps(bits: int) -> np.ndarray:
    """By how much n ln n grows from n to n + 1."""
    counts = np.arange((1 << bits) + 1)
    return np.diff(np.round(counts * np.log(np.maximum(counts, 1)) / _UNIT).astype(np.int64))


@kernel()
def _slide(
    old_target: np.ndarray,
    old_source: np.ndarray,
    target: np.ndarray,
    source: np.ndarray,
    step: int,
    lag: int,
    steps: np.ndarray,
    tree: np.ndarray,
    sums: np.ndarray,
    nodes: int,
) -> tuple[int, float]:
    """The nodes in use, or 0 if the tree is too small; and the least uncertainty."""
    levels, kept = sums.shape[1], len(old_target) - step
    zero, one = int(np.int64(0)), int(np.int64(1))  # as literals, each would compile _count again
    reusable = 0 <= step < kept <= len(target) and nodes + levels * (len(target) - kept + levels) <= len(tree)
    if reusable and _begins_with(target, old_target[step:]) and _begins_with(source, old_source[step:]):
        # The first samples that stay lose part of their past, so they leave and enter again.
        again = min(levels, kept)
        _count(old_target, old_source, zero, step + again, -one, lag, steps, tree, sums, nodes)
        nodes = _count(target, source, zero, again, one, lag, steps, tree, sums, nodes)
    else:
        tree[:nodes].fill(0)
        sums.fill(0)
        nodes, kept = one, zero
    nodes = _count(target, source, kept, len(target), one, lag, steps, tree, sums, nodes)
    if not kept and 5 * nodes > 4 * len(tree) - 5 * levels * max(0, min(step, len(target) // 8)):
        return 0, math.nan  # too little room to slide in
    least = math.inf
    for level in range(min(levels, len(target))):
        samples = len(target) - (lag + level - 1 if level else 0)
        least = min(least, (sums[0, level] / sums[0, 0] * len(target) + sums[1, level]) / samples)
    return nodes, least


@kernel()
def _begins_with(symbols: np.ndarray, start: np.ndarray) -> bool:
    differences = 0
    for i in range(len(start)):
        differences += symbols[i] != start[i]
    return differences == 0


@kernel()
def _count(
    target: np.ndarray,
    source: np.ndarray,
    start: int,
    stop: int,
    change: int,
    lag: int,
    steps: np.ndarray,
    tree: np.ndarray,
    sums: np.ndarray,
    nodes: int,
) -> int:
    """Adds or removes the patterns that end at these samples, level by level. Returns 0 if the tree is full."""
    bins, at = np.uint64(tree.shape[1] // 2), np.zeros(stop - start, np.uint32)
    below = np.uint64(change < 0)  # a removal undoes the step from the count below
    for level in range(sums.shape[1]):
        entropy, singles, past = 0, 0, np.uint64(lag + level - 1 if level else 0)
        for i in range(max(np.uint64(start), past), np.uint64(stop)):
            node = at[i - np.uint64(start)]
            if level:
                if not tree[node, source[i - past]]:
                    if nodes == len(tree):
                        return 0
                    tree[node, source[i - past]], nodes = nodes, nodes + 1
                node = at[i - np.uint64(start)] = tree[node, source[i - past]]
            seen, size = tree[node, bins + target[i]], tree[node, bins + bins]
            tree[node, bins + target[i]], tree[node, bins + bins] = seen + change, size + change
            entropy += steps[size - below] - steps[seen - below]
            singles += (seen - below == 0) - (seen - below == 1)
        sums[0, level] += change * entropy
        sums[1, level] += change * singles
    return nodes
