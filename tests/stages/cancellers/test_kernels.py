"""Each kernel against its definition in plain NumPy."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from afstream.stages.cancellers import atrial_model, span, variation
from afstream.stages.cancellers.mean_complex import MeanComplex
from afstream.stages.cancellers.span import CONTEXT, SPAN
from afstream.stages.filters import spread

RNG = np.random.default_rng(0)
VALUES = RNG.normal(size=(SPAN, 3))
USABLE = (RNG.random((SPAN, 3)) < 0.8) & [True, True, False]


def test_bridging_is_linear_interpolation():
    rows = np.arange(SPAN)
    plain = [np.interp(rows, rows[known], x[known]) for x, known in zip(VALUES.T[:2], USABLE.T[:2], strict=True)]
    assert_allclose(span.bridged(VALUES, USABLE).T, [*plain, 0 * rows], atol=1e-12)


def test_the_baseline_joins_the_first_and_the_last_usable_samples():
    rows = np.flatnonzero(USABLE[:, 0])
    line = np.polyfit(
        [rows[:12].mean(), rows[-12:].mean()], [VALUES[end, 0].mean() for end in (rows[:12], rows[-12:])], 1
    )
    plain = (VALUES[:, 0] - np.polyval(line, np.arange(SPAN))) * USABLE[:, 0]
    assert_allclose(span.levelled(VALUES, USABLE)[:, 0], plain, atol=1e-12)


def test_a_young_mean_complex_is_the_mean_of_the_levelled_beats():
    beats, usable, mean = RNG.normal(size=(8, SPAN, 3)), np.ones((SPAN, 3), bool), MeanComplex(3, 10**12)
    for beat in beats:
        mean.add(beat, usable)
    assert_allclose(mean.values, span.levelled(beats.mean(axis=0), usable), atol=1e-9)


def test_a_windows_terms_and_their_power():
    bridged = span.bridged(VALUES, USABLE)
    plain = atrial_model.with_past(atrial_model.halved(bridged - bridged[:CONTEXT].mean(axis=0)))
    assert_allclose(terms := atrial_model.window_terms(VALUES, USABLE), plain, atol=1e-12)
    for change in (atrial_model.QUICK, atrial_model.SLOW):
        assert_allclose(atrial_model.change_power(terms, change), np.mean((change @ plain) ** 2, axis=0), atol=1e-12)


def test_the_prior_of_a_leads_variation():
    v, wave = variation, RNG.normal(size=(variation.COUNT, 1))
    slope, local = v._SLOPE @ wave, np.sqrt(v._SMOOTHED @ wave**2)
    hidden = np.minimum(v._HIDDEN_OF_QRS * local, v._HIDDEN_OF_ATRIAL * 0.2) * v.IN_QRS[:, None]
    wobble, t_shift = np.hypot(v._WOBBLE * local, hidden), v._T_SHIFT * slope
    whole = (v._GAIN**2 + v._MIXING**2) * wave * wave.T + v._SHIFT_SAMPLES**2 * slope * slope.T
    plain = whole * v._SAME_WAVE + wobble * wobble.T * v._ROUGH + t_shift * t_shift.T
    assert_allclose(v.likely_variation(wave, np.ones((1, 1)), np.array([0.2]))[:, 0, :, 0], plain)


@pytest.mark.parametrize("rows", [1, 6, SPAN])
def test_spreading_is_full_convolution(rows):
    taps = RNG.normal(size=31)
    assert_allclose(spread(VALUES[:rows], taps).T, [np.convolve(x, taps) for x in VALUES[:rows].T], atol=1e-12)
