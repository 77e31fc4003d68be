"""What a counter tells: where it turns over, and which rows are lost, repeated or out of order."""

from dataclasses import dataclass, replace

import numpy as np

_LONGEST_REPEAT = 4096  # rows
_SMALLEST_MODULUS = 8


def modulus_above(highest: int, within: int) -> int:
    """Where a counter turns over that was last seen at `highest`, if that is `within` so many counts. Else 0."""
    powers = (2 ** max(3, highest.bit_length()), 10 ** len(str(highest)))
    return min((power for power in powers if power - highest <= within), default=0)


@dataclass(frozen=True)
class Counter:
    """A column that numbers the samples, or the packets that they came in."""

    stride: int = 1  # from one count to the next; 0 where it is the number of samples in the packet
    packet: int = 1  # rows that share a count
    modulus: int = 0  # known once it has turned over
    last: float = np.nan
    run: int = 0  # rows since the count last changed

    def losses(self, counts: np.ndarray) -> tuple[np.ndarray, "Counter"]:
        """The samples missing before each row, or -1 where it starts again; and the counter for the rows to come."""
        counts = np.concatenate([[self.last], np.where(np.abs(counts) < 2**53, counts, np.nan)])
        rows = np.flatnonzero(np.isfinite(counts))
        rows = rows[np.diff(counts[rows], prepend=np.nan) != 0] if self.packet > 1 else rows
        lost = np.zeros(len(counts))
        if len(rows) == 0:
            return lost[1:], self
        apart = np.diff(np.where(rows == 0, -self.run, rows))
        expected = apart * (self.stride or 1) if self.packet == 1 or not self.stride else self.stride
        jumps = np.diff(counts[rows]) - expected
        modulus = self.modulus or _find_modulus(counts[rows], jumps)
        if modulus:
            jumps = np.where(np.abs(jumps) <= modulus, jumps % modulus, jumps)
        jumps = without_lone_errors(jumps, 0, modulus if modulus > 16 else 0)
        lost[rows[1:]] = np.where(jumps < 0, -1, np.round(jumps * self.packet / self.stride if self.stride else jumps))
        run = len(counts) - 1 - (rows[-1] or -self.run)
        return lost[1:], replace(self, modulus=modulus, last=float(counts[rows[-1]]), run=int(run))

    @property
    def turn(self) -> int:
        """The samples in one turn, a loss of which it cannot show. 0 if it has not turned over."""
        return self.modulus * self.packet // self.stride if self.stride else self.modulus


def find_counter(counts: np.ndarray) -> Counter | None:
    """None unless these are whole numbers that mostly rise by the same step."""
    counts = counts[np.abs(counts) < 2**53]
    changes = np.flatnonzero(np.diff(counts)) + 1
    if len(changes) == 0 or (counts % 1).any():
        return None
    strides, runs = counts[changes] - counts[changes - 1], np.diff(changes, prepend=0)
    packet, stride = int(np.median(runs)), int(np.quantile(strides, 0.5, method="lower"))
    if packet > 1 and np.mean(strides == runs) > 0.6:
        return Counter(0, packet)
    return Counter(stride, packet) if stride > 0 and np.mean(strides == stride) > 0.6 else None


def _find_modulus(counts: np.ndarray, jumps: np.ndarray) -> int:
    back = np.flatnonzero(jumps <= -_SMALLEST_MODULUS)
    if len(back) == 0:
        return 0
    turns, seen = np.unique(-jumps[back], return_counts=True)
    turn = int(turns[seen.argmax()])
    if seen.max() > 1 and np.ptp(counts[back[-jumps[back] == turn]]) == 0:
        return turn
    # Seen once, and perhaps with a loss across it. A signed counter spans twice its highest value.
    highest = max(turn - 1, int(counts[back[-jumps[back] == turn][0]]))
    return modulus_above(highest, 1 + highest // 8)


def without_lone_errors(jumps: np.ndarray, tolerance: float, modulus: int = 0) -> np.ndarray:
    """One wrong number between right ones makes two jumps that cancel."""
    both = jumps[:-1] + jumps[1:]
    cancels = np.abs(both % modulus if modulus else both) <= tolerance
    lone = np.flatnonzero((np.abs(jumps[:-1]) > tolerance) & cancels)
    jumps = jumps.copy()
    jumps[lone] = jumps[lone + 1] = 0
    return jumps


def put_in_order(counts: np.ndarray, samples: np.ndarray, counter: Counter) -> np.ndarray:
    """The rows to keep, in their true order: without those that came twice, and with swapped packets swapped back."""
    order = np.arange(len(counts))
    if counter.packet > 1:
        return order
    modulus = counter.losses(counts)[1].modulus or 2**62
    jumps = np.nan_to_num(np.diff(counts) / counter.stride - 1, posinf=0, neginf=0)
    rows = [int(row) + 1 for row in np.flatnonzero(np.fmod(jumps, modulus))]
    keep = np.ones(len(counts), bool)
    for index, row in enumerate(rows):
        back = -int(jumps[row - 1]) % modulus
        # A flat line equals itself without having come twice.
        is_near = back < min(row, _LONGEST_REPEAT) and (back == 1 or (samples[row - back : row] != samples[row]).any())
        if is_near and np.array_equal(samples[row - back : row], samples[row : row + back], equal_nan=True):
            keep[row : row + back] = False
        elif 0 < index < len(rows) - 1:
            first, stop = rows[index - 1], rows[index + 1]
            if back == stop - first and int(jumps[first - 1]) % modulus == stop - row:
                order[first:stop] = np.roll(order[first:stop], stop - row)
    return order[keep]
