"""How a sender stamps its samples: how far apart, in what packets, and with how much jitter.

All is read from the *intervals* between consecutive stamps. A loss only ever lengthens an interval,
so the short ones measure the jitter however much is lost.
"""

import math
from dataclasses import dataclass, replace

import numpy as np

from afstream_adapters.clocks.counting import without_lone_errors

EXACT_S = 2e-6  # stamps that agree this well were computed, not read from a clock
SURE_GAP_S = 0.25  # a lasting delay that counts as a loss even where little is known of the jitter
LARGEST_STAMP_S = 1e11  # beyond it, a stamp is damaged
_FEWEST_FOR_JITTER = 20  # uneven intervals
_LASTING_S = 3.0
_SHORTEST_PACKET = 4  # samples that share a stamp; fewer come of rounding


@dataclass(frozen=True)
class Pace:
    step_s: float  # from one sample to the next
    jitter_s: float | None = 0.0  # None where the stamps are uneven, and too few to tell by how much
    packet: int = 1  # the usual number of samples that are stamped together
    same_packets: bool = False  # whether they all have that size, so that a loss is a whole number of them
    stamped_first: bool = False  # whether a packet's stamp is that of its first sample
    steady: bool = False  # whether the stamps are the sampling times themselves, up to rounding
    precision: float = 1.0  # of `step_s`, as a share of it
    burst_s: float = 0.0  # the longest interval within a burst, if that is over half a step

    @property
    def rate_hz(self) -> float:
        """The roundest rate that the stamps allow: 360 Hz, where they were written to the millisecond."""
        rate_hz = 1 / self.step_s
        candidates = (round(rate_hz, decimals) for decimals in range(10))
        return next((near for near in candidates if near and abs(near / rate_hz - 1) <= self.precision), rate_hz)

    @property
    def spread_s(self) -> float:
        """How far from the usual lateness a packet may be without standing out."""
        return max(SURE_GAP_S / 2 if self.jitter_s is None else self.jitter_s, self.step_s / 2)

    def least_gap_s(self, packets: int = 1000) -> float:
        """The least delay that cannot be jitter, if so many packets have all kept it."""
        if self.jitter_s is None:
            return max(SURE_GAP_S, self.step_s / 2)
        sure_s = min(SURE_GAP_S, 0.75 * self.packet * self.step_s) if self.same_packets else SURE_GAP_S
        by_chance_s = 1.2 * self.jitter_s * (1 - math.exp(-12 / packets))  # all late, once in e^12 times
        return max(self.step_s / 2, min(1.5 * self.jitter_s, sure_s), by_chance_s)

    def packet_starts(self, intervals_s: np.ndarray) -> np.ndarray:
        """The rows that begin a packet. `intervals_s[row]` leads up to `row`."""
        is_start = np.abs(intervals_s) >= max(self.step_s / 2 - EXACT_S / 2, self.burst_s)
        is_start[:1] = True
        return np.flatnonzero(is_start)

    def stamped_rows(self, stamps_s: np.ndarray) -> np.ndarray:
        """The rows that the stamps were meant for: one of each whole packet."""
        rows = np.flatnonzero(np.abs(stamps_s) < LARGEST_STAMP_S)
        starts = self.packet_starts(np.diff(stamps_s[rows], prepend=0))[1:]
        return rows[starts if self.stamped_first else starts - 1] if len(starts) else rows


def measure_pace(intervals_s: np.ndarray, rough_step_s: float) -> Pace | None:
    """`rough_step_s` only has to tell a burst from evenly stamped samples. None unless time mostly moves on."""
    burst_s = _burst_s(intervals_s, rough_step_s)
    starts = Pace(rough_step_s, burst_s=burst_s).packet_starts(intervals_s)
    sizes = np.diff(starts, append=len(intervals_s))
    times_s = np.cumsum(intervals_s) - intervals_s[0]
    in_packets = np.median(sizes) > 1
    # The first and the last packet may be cut.
    rows = (starts + sizes - 1)[:-1] if in_packets and len(starts) > 2 else starts + sizes - 1
    stamped_first = bool(
        in_packets and len(starts) > 8 and _unevenness(times_s, starts[1:]) < 0.7 * _unevenness(times_s, rows)
    )
    rows = starts[1:] if stamped_first else rows
    if len(rows) < 2:
        return None
    times_s, apart = times_s[rows], np.diff(rows)
    spans_s = np.diff(times_s)
    step_s = _lower_median(spans_s / apart)
    if not step_s > 1e-9 or np.mean(spans_s < 0) > 0.4:
        return None

    packet = int(_lower_median(sizes[:-1])) if len(sizes) > 1 else 1
    same_packets = packet >= _SHORTEST_PACKET and len(sizes) > 4 and bool(np.mean(sizes[1:-1] == packet) > 0.8)
    pace = Pace(step_s, packet=packet, same_packets=same_packets, stamped_first=stamped_first, burst_s=burst_s)
    for _ in range(2):
        jitter_s, steady = _jitter(spans_s - apart * pace.step_s, pace, float(rows[-1] - rows[0]) * pace.step_s)
        pace = replace(pace, jitter_s=jitter_s, steady=steady and packet < _SHORTEST_PACKET)
        pace = refitted(pace, rows, times_s, np.zeros(len(apart), bool))
    return pace


def refitted(pace: Pace, rows: np.ndarray, times_s: np.ndarray, is_loss: np.ndarray) -> Pace:
    """With its step fitted to these stamps of packets, so that neither a loss nor a stall changes it."""
    lateness_s = times_s - times_s[0] - (rows - rows[0]) * pace.step_s
    jumps_s = np.diff(lateness_s)
    limit_s = pace.least_gap_s(1)
    if pace.jitter_s is None:
        limit_s = min(limit_s, 3 * max(pace.step_s, float(np.quantile(np.abs(jumps_s), 0.75))))
    is_break = is_loss | (np.abs(jumps_s) > limit_s)
    if not pace.steady:
        reach = max(4, round(_LASTING_S / pace.step_s * len(rows) / (rows[-1] - rows[0])))
        for index in np.flatnonzero(is_break & ~is_loss):
            if jumps_s[index] > 0:  # a stall, if it is made up for
                kept_s = lateness_s[index + 1 : index + 1 + reach].min() - lateness_s[index]
            else:  # the end of one, unless it goes below the level before
                kept_s = lateness_s[max(0, index - reach) : index + 1].min() - lateness_s[index + 1]
            is_break[index] = kept_s > abs(jumps_s[index]) / 2
    runs = np.concatenate([[0], np.cumsum(is_break)])
    if not pace.steady and (size := min(reach // 2, len(rows) // (10 * (runs[-1] + 1)))) > 2:
        # Jitter only delays, so the most punctual packet of each stretch is the best.
        stretches = np.cumsum(np.concatenate([[True], is_break]) | (np.arange(len(rows)) % size == 0))
        best = np.lexsort((lateness_s, stretches))[np.flatnonzero(np.diff(stretches, prepend=0))]
        rows, times_s, runs = rows[best], times_s[best], runs[best]
    fitted = fit_step(rows, times_s, np.diff(runs) > 0)
    return replace(pace, step_s=fitted[0], precision=fitted[1]) if fitted else pace


def _burst_s(intervals_s: np.ndarray, step_s: float) -> float:
    """A tenth of the usual wait for a burst: a computer may pause, or its clock tick, while it stamps one."""
    is_wait = intervals_s >= step_s / 2
    if not 0 < np.mean(is_wait) < 0.3:
        return 0.0
    waits_s = np.sort(intervals_s[is_wait])
    passed_s = np.cumsum(waits_s)  # the longest are pauses, which the count of samples does not account for
    usual = int(np.searchsorted(passed_s, 0.4 * len(intervals_s) * step_s))
    return 0.1 * float(waits_s[usual]) if usual < len(waits_s) - 1 else 0.0


def fit_step(rows: np.ndarray, times_s: np.ndarray, is_break: np.ndarray) -> tuple[float, float] | None:
    """The step and its precision: one straight line through the runs between breaks, each with its own offset."""
    runs = np.concatenate([[0], np.cumsum(is_break)])
    times_s = times_s - times_s[np.flatnonzero(np.diff(runs, prepend=-1))][runs]
    weights = np.ones(len(rows))
    for _ in range(3):  # each time without the stamps that are far off
        sizes = np.maximum(np.bincount(runs, weights), 1)
        x, y = (values - (np.bincount(runs, weights * values) / sizes)[runs] for values in (rows, times_s))
        spread = float((weights * x) @ x)
        step_s = float((weights * x) @ y) / spread if spread else 0.0
        if not step_s > 1e-9:
            return None
        errors_s = np.abs(y - step_s * x)
        scatter_s = math.sqrt(np.average(errors_s**2, weights=weights))
        weights = (errors_s <= 3 * scatter_s + EXACT_S).astype(float)
    longest = float(np.bincount(runs[1:], np.diff(rows) * ~is_break).max())
    return step_s, max(1e-9, scatter_s / step_s * max(1 / longest, 3 / math.sqrt(spread)))


def _jitter(excess_s: np.ndarray, pace: Pace, duration_s: float) -> tuple[float | None, bool]:
    """From how much longer than expected each interval is. Also whether it is no more than rounding."""
    step_s, packet = pace.step_s, pace.packet
    if _is_rounding(excess_s, step_s, packet):
        return step_s, True
    noticeable_s = EXACT_S + 0.05 * step_s
    uneven_s = np.sort(np.abs(excess_s[(excess_s < 0.6 * step_s) & (np.abs(excess_s) > noticeable_s)]))
    if len(uneven_s) < _FEWEST_FOR_JITTER:  # among even stamps, an early or late packet makes two jumps that cancel
        jumps_s = without_lone_errors(excess_s[np.abs(excess_s) > noticeable_s], noticeable_s)
        uneven_s = np.sort(np.abs(jumps_s[(jumps_s < 0.6 * step_s) & (jumps_s != 0)]))
    jitter_s: float | None = None
    if len(uneven_s) >= _FEWEST_FOR_JITTER:
        # A few are left out, such as a packet stamped early. The fewer there are, the less of the range they show.
        outliers = min(len(uneven_s) // 20, int(duration_s / 10)) + 1
        jitter_s = float(uneven_s[-1 - outliers]) * (1 + 10 / len(uneven_s))
    elif len(uneven_s) <= 2 and (packet == 1 or len(excess_s) >= _FEWEST_FOR_JITTER):
        calm_s = np.abs(excess_s[np.abs(excess_s) <= noticeable_s])
        jitter_s = float(calm_s.max(initial=0))
    elif len(uneven_s) and len(excess_s) >= _FEWEST_FOR_JITTER and uneven_s[-1] < 0.6 * step_s:
        jitter_s = float(uneven_s[-1]) if packet > 1 or np.ptp(uneven_s) < noticeable_s else None  # rounding
    elif len(uneven_s) > 3 and 2 * uneven_s[-2] > SURE_GAP_S:
        jitter_s = 2 * float(uneven_s[-2])
    if jitter_s is None:
        return None, False
    # A sender that sleeps between packets, or waits for its turn on a radio link, is late again and again,
    # and by no whole number of them.
    whole_s = step_s * (packet if pace.same_packets else 1)
    late_s = excess_s[(excess_s >= max(0.6 * step_s, 1.5 * jitter_s)) & (excess_s < SURE_GAP_S)]
    late_s = late_s[np.abs(late_s - np.round(late_s / whole_s) * whole_s) > jitter_s + noticeable_s]
    if len(late_s) >= max(3, duration_s / 2):
        return (float(np.quantile(late_s, 0.9)) if len(late_s) >= _FEWEST_FOR_JITTER else None), False
    if not noticeable_s < jitter_s < 0.6 * step_s:
        return jitter_s, jitter_s <= noticeable_s
    # Rounding has few sizes, and a sampling clock makes up for each late stamp. A loop that sleeps does neither.
    calm_s = excess_s[np.abs(excess_s) < 0.6 * step_s]
    is_rounded = len(np.unique(np.round(uneven_s / noticeable_s))) <= 3 and np.ptp(uneven_s[-3:-1]) < 10 * EXACT_S
    return jitter_s, bool(is_rounded or calm_s[1:] @ calm_s[:-1] < -0.25 * (calm_s @ calm_s))


def _is_rounding(excess_s: np.ndarray, step_s: float, packet: int) -> bool:
    """A coarse clock seems to skip a sample at even intervals, as at 977 Hz with whole milliseconds."""
    if packet == 1 and not 0.55 < step_s / 10.0 ** round(math.log10(step_s)) < 1.5:
        return False
    skips = np.flatnonzero((excess_s > 0.3 * step_s) & (excess_s < 1.01 * step_s))
    if len(skips) < 3:
        return False
    spacing = np.median(np.diff(skips))
    is_even = np.mean(np.abs(np.diff(skips) - spacing) <= 1) > 0.8
    is_all = np.ptp(excess_s[skips]) < 0.05 * step_s
    return bool(is_even and is_all and max(skips[0], len(excess_s) - skips[-1]) <= 2 * spacing + 2)


def _unevenness(times_s: np.ndarray, rows: np.ndarray) -> float:
    spans_s, apart = np.diff(times_s[rows]), np.diff(rows)
    return float(np.quantile(np.abs(spans_s - apart * np.median(spans_s / apart)), 0.7)) + EXACT_S


def _lower_median(values: np.ndarray) -> float:
    middle = (len(values) - 1) // 2
    return float(np.partition(values, middle)[middle])
