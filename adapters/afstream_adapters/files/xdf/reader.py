"""XDF, as LabRecorder writes it: several LSL streams, each on a clock of its own."""

from contextlib import suppress
from datetime import datetime
from pathlib import Path

import numpy as np

from afstream.stream import InputError, Notice, Recording, SourceOptions, StreamInfo
from afstream.stream.errors import suggest
from afstream.stream.text import printable
from afstream_adapters.clocks.rates import pace_of
from afstream_adapters.clocks.recorded import sampling_times_s, time_axis
from afstream_adapters.files.common import cut_short, no_samples
from afstream_adapters.files.segments import SegmentedRecording, split_at, total_length
from afstream_adapters.files.xdf import streams as xdf_streams
from afstream_adapters.files.xdf.marks import place_marks
from afstream_adapters.files.xdf.streams import Stream
from afstream_adapters.lsl_streams import scaled_channels

_SLOWEST_UNSTATED_HZ = 5  # below this, a stream with no rate holds events such as heartbeats


def open_xdf(path: Path, options: SourceOptions) -> Recording:
    options.refuse_unknown(["clock", "stream"])
    contents = xdf_streams.load(path)
    with np.errstate(all="ignore"):  # damaged timestamps may overflow
        return _recording(path, options, contents)


def _recording(path: Path, options: SourceOptions, contents: xdf_streams.Contents) -> Recording:
    main, *others = _choose(path, contents.streams, options.extra.get("stream"))
    channels, factors = scaled_channels([each for stream in (main, *others) for each in stream.channels], options.unit)
    axis = time_axis(path.name, main.stamps_s, options, main.rate_hz or None, 1, is_nominal=True, cause="stream paused")
    rate_hz = StreamInfo(path.name, axis.rate_hz, channels).rate_hz
    taken_s = sampling_times_s(main.stamps_s, axis.breaks, axis.pace)
    joined = [_Joined(path, stream) for stream in others]

    def load(first: int, stop: int) -> np.ndarray:
        beside = [stream.at(taken_s[first:stop]) for stream in joined]
        return np.hstack([main.values[first:stop].astype(np.float64), *beside]) * factors

    parts = split_at(load, len(taken_s), axis.breaks)
    skipped = np.zeros(len(taken_s))
    skipped[list(axis.breaks)] = [gap.length for gap in axis.breaks.values()]
    times_s = (np.arange(len(taken_s)) + np.cumsum(skipped)) / rate_hz
    markers = [stream for stream in contents.streams if stream.is_markers]
    marks, unplaced = place_marks(path.name, markers, taken_s, axis.breaks, times_s)

    notices = [cut_short(path, total_length(parts) / rate_hz)] if contents.is_cut else []
    if contents.is_damaged:
        notices.append(Notice(f"{path.name} is damaged in places, which are left out"))
    for stream in joined:
        if np.isnan(stream.at(taken_s[:: len(taken_s) // 1000 + 1])).all():
            told = f"the stream '{printable(stream.name)}' in {path.name} has no sample beside the ECG"
            notices.append(Notice(f"{told}, and may be on another clock; --option stream=NAME reads it alone"))
    info = StreamInfo(
        path.name, rate_hz, channels, total_length(parts), _start(contents.recorded_at), main.is_simulated
    )
    return SegmentedRecording(info, [path], parts, marks, [*notices, *axis.notices, *unplaced])


def _choose(path: Path, streams: list[Stream], wanted: str | None) -> list[Stream]:
    """The streams to read, led by the fastest that has an ECG or electrogram."""
    signals = [stream for stream in streams if stream.channels and not stream.is_markers]
    signals = [stream for stream in signals if stream.rate_hz or _rate_hz(stream) >= _SLOWEST_UNSTATED_HZ] or signals
    names = [printable(stream.name) for stream in signals]
    if not signals:
        raise no_samples(path)
    if wanted is not None:
        numbers = [str(number + 1) for number in range(len(signals))]  # for streams that share a name
        if wanted not in names + numbers:
            raise InputError(f"{path.name} has no signal stream '{wanted}'; {suggest(wanted, names)}")
        return [signals[(names if wanted in names else numbers).index(wanted)]]
    cardiac = [stream for stream in signals if stream.has("ecg", "egm")]
    if len(signals) == 1:
        return signals
    # Two ECG streams may be two people.
    if not cardiac or sum(stream.has("ecg") for stream in cardiac) > 1:
        listed = ", ".join(f"{number + 1} '{name}'" for number, name in enumerate(names[:12]))
        raise InputError(
            f"{path.name} has several signal streams ({listed}); choose with --option stream=NAME or NUMBER"
        )
    main = max(cardiac, key=_rate_hz)
    return [main, *(each for each in signals if each is not main and each.has("ecg", "egm", "resp") and _rate_hz(each))]


def _rate_hz(stream: Stream) -> float:
    return stream.rate_hz or (pace.rate_hz if (pace := pace_of(stream.stamps_s)) else 0.0)


class _Joined:
    """A stream that is read at the times of another."""

    def __init__(self, path: Path, stream: Stream) -> None:
        axis = time_axis(path.name, stream.stamps_s, SourceOptions(), _rate_hz(stream), 1, is_nominal=True)
        self.name, self._values = stream.name, stream.values
        self._step_s = axis.pace.step_s if axis.pace else 1 / axis.rate_hz
        self._taken_s = np.maximum.accumulate(np.nan_to_num(sampling_times_s(stream.stamps_s, axis.breaks, axis.pace)))

    def at(self, times_s: np.ndarray) -> np.ndarray:
        """On straight lines between its samples, and NaN where it was not running."""
        taken_s = self._taken_s
        after = np.searchsorted(taken_s, times_s).clip(0, len(taken_s) - 1)
        before = (after - 1).clip(0)
        apart_s = taken_s[after] - taken_s[before]
        share = ((times_s - taken_s[before]) / np.where(apart_s > 0, apart_s, 1)).clip(0, 1)[:, None]
        values = self._values[before] * (1 - share) + self._values[after] * share
        nearest_s = np.minimum(np.abs(times_s - taken_s[before]), np.abs(times_s - taken_s[after]))
        values[nearest_s > self._step_s] = np.nan
        return values


def _start(recorded_at: str) -> datetime | None:
    with suppress(ValueError):
        return datetime.fromisoformat(recorded_at)
    return None
