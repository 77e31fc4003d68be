"""The canvas, the braille plot and the axes."""

import numpy as np
from hypothesis import given
from hypothesis import strategies as st
from rich.cells import cell_len

from afstream.engine.configure import make_settings
from afstream.engine.plan import Plan
from afstream.engine.waveforms import Recomputation
from afstream.stream.registry import open_source
from afstream.ui.axes import round_range
from afstream.ui.braille import Plot
from afstream.ui.canvas import Canvas
from afstream.ui.palette import Color
from afstream.ui.views.waveform_drawing import raw_strip


def plotted(x, y, width=4):
    canvas = Canvas.blank(width, 1)
    Plot(canvas, (0, 8), (0, 3)).line(np.array(x, float), np.array(y, float), Color.TEXT)
    return canvas.lines()[0]


def test_a_line_is_joined_between_its_points_and_broken_at_a_blank():
    assert plotted([0, 8], [3, 3]) == "⠉⠉⠉⠉"
    assert plotted([0, 1.9, 4, 6.1, 8], [0, 0, np.nan, 0, 0]) == "⣀  ⣀"


def test_one_sample_in_thousands_keeps_its_peak():
    y = np.zeros(8000)
    y[2500] = 3
    assert plotted(np.arange(8000) / 1000, y) == "⣀⣇⣀⣀"


@given(st.lists(st.tuples(st.integers(-2, 13), st.text("a 左\u0301\u200d\x1b👩", max_size=9)), max_size=6))
def test_text_over_text_never_changes_a_rows_width(writes):
    canvas = Canvas.blank(11, 1)
    for x, text in writes:
        canvas.write(x, 0, text)
    assert cell_len(canvas.lines()[0]) == 11


@given(st.floats(-1e6, 1e6), st.floats(0, 1e3), st.floats(1e-3, 10))
def test_a_round_range_holds_its_values(low, span, least_span):
    bottom, top = round_range(low, low + span, least_span)
    assert bottom < top
    assert bottom - 1e-4 <= low <= low + span <= top + 1e-4


def test_a_shock_does_not_shrink_the_signal_around_it():
    source = open_source("sim://steady?duration=30&channels=II,CS12&rate=1000&artefacts=shock@20")
    waveforms = Recomputation(source, Plan(source.info, make_settings())).cover(16, 24)
    for strip in (raw_strip(source.info, waveforms, column, (16, 24)) for column in (0, 1)):
        assert np.ptp(strip.values) > 15 and 1 < np.ptp(strip.typical) < 2.5
