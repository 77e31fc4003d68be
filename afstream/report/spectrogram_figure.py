"""The spectrogram of the whole procedure, with the dominant frequency on it and the rhythm below."""

from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes

from afstream.engine.plan import Series
from afstream.engine.spectra import PEAK_COLUMN
from afstream.report.drawing import INK, WARM, as_image, canvas, label
from afstream.report.timeline import draw_rhythm, draw_uprights, name_phases_and_marks
from afstream.session.phases import Phase
from afstream.session.spectrogram import Spectrogram
from afstream.session.trends import TrendTable

_COLUMNS = 600
_MOST_POINTS = 1500


def draw_spectrogram(
    spectrogram: Spectrogram,
    series: Series,
    trends: TrendTable,
    phases: Sequence[Phase],
    marks_s: Sequence[float],
    end_s: float,
) -> str | None:
    """None if the channel never had clean signal."""
    image = spectrogram.image(series, np.linspace(0, end_s, _COLUMNS + 1))
    if not np.isfinite(image).any():
        return None
    with canvas(2.9) as figure:
        top, axes, bottom = figure.subplots(3, sharex=True, height_ratios=[0.5, 2.2, 0.2])
        name_phases_and_marks(top, phases, marks_s, end_s)
        hertz = spectrogram.hertz
        half_hz = (hertz[1] - hertz[0]) / 2
        extent = 0, end_s / 60, hertz[0] - half_hz, hertz[-1] + half_hz
        axes.imshow(image, "Blues", vmin=0, vmax=1.4, origin="lower", aspect="auto", extent=extent)
        what = "atrial signal" if series.scope == "ecg" else "envelope"
        axes.set(title=f"Spectrogram of {label(series.name)}, {what}", ylabel="Hz", ylim=extent[2:], xlim=extent[:2])
        draw_uprights(axes, phases, marks_s)
        if PEAK_COLUMN in series.columns:
            _draw_peak(axes, spectrogram, series, trends)
        draw_rhythm(bottom, trends, end_s)
        return as_image(figure)


def _draw_peak(axes: Axes, spectrogram: Spectrogram, series: Series, trends: TrendTable) -> None:
    trend = trends.trend(series.name, PEAK_COLUMN)
    times_s, values, usable, _ = (each[:: 1 + len(trend.times_s) // _MOST_POINTS] for each in trend)
    minutes = spectrogram.peak_times_s(series, times_s) / 60
    axes.plot(minutes, np.where(usable, np.nan, values), ":", color=INK, lw=0.8)
    axes.plot(minutes, np.where(usable, values, np.nan), color="white", lw=2.2)
    axes.plot(minutes, np.where(usable, values, np.nan), color=WARM, lw=1.1)
