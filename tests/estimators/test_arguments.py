import numpy as np
import pytest
from numpy.testing import assert_array_equal

from afstream import dfa, regularity, rqa, sample_entropy, synchronization
from afstream.stream import InputError
from tests.estimators.series import make

X = make("ties", 300)
every_estimator = pytest.mark.parametrize(
    "estimate", [lambda x: dfa(x, [4, 16]), rqa, sample_entropy, regularity, lambda x: synchronization(X, x)]
)


@every_estimator
def test_lists_integers_columns_and_views_give_the_same(estimate):
    read_only = np.frombuffer(X.tobytes())
    for same in (X.tolist(), X.astype(np.uint8), X.astype(np.float32), X[:, None], np.repeat(X, 2)[::2], read_only):
        assert_array_equal(estimate(same), estimate(X))


@every_estimator
def test_the_input_is_left_as_it_was(estimate):
    x = X.copy()
    estimate(x)
    assert_array_equal(x, X)


@every_estimator
def test_an_invalid_sample_gives_a_blank(estimate):
    invalid = np.arange(len(X)) == 7
    for x in (np.where(invalid, np.nan, X), np.where(invalid, np.inf, X), np.ma.array(X, mask=invalid)):
        assert np.isnan(estimate(x)).all()


@every_estimator
@pytest.mark.parametrize("x", [np.ones((300, 2)), "text", None, 3.0, X * 1j, [[1, 2], [3]]])
def test_what_is_not_one_channel_is_refused(estimate, x):
    with pytest.raises(InputError, match="; pass "):
        estimate(x)


@pytest.mark.parametrize(
    ("call", "named"),
    [
        (lambda: dfa(X, [0]), "box size"),
        (lambda: dfa(X, [4.5]), "box size"),
        (lambda: dfa(X, [np.nan]), "box size"),
        (lambda: rqa(X, dimension=0), "dimension"),
        (lambda: rqa(X, delay=1.5), "delay"),
        (lambda: rqa(X, radius=-1), "radius"),
        (lambda: rqa(X, rescale="median"), "mean, max"),
        (lambda: rqa(X, min_line=0), "min_line"),
        (lambda: rqa(X[:211]), "at least 212"),
        (lambda: sample_entropy(X, m=0), "m is 0"),
        (lambda: sample_entropy(X, r=np.nan), "r is nan"),
        (lambda: sample_entropy(X, r="wide"), "r is 'wide'"),
        (lambda: regularity(X, bins=1), "bins"),
        (lambda: regularity(X, max_length=0), "max_length"),
        (lambda: synchronization(X, X[1:]), "299"),
    ],
)
def test_an_impossible_argument_is_refused_by_name(call, named):
    with pytest.raises(InputError, match=named):
        call()
