"""What the monitor and the stack share in drawing a waveform."""

from dataclasses import dataclass

import numpy as np

from afstream.engine.metrics import SIGNAL_OF_SCOPE
from afstream.engine.signals import Signals
from afstream.engine.waveforms import Waveforms
from afstream.stages.blocks import CLIPPED
from afstream.stream import StreamInfo
from afstream.ui.axes import round_range
from afstream.ui.braille import Plot, Range
from afstream.ui.palette import Color

BEAT_LETTERS = {"normal": "N", "ectopic": "E", "aberrant": "A", "paced": "P", "unknown": "?"}
_PATIENCE_FRAMES = 25
_TO_THE_RAIL_S = 0.1


class Gain:
    """A range that holds still until the signal outgrows it, or has stayed well within it for a while."""

    def __init__(self) -> None:
        self._range: Range | None = None
        self._small_frames = 0

    def fit(self, values: np.ndarray, outliers: float = 0.0) -> Range:
        """That share of the values may lie beyond each end."""
        values = values[np.isfinite(values)]
        if len(values):
            low, high = np.quantile(values, [outliers, 1 - outliers]) if outliers else (values.min(), values.max())
            bottom, top = self._range or (0.0, 0.0)
            slack = 0.08 * (top - bottom)
            self._small_frames = self._small_frames + 1 if high - low < 0.6 * (top - bottom) else 0
            if high > low and (low < bottom - slack or high > top + slack or self._small_frames > _PATIENCE_FRAMES):
                self._range, self._small_frames = round_range(float(low), float(high), 1.05 * float(high - low)), 0
        return self._range or (-1.0, 1.0)


@dataclass(frozen=True)
class Strip:
    times_s: np.ndarray
    values: np.ndarray  # NaN where there was no signal
    left_out: np.ndarray  # of every estimate
    off_scale: np.ndarray  # these must not shrink the rest
    unit: str

    @property
    def typical(self) -> np.ndarray:
        """The values that a gain should fit."""
        return self.values if self.off_scale.all() else self.values[~self.off_scale]

    def draw(self, plot: Plot, color: Color) -> None:
        if self.left_out.any():
            plot.line(self.times_s, np.where(self.left_out, self.values, np.nan), Color.DIM, dotted=True)
        plot.line(self.times_s, np.where(self.left_out, np.nan, self.values), color)
        missing = np.isnan(self.values)
        _label_runs(plot, self.times_s, self.left_out & ~missing, "left out")
        _label_runs(plot, self.times_s, missing & (self.times_s > 0), "no signal")


def raw_strip(info: StreamInfo, waveforms: Waveforms, column: int, range_s: Range) -> Strip:
    values = waveforms.raw(column, *range_s)
    known = np.isfinite(values)
    values[~known] = np.nan
    if known.any():
        some = np.sort(values[known][:: 1 + len(values) // 300])
        values -= some[len(some) // 2]
    times_s = range_s[0] + np.arange(len(values)) / waveforms.rate_hz
    saturated = np.zeros(len(values), bool)
    for start_s, stop_s in _saturations_s(info, waveforms.signals, column, range_s):
        saturated |= (times_s > start_s - _TO_THE_RAIL_S) & (times_s < stop_s + _TO_THE_RAIL_S)
    return Strip(times_s, values, np.zeros(len(values), bool), saturated, info.channels[column].unit)


def _saturations_s(info: StreamInfo, signals: Signals | None, column: int, range_s: Range) -> list[np.ndarray]:
    """Start and stop of each break in which the amplifier reached its rail, as after a shock."""
    role = info.channels[column].role
    if signals is None or role not in ("ecg", "egm"):
        return []
    track = signals.atrial if role == "ecg" else signals.envelope
    window = track.window(info.columns(role).index(column), *range_s)
    clipped = (ends for ends in window.breaks if (window.faults[slice(*ends)] & CLIPPED).any())
    return [window.start_s + ends / window.rate_hz for ends in clipped]


def derived_strip(info: StreamInfo, signals: Signals, column: int, range_s: Range) -> Strip:
    """What the stages have made of the channel, as far as they have got."""
    channel = info.channels[column]
    track = getattr(signals, SIGNAL_OF_SCOPE[channel.role])  # type: ignore[index]
    ready_s = max(range_s[0], min(range_s[1], track.end_s))
    values, spoilt = track.strip(info.columns(channel.role).index(column), range_s[0], ready_s)
    small = channel.unit == "mV" and channel.role != "resp"
    times_s = range_s[0] + np.arange(len(values)) / track.rate_hz
    return Strip(times_s, 1000 * values if small else values, spoilt, spoilt, "µV" if small else channel.unit)


def moments_s(info: StreamInfo, signals: Signals, column: int, range_s: Range) -> list[float]:
    """An electrogram's activations, or the breaths."""
    role = info.channels[column].role
    moments = {"egm": signals.activations, "resp": signals.breaths}.get(role)
    return moments[info.columns(role).index(column)].between(*range_s).tolist() if moments else []


def beat_signs(signals: Signals | None, range_s: Range) -> list[tuple[float, str, Color]]:
    return [
        (time_s, BEAT_LETTERS[kind], Color.DIM if kind in ("normal", "unknown") else Color.CAUTION)
        for time_s, kind in (signals.beats(*range_s) if signals else ())
    ]


def _label_runs(plot: Plot, times_s: np.ndarray, marked: np.ndarray, words: str) -> None:
    """Underlines each stretch with ×, and names it where it is long enough."""
    if not marked.any():
        return
    cells = np.zeros(plot.canvas.width, bool)
    cells[
        np.minimum((times_s[marked] - plot.x_range[0]) / np.ptp(plot.x_range) * len(cells), len(cells) - 1).astype(int)
    ] = True
    for start, stop in np.flatnonzero(np.diff(cells, prepend=False, append=False)).reshape(-1, 2).tolist():
        text = f" {words} " if stop - start > len(words) + 3 else ""
        plot.canvas.write(start, plot.canvas.height - 1, text.center(stop - start, "×"), Color.CAUTION)
