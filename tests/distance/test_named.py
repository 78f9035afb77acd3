import numpy as np
import pytest
from numpy.testing import assert_allclose
from samples import blobs, example, examples, from_r
from scipy.spatial.distance import cdist, pdist, squareform

from covey.distance import pairwise
from covey.table import Scaler

ON_NUMBERS = "euclidean sqeuclidean cityblock chebyshev seuclidean mahalanobis cosine correlation canberra braycurtis"
ON_FLAGS = "hamming jaccard dice rogerstanimoto russellrao sokalsneath yule"


@pytest.mark.parametrize("metric", [*ON_NUMBERS.split(), *ON_FLAGS.split()])
def test_scipy(metric):
    rng = np.random.default_rng(0)
    for n_rows, width in [(70, 9), (131, 33)]:
        X = rng.random((n_rows, width)) * (rng.random((n_rows, width)) > 0.1)
        X = X > 0.4 if metric in ON_FLAGS else X
        assert_allclose(pairwise(X, metric=metric), squareform(pdist(X, metric)), atol=1e-12)
        assert_allclose(pairwise(X[:9], X[9:], metric=metric), cdist(X[:9], X[9:], metric), atol=1e-12)


@pytest.mark.parametrize("p", [0.5, 1, 1.5, 3, 40, np.inf])
@pytest.mark.parametrize("dtype", [np.float32, np.float64])
def test_minkowski_neither_overflows_nor_widens(p, dtype):
    X = blobs(40, 5, 2, dtype=dtype) * 1000
    found = pairwise(X, metric="minkowski", p=p)
    assert found.dtype == dtype
    assert_allclose(found, cdist(X, X, "minkowski", p=p), rtol=200 * np.finfo(dtype).eps)


def test_given_variances_and_inverse_covariance():
    X, given = blobs(20, 2, 2), {"seuclidean": {"V": [4, 0.5]}, "mahalanobis": {"VI": [[2, 1], [1, 3]]}}
    for metric, parameters in given.items():
        assert_allclose(pairwise(X, metric=metric, **parameters), cdist(X, X, metric, **parameters))


@pytest.mark.parametrize("name", [name for name in examples("distance-") if "lower" in example(name).expected])
def test_worked_matrices(name):
    given, expected = example(name).given, example(name).expected
    X = Scaler().fit_transform(given["X"]) if "scale" in given else given["X"]
    found = pairwise(X, metric=given["metric"], **({"p": given["p"]} if "p" in given else {}))
    assert_allclose(found[np.tril_indices(len(X), -1)], np.concatenate(expected["lower"]), atol=1e-5)


def test_worked_pairs():
    def check(name, field, X, metric, pairs, change=lambda found: found, **parameters):
        found = pairwise(X, metric=metric, **parameters)[tuple(np.transpose(pairs))]
        assert_allclose(change(found), example(name).expected[field], atol=1e-5)

    given = example(name := "distance-scaling-flips-neighbour").given
    check(name, "euclidean", given["X"], "euclidean", given["pairs"])
    check(name, "standardised", given["X"], "seuclidean", given["pairs"])
    given = example(name := "distance-correlation").given
    check(name, "distance", Scaler().fit_transform(given["X"]), "correlation", given["pairs"])
    given = example(name := "distance-binary").given
    check(name, "simple_matching", given["X"], "matching", given["pair"], lambda found: 1 - found)
    check(name, "jaccard", given["X"], "jaccard", given["pair"], lambda found: 1 - found)
    given = example(name := "distance-mahalanobis-norm").given
    check(name, "norms", [[0, 0], *given["X"]], "mahalanobis", [[0, 1], [0, 2]], VI=np.linalg.inv(given["covariance"]))
    given = example(name := "distance-mahalanobis-affine").given
    for field, X in [("before", given["X"]), ("after", given["X"] @ np.transpose(given["A"]) + given["b"])]:
        check(name, field, X, "mahalanobis", given["pair"], lambda found: found * (5 / 4) ** 0.5)


@pytest.mark.parametrize("metric", ["euclidean", "manhattan", "maximum", "canberra", "minkowski"])
def test_gaps_as_in_r(metric):
    stored = from_r("distances")
    found = pairwise(np.array(stored["numbers"], float), metric=metric, **({"p": 3} if metric == "minkowski" else {}))
    assert_allclose(squareform(found), stored["dist"][metric])


def test_rows_with_nothing_in_common_are_far_apart_and_each_is_at_zero_from_itself():
    rows = [[0, None], [None, 4], [3, 0], [None, None]]
    for metric, far in [("gower", 1), ("euclidean", 5), ("manhattan", 7)]:
        found = pairwise(rows, metric=metric)
        assert (found[0, 1], found[3, 0], found.diagonal().tolist()) == (far, far, [0] * 4)


def test_far_from_the_origin():
    for X in (np.float32([[30_000], [30_001]]), 1e9 + np.array([[0], [1]])):
        assert pairwise(X)[0, 1] == 1
