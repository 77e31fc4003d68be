"""The four plots of the detail view."""

import math

import numpy as np

from afstream.engine.details import DfaDetail, RecurrencePlot
from afstream.engine.metrics import COLUMNS
from afstream.estimators.dfa import TwoLines
from afstream.stages.blocks import SURFACE_RATE_HZ
from afstream.ui.axes import GUTTER, draw_scale, draw_ticks, round_range
from afstream.ui.braille import Plot, Range, stamp
from afstream.ui.canvas import Canvas, shorten, width_of
from afstream.ui.palette import COLOR_OF_SCOPE, Background, Color
from afstream.ui.readings import read
from afstream.ui.view_model import ViewModel

_BOX_TICKS_MS = (20, 50, 100, 200, 500, 1000, 2000, 5000, 10_000, 50_000)
_OVERSHOOT_LOG10 = 0.2  # each line runs on past the crossover, so that the two are seen to cross


def draw_dfa(canvas: Canvas, detail: DfaDetail, lines: TwoLines) -> None:
    known = detail.fluctuation > 0
    if np.count_nonzero(known) < 2:
        canvas.announce("No plot: the signal does not vary.")
        return
    log_n, log_f = np.log10(detail.scales[known]), np.log10(detail.fluctuation[known])
    y_range = round_range(log_f.min(), log_f.max() + 0.1, 0.5)
    ticks = [(math.log10(ms * SURFACE_RATE_HZ / 1000), f"{ms}") for ms in _BOX_TICKS_MS]
    plot = _framed(canvas, (log_n[0], log_n[-1]), y_range, "log F", "box ms", ticks)
    meeting = math.log10(lines.crossover) if lines.crossover > 0 else math.nan
    plot.upright(meeting, "┊", Color.MARK)
    x = np.linspace(log_n[0], log_n[-1], 400)
    for alpha, intercept, side, color in (
        (lines.alpha1, lines.intercept1, 1, Color.ATRIAL),
        (lines.alpha2, lines.intercept2, -1, Color.ELECTROGRAM),
    ):
        y = alpha * x + intercept
        y[(side * (x - meeting) > _OVERSHOOT_LOG10) | (y < y_range[0]) | (y > y_range[1])] = np.nan
        plot.line(x, y, color)
    step = math.ceil(3 * len(log_n) / max(1, plot.canvas.width))
    for at, level in zip(log_n[::step], log_f[::step], strict=True):
        plot.canvas.write(plot.cell_x(at), plot.cell_y(level), "•", Color.STRONG)
    plot.canvas.write(1, max(0, plot.cell_y(log_f[0]) - 2 - plot.canvas.height // 8), "α1", Color.ATRIAL)
    plot.canvas.write_right(plot.cell_y(log_f[-1]) + 2, ("α2 ", Color.ELECTROGRAM))
    if math.isfinite(meeting):
        plot.canvas.write(plot.cell_x(meeting) + 1, plot.canvas.height - 1, "crossover", Color.MARK)


def draw_recurrence(canvas: Canvas, recurrence: RecurrencePlot) -> None:
    """A dot stands for many pairs. At the study's radius so few recur that one is enough to set it."""
    image = recurrence.shares
    rows = min(canvas.height - 1, (canvas.width - GUTTER) // 2, len(image) // 4)
    if rows < 1:
        return
    span_s = round(recurrence.span_s, 1)
    frame = canvas.part(0, 0, GUTTER + 2 * rows, rows + 1)
    plot = _framed(frame, (0, span_s), (0, span_s), "s", "s", [(0, "0"), (span_s, f"{span_s:g}")])
    plot.canvas.tint(Background.STRIPE)
    cuts = np.arange(4 * rows) * len(image) // (4 * rows)
    sizes = np.diff(cuts, append=len(image))
    shares = np.add.reduceat(np.add.reduceat(image, cuts), cuts, 1) / np.outer(sizes, sizes)
    # For the f-waves, as many dots are set as pairs recur, so that the picture is as dense as the figure says.
    least = np.quantile(shares, 1 - shares.mean()) if recurrence.of_f_waves else 0.0
    stamp(plot.canvas, ((shares >= least) & (shares > 0))[::-1], Color.ATRIAL)
    words = "The newest epoch against itself. Lines off the diagonal are repeats."
    if recurrence.of_f_waves:
        words = "The newest f-waves against themselves. Long diagonals are organized; short dashes are not."
    if canvas.width - frame.width >= 12:
        canvas.part(frame.width + 2).paragraph(0, words, Color.DIM)


def draw_spectrum(
    canvas: Canvas, hertz: np.ndarray, power: np.ndarray, band_hz: Range, peak_hz: float, scope: str
) -> None:
    top_hz = math.ceil(1.25 * band_hz[1])
    in_band = (hertz >= band_hz[0]) & (hertz <= band_hz[1])
    if not power[in_band].sum() > 0:
        canvas.announce("No plot: no clean stretch is long enough.")
        return
    ticks = [(float(hz), f"{hz}") for hz in range(0, top_hz + 1, 1 if canvas.width > 5 * top_hz else 3)]
    plot = _framed(canvas, (0, top_hz), (0, 1), "power", "Hz", ticks)
    plot.upright(peak_hz, "┊", Color.MARK)
    relative = power / power[in_band].max()
    plot.line(hertz, np.where(in_band, np.nan, relative), Color.DIM, dotted=True)
    plot.line(hertz, np.where(in_band, relative, np.nan), COLOR_OF_SCOPE[scope])


def draw_synchronization(canvas: Canvas, model: ViewModel) -> None:
    """A bar from 0 to 1 for each pair; if they do not all fit, for those nearest to the chosen electrogram."""
    pairs, site = model.plan.in_scope("pair"), model.selection.of_scope("egm") or model.selection.of_scope("pair")
    assert site is not None
    column, rows = pairs[0].columns[0], max(0, canvas.height - 1)
    nearest = sorted(pairs, key=lambda pair: sorted(abs(end - site.channels[0]) for end in pair.channels))[:rows]
    share = f" {len(nearest)} of {len(pairs)} pairs" if len(nearest) < len(pairs) else ""
    canvas.heading((COLUMNS[column].title, Color.STRONG), (f" 0 to 1{share}", Color.DIM))
    name_width = min(canvas.width // 3, max(width_of(pair.name) for pair in pairs))
    for y, pair in enumerate(sorted(nearest, key=lambda pair: pair.channels), 1):
        reading = read(model, pair, column)
        canvas.write(0, y, shorten(pair.name, name_width))
        x = canvas.write(name_width + 1, y, f"{reading.text:>5} ", reading.color)
        if not reading.known:
            canvas.write(x, y, reading.why_blank, Color.DIM)
            continue
        bar = canvas.part(x, y, canvas.width - x - 9, 1)
        bar.fill("·", Color.RULE)
        whole, half = divmod(round(2 * bar.width * min(1.0, max(0.0, reading.value))), 2)
        bar.write(0, 0, "━" * whole + "╸" * half, reading.color)
        change = [(" ", Color.TEXT), reading.change] if reading.change else []
        canvas.spans(x + bar.width, y, reading.doubt_spans or change)


def _framed(
    canvas: Canvas, x_range: Range, y_range: Range, y_unit: str, x_unit: str, ticks: list[tuple[float, str]]
) -> Plot:
    rows = canvas.height - 1
    plot = Plot(canvas.part(GUTTER, 0, height=rows), x_range, y_range)
    draw_scale(canvas.part(0, 0, GUTTER, rows), y_range, y_unit)
    draw_ticks(canvas.part(GUTTER, rows), plot, ticks)
    canvas.part(0, rows, GUTTER - 1).write_right(0, (x_unit, Color.DIM))
    return plot
