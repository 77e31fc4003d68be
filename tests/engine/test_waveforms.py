import numpy as np
import pytest
from numpy.testing import assert_allclose

import afstream
from afstream.engine import details
from afstream.engine.configure import make_settings
from afstream.engine.plan import Plan
from afstream.engine.waveforms import Recomputation
from afstream.stream.registry import open_source
from tests.signals import rows_of


def test_waveforms_at_a_cursor_are_those_that_were_analysed_wherever_it_jumps():
    source = open_source("sim://steady?duration=300&channels=II,V1&ectopy=0")
    samples = source.samples()
    atrial, beats_s = afstream.cancel_qrst(samples, 250), afstream.detect_beats(samples, 250) / 250
    recomputation = Recomputation(source, Plan(source.info, make_settings()))
    for start_s in (200, 204, 100, 0, 290):
        waveforms, part = recomputation.cover(start_s, start_s + 10), slice(250 * start_s, 250 * (start_s + 10))
        assert_allclose(waveforms.raw(1, start_s, start_s + 10), samples[part, 1], atol=1e-6)
        assert np.corrcoef(waveforms.signals.atrial.strip(1, start_s, start_s + 10)[0], atrial[part, 1])[0, 1] > 0.97
        found_s = [time_s for time_s, _ in waveforms.signals.beats(start_s, start_s + 10)]
        assert_allclose(found_s, beats_s[(beats_s >= start_s) & (beats_s < start_s + 10)], atol=0.02)


def test_the_details_show_what_lies_behind_the_row():
    source = open_source("sim://steady?duration=200&channels=II,V1&ectopy=0")
    plan = Plan(source.info, make_settings())
    row = rows_of(afstream.analyze(source.samples(), 250, source.info.labels), "V1")[180]
    signals = Recomputation(source, plan).cover(180 - details.history_s(plan), 180).signals
    where = signals, plan.settings, plan.series["V1"], 180
    assert details.dfa_detail(*where).m1.alpha1 == pytest.approx(row["dfa_alpha1"], abs=0.01)
    hertz, power = details.spectrum_detail(*where)
    assert hertz[power.argmax()] == pytest.approx(row["df_hz"], abs=0.3)
    assert details.recurrence_detail(*where, 50).shape == (50, 50)
