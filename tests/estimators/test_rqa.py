import itertools
from collections import Counter

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from afstream.estimators.rqa import recurrence_image, rqa
from tests.estimators.series import make, series


def plain_matrix(x, dimension, delay, radius, rescale):
    count = len(x) - (dimension - 1) * delay
    coordinates = (x[k * delay :][:count] for k in range(dimension))
    distances = np.sqrt(sum((c[:, None] - c) ** 2 for c in coordinates))
    return distances <= radius / 100 * getattr(np, rescale)(distances[np.triu_indices(count, 1)])


def line_lengths(rows, min_line):
    lengths = (len(list(run)) for row in rows for recurs, run in itertools.groupby(row.tolist()) if recurs)
    return [length for length in lengths if length >= min_line]


def plain_rqa(x, dimension=8, delay=30, radius=9, rescale="mean", min_line=2):
    matrix = np.triu(plain_matrix(x, dimension, delay, radius, rescale), 1)
    count, points = len(matrix), matrix.sum()
    diagonals = line_lengths((matrix.diagonal(lag) for lag in range(1, count)), min_line)
    verticals = line_lengths(matrix, min_line)
    shares = np.array(list(Counter(diagonals).values())) / max(1, len(diagonals))
    lags = np.arange(1, int(0.9 * count + 1e-9) + 1)
    return (
        100 * points / (count * (count - 1) / 2),
        100 * sum(diagonals) / points if points else np.nan,
        max(diagonals, default=0),
        -np.sum(shares * np.log2(shares)) if diagonals else np.nan,
        1000 * np.polyfit(lags, [100 * matrix.diagonal(lag).mean() for lag in lags], 1)[0],
        100 * sum(verticals) / points if points else np.nan,
        max(verticals, default=0),
        np.mean(verticals) if verticals else np.nan,
    )


@settings(max_examples=120)
@given(
    series(70, 200),
    st.sampled_from([1, 2, 3, 7, 8, 9, 12]),
    st.integers(1, 5),
    st.sampled_from([0, 3, 9, 25, 50, 100]),
    st.sampled_from(["mean", "max"]),
    st.integers(1, 4),
)
def test_equals_the_definition(x, dimension, delay, radius, rescale, min_line):
    arguments = x, dimension, delay, radius, rescale, min_line
    assert_allclose(rqa(*arguments), plain_rqa(*arguments), rtol=1e-9, atol=1e-8)


def test_equals_the_definition_on_a_whole_epoch():
    x = np.convolve(make("noise", 2319), np.hanning(100), "valid")
    assert rqa(x).rec > 0.1
    assert_allclose(rqa(x), plain_rqa(x), rtol=1e-9)


def test_equals_webbers_program_on_the_henon_series(data_dir):
    x = np.loadtxt(data_dir / "reference/henon.txt")[41:243]
    assert_allclose(rqa(x, 3, 1, 3, "max"), [1.417, 83.333, 14, 2.812, 1.841, 1.773, 3, 2.5], atol=6e-4)


def test_a_distance_equal_to_the_radius_recurs():
    assert rqa([0, 1, 2], dimension=1, radius=50, rescale="max").rec == pytest.approx(200 / 3)


@pytest.mark.parametrize("seed", range(4))
def test_a_pair_a_hair_from_the_radius_falls_on_its_own_side(seed):
    x = make("noise", 150, seed)
    distances = np.sort(np.abs(x[:, None] - x)[np.triu_indices(len(x), 1)])
    radius = 100 * distances[500] / distances.mean()
    points = [rqa(x, 1, radius=radius * (1 + hair)).rec / 100 * len(distances) for hair in (-1e-13, 1e-13)]
    assert points == pytest.approx([500, 501])


def test_every_pair_of_a_constant_recurs():
    assert rqa(np.ones(300)).rec == 100
    assert_allclose(rqa(np.ones(300)), plain_rqa(np.ones(300)), atol=1e-8)


@pytest.mark.parametrize("gain", [-1, 1e-200, 1e200])
def test_gain_does_not_matter(gain):
    x = make("wave", 500)
    assert_allclose(rqa(gain * x), rqa(x))


@pytest.mark.parametrize(("size", "cell"), [(120, 1), (30, 4)])
def test_the_image_is_the_matrix_averaged_over_cells(size, cell):
    x = make("wave", 126)
    expected = plain_matrix(x, 3, 3, 20, "mean").reshape(size, cell, size, cell).mean(axis=(1, 3))
    assert_allclose(recurrence_image(x, size, 3, 3, 20, "mean"), expected)


def test_an_image_may_have_more_cells_than_vectors():
    assert_allclose(recurrence_image([0, 1], 4, 1, 1), np.kron(np.eye(2), np.ones((2, 2))))
