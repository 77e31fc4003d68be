"""XDF, as LabRecorder writes it: several LSL streams, each on a clock of its own."""

from contextlib import suppress
from datetime import datetime
from itertools import pairwise
from pathlib import Path

import numpy as np

from afstream.stream import Gap, InputError, Mark, Notice, Recording, SourceOptions, StreamInfo, make_channels
from afstream.stream.errors import suggest
from afstream.stream.marks import mark_of
from afstream.stream.text import printable
from afstream_adapters.files.common import cut_short, gap_of, no_samples
from afstream_adapters.files.segments import Segment, SegmentedRecording, total_length
from afstream_adapters.files.xdf import streams as xdf_streams
from afstream_adapters.files.xdf.streams import Stream

_LONGEST_MARK = 200
_RATE_TOLERANCE = 0.02


def open_xdf(path: Path, options: SourceOptions) -> Recording:
    options.refuse_unknown(["stream"])
    contents = xdf_streams.load(path)
    with np.errstate(all="ignore"):  # damaged timestamps may overflow
        return _recording(path, options, contents)


def _recording(path: Path, options: SourceOptions, contents: xdf_streams.Contents) -> Recording:
    chosen = _choose(path, contents.streams, options.extra.get("stream"))
    main = chosen[0]
    channels, factors = make_channels(
        [label for stream in chosen for label in stream.labels],
        [unit for stream in chosen for unit in stream.units],
        options.unit,
        [role for stream in chosen for role in stream.roles],
    )
    rate_hz = StreamInfo(path.name, options.rate_hz or main.rate_hz, channels).rate_hz

    def load(first: int, stop: int) -> np.ndarray:
        others = [_at_times(stream, main.times[first:stop]) for stream in chosen[1:]]
        return np.hstack([main.values[first:stop].astype(np.float64), *others]) * factors

    parts: list[Segment | Gap] = []
    positions = np.arange(len(main.stamps))
    for first, stop in pairwise([0, *sorted(main.breaks), len(main.stamps)]):
        if first:
            parts.append(gap_of(main.breaks[first], rate_hz, "stream paused"))
        positions[first:stop] += total_length(parts) - first
        parts.append(Segment(stop - first, load, first))

    notices = [cut_short(path, total_length(parts) / rate_hz)] if contents.is_cut else []
    if contents.is_damaged:
        notices.append(Notice(f"{path.name} is damaged in places, which are left out"))
    if options.rate_hz is None and abs(main.step_s * rate_hz - 1) > _RATE_TOLERANCE:
        stated = f"{path.name} states {rate_hz:g} Hz, which is used, but its timestamps give {1 / main.step_s:.4g} Hz"
        notices.append(Notice(f"{stated}; give --rate if they are right"))
    info = StreamInfo(path.name, rate_hz, channels, total_length(parts), _start(contents.recorded_at))
    return SegmentedRecording(info, [path], parts, _marks(contents.streams, main.times, positions / rate_hz), notices)


def _choose(path: Path, streams: list[Stream], wanted: str | None) -> list[Stream]:
    """The streams to read, led by the fastest that has an ECG or electrogram."""
    signals = [stream for stream in streams if stream.labels and 1e-6 < stream.rate_hz < 1e9]
    names = [printable(stream.name) for stream in signals]
    if not signals:
        raise no_samples(path)
    if wanted is not None:
        numbers = [str(number + 1) for number in range(len(signals))]  # for streams that share a name
        if wanted not in names + numbers:
            raise InputError(f"{path.name} has no signal stream '{wanted}'; {suggest(wanted, names)}")
        return [signals[(names if wanted in names else numbers).index(wanted)]]
    chosen = [stream for stream in signals if {"ecg", "egm", "resp"} & set(stream.roles)]
    cardiac = [stream for stream in chosen if {"ecg", "egm"} & set(stream.roles)]
    if len(signals) == 1:
        return signals
    # Two ECG streams may be two people.
    if not cardiac or sum("ecg" in stream.roles for stream in cardiac) > 1:
        listed = ", ".join(f"{number + 1} '{name}'" for number, name in enumerate(names[:12]))
        raise InputError(
            f"{path.name} has several signal streams ({listed}); choose with --option stream=NAME or NUMBER"
        )
    main = max(cardiac, key=lambda stream: stream.rate_hz)
    return [main, *(stream for stream in chosen if stream is not main)]


def _at_times(stream: Stream, times: np.ndarray) -> np.ndarray:
    """On straight lines between the stream's samples, and NaN where it was not running."""
    after = np.searchsorted(stream.times, times).clip(0, len(stream.times) - 1)
    before = (after - 1).clip(0)
    apart = stream.times[after] - stream.times[before]
    share = ((times - stream.times[before]) / np.where(apart > 0, apart, 1)).clip(0, 1)[:, None]
    values = stream.values[before] * (1 - share) + stream.values[after] * share
    nearest = np.minimum(np.abs(times - stream.times[before]), np.abs(times - stream.times[after]))
    values[nearest > stream.step_s] = np.nan
    return values


def _marks(streams: list[Stream], stamps: np.ndarray, times_s: np.ndarray) -> list[Mark]:
    """Marks from before the first sample or after the last are placed at that sample."""
    marks = []
    for stream in streams:
        if stream.is_text or (stream.rate_hz == 0 and "marker" in stream.kind.lower()):
            for time_s, sample in zip(np.interp(stream.stamps, stamps, times_s).tolist(), stream.values, strict=True):
                text = " ".join(value if isinstance(value, str) else f"{value:g}" for value in sample)
                marks.append(mark_of(time_s, text[:_LONGEST_MARK]))
    return marks


def _start(recorded_at: str) -> datetime | None:
    with suppress(ValueError):
        return datetime.fromisoformat(recorded_at)
    return None
