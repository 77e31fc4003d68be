"""One made-up signal, sent in packets of which some are lost, and received as a table, as XDF and live."""

import math
from dataclasses import dataclass

import numpy as np

from afstream.stream import Gap
from afstream.stream.selection import length_of
from afstream_adapters.clocks.counters import CounterTimeline
from afstream_adapters.clocks.stamps import StampTimeline
from afstream_adapters.live.skip_counter import SkipCounter
from tests.adapters.files import examples
from tests.adapters.files.reading import read

STYLES = ("exact", "first", "arrival", "burst", "backdated")


@dataclass
class Transmission:
    rate_hz: float
    style: str
    jitter_s: float
    packets: list  # the numbers of its samples, their stamps, and when it arrived
    gaps: list  # the samples received before it, and its length

    @property
    def numbers(self):
        return np.concatenate([packet[0] for packet in self.packets])

    @property
    def stamps_s(self):
        return np.concatenate([packet[1] for packet in self.packets])


def send(seed, style=None, duration_s=30, early=None):
    """Losses begin once a live receiver has seen enough to know the jitter."""
    rng = np.random.default_rng(seed)
    rate_hz, style = float(rng.choice([130, 250, 256, 500])), style or STYLES[seed % len(STYLES)]
    size = max(4, round(rng.uniform(0.06, 0.45) * rate_hz))
    count = math.ceil(duration_s * rate_hz / size)
    sizes = np.full(count, size) if rng.random() < 0.6 else rng.integers(size * 3 // 4, size * 5 // 4 + 1, count)
    stops = np.cumsum(sizes)
    jitter_s = float(rng.choice([0.002, 0.05, 0.2])) * size / rate_hz
    delays_s = rng.uniform(0, jitter_s, count)
    places = rng.permutation(np.searchsorted(stops, np.array([11, 16, 21, 26]) * rate_hz))
    lost = {int(place): int(rng.choice([1, 1, 2, 3])) for place in places[: rng.integers(0, 4)]}
    early = rng.random() < 0.5 if early is None else early

    packets, gaps, received = [], [], 0
    for index, (stop, own) in enumerate(zip(stops, sizes, strict=True)):
        if index in lost:
            gaps.append((int(received), int(sizes[index : index + lost[index]].sum())))
        if any(first <= index < first + length for first, length in lost.items()):
            continue
        numbers = np.arange(stop - own, stop)
        arrived_s = 1000 + numbers[-1] / rate_hz + delays_s[index]
        stamps_s = {
            "exact": 1000 + numbers / rate_hz,
            "first": np.full(own, 1000 + numbers[0] / rate_hz),
            "arrival": np.full(own, arrived_s),
            "burst": arrived_s + np.cumsum(rng.uniform(1e-5, 3e-5, own)) - 2e-5 * own,
            "backdated": arrived_s - (numbers[-1] - numbers) / rate_hz,
        }[style]
        error_s = rng.uniform(0.1, 0.6) if early and index == places[3] else 0
        packets.append((numbers, stamps_s - error_s, arrived_s))
        received += own
    return Transmission(rate_hz, style, jitter_s, packets, gaps)


def _after_received(gaps):
    """From a gap's place on the sample clock to the number of samples received before it."""
    return [(first - sum(gap[1] for gap in gaps[:index]), length) for index, (first, length, *_) in enumerate(gaps)]


def through_table(folder, sent, modulus=0, form=".6f"):
    """It states no rate."""
    counts = [f"{number % modulus}," if modulus else "" for number in sent.numbers.tolist()]
    lines = (
        f"{count}{stamp:{form}},{row % 977}\n"
        for row, (count, stamp) in enumerate(zip(counts, sent.stamps_s, strict=True))
    )
    contents = read(examples.write(folder / "sent.csv", f"{'counter,' * bool(modulus)}time_s,ECG\n{''.join(lines)}"))
    return contents.info.rate_hz, _after_received(contents.gaps)


def through_xdf(folder, sent):
    """It has no nominal rate."""
    contents = read(examples.xdf(folder, examples.xdf_stream("ecg", sent.numbers[:, None], sent.stamps_s, 0, ["ECG"])))
    return contents.info.rate_hz, _after_received(contents.gaps)


def through_live(sent, modulus=0):
    """By the timestamps, as over LSL, or with `modulus` by a counter, as over MQTT."""
    if modulus:
        timeline = CounterTimeline(sent.rate_hz, SkipCounter(), foreign=True)
    else:
        timeline = StampTimeline(sent.rate_hz, per_sample=True)
    items = []
    for numbers, stamps_s, arrived_s in sent.packets:
        items += timeline.due(arrived_s - 0.001)
        if modulus:
            assert timeline.add(int(numbers[0]) % modulus, numbers[:, None] * 1.0, arrived_s)
        else:
            timeline.add(numbers[:, None] * 1.0, stamps_s, arrived_s)
        items += timeline.due(arrived_s)
    items += timeline.due(math.inf)
    firsts = np.cumsum([0, *map(length_of, items)]).tolist()
    gaps = [(first, item.length) for first, item in zip(firsts, items, strict=False) if isinstance(item, Gap)]
    return timeline.rate_hz, _after_received(gaps)
