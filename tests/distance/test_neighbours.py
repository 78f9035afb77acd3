import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from samples import blobs, mixed_table, with_gaps
from scipy.spatial import KDTree
from scipy.spatial.distance import cdist, pdist

import covey
from covey import InputError
from covey.distance import nearest, pairwise, within


def by_sorting(matrix, k):
    matrix = np.where(np.eye(len(matrix), dtype=bool), np.inf, matrix)
    indices = np.argsort(matrix, axis=1, kind="stable")[:, :k]
    return np.take_along_axis(matrix, indices, 1), indices


@given(
    st.integers(2, 400),
    st.integers(1, 10),
    st.sampled_from([2, 5, 1000]),
    st.sampled_from(["euclidean", "sqeuclidean", "cityblock", "chebyshev"]),
    st.sampled_from([np.float32, np.float64]),
    st.data(),
)
def test_the_tree_agrees_with_sorting_through_ties_and_repeats(n_rows, width, levels, metric, dtype, data):
    X = np.random.default_rng(n_rows).integers(levels, size=(n_rows + (n_rows == width), width)).astype(dtype)
    k, matrix = data.draw(st.integers(1, min(len(X) - 1, 40))), cdist(X, X, metric)
    distances, indices = nearest(X, k, metric)
    assert distances.dtype == dtype
    assert_array_equal(indices, by_sorting(matrix, k)[1])
    assert_allclose(distances, by_sorting(matrix, k)[0], rtol=1e-6)
    radius = float(distances[0, -1])
    for row, found in enumerate(within(X, radius, metric)[1]):
        order = np.argsort(matrix[row], kind="stable")
        assert_array_equal(found, order[(matrix[row, order].astype(dtype) <= radius) & (order != row)])


@pytest.mark.parametrize("metric", ["cosine", "correlation", "mahalanobis", "canberra", "haversine", "seuclidean"])
def test_other_metrics(metric):
    X = blobs(300, 2 if metric == "haversine" else 4, 3) / 10
    expected = by_sorting(pairwise(X, metric=metric), 5)
    assert_array_equal(nearest(X, 5, metric).indices, expected[1])
    assert_allclose(nearest(X, 5, metric).distances, expected[0])
    radius = expected[0][:, 2].mean()
    assert [len(rows) for rows in within(X, radius, metric)[1]] == list(
        (pairwise(X, metric=metric) <= radius).sum(1) - 1
    )


def test_mixed_tables_gaps_matrices_and_functions():
    table = mixed_table(500).assign(extra=np.random.default_rng(0).choice(list("abcd"), 500))
    X = blobs(100, 3, 2)
    assert_array_equal(nearest(table, 30).indices, by_sorting(pairwise(table), 30)[1])
    assert_array_equal(nearest(with_gaps(X), 4).indices, by_sorting(pairwise(with_gaps(X)), 4)[1])
    for arguments in [
        (cdist(X, X), 4, "precomputed"),
        (pdist(X), 4, "precomputed"),
        (X, 4, lambda a, b: np.hypot.reduce(a - b)),
    ]:
        assert_array_equal(nearest(*arguments).indices, by_sorting(cdist(X, X), 4)[1])


@pytest.mark.parametrize("scale", [1, 1e-100, 1e100])
def test_wide_rows_are_exact_where_float32_cannot_tell_them_apart(scale):
    X = blobs(2400, 20, 4, spread=1e6) * scale
    X[100:140] = X[7]
    distances, indices = nearest(X, 6)
    assert_array_equal(indices, by_sorting(cdist(X, X), 6)[1])
    assert_allclose(distances, by_sorting(cdist(X, X), 6)[0])


@pytest.mark.parametrize("width", [3, 24])
def test_new_rows_agree_with_scipy_on_any_threads(width, monkeypatch):
    monkeypatch.setattr("covey.distance.kdtree.MAX_ROWS_IN_A_TASK", 500)
    X, queries = blobs(5000, width, 5), blobs(700, width, 2, seed=1)
    expected = KDTree(X).query(queries, 7)
    for threads in (1, 3):
        with covey.config(n_threads=threads):
            distances, indices = nearest(X, 7, queries=queries)
        assert_array_equal(indices, expected[1])
        assert_allclose(distances, expected[0])
    radius = np.median(expected[0])
    found = within(X, radius, queries=queries)[1]
    assert [sorted(rows) for rows in found] == list(KDTree(X).query_ball_point(queries, radius, return_sorted=True))


def test_new_rows_keep_the_fitted_ranges():
    table = pd.DataFrame({"x": [0, 5, 10], "c": list("uuv")})
    distances, indices = nearest(table, 1, queries=pd.DataFrame({"c": ["v"], "x": [30]}))
    assert (distances.item(), indices.item()) == (1, 2)


def test_many_equal_rows():
    distances, indices = nearest(np.ones((200_000, 2)), 2)
    assert not distances.any()
    assert indices[[0, 1, 2, -1]].tolist() == [[1, 2], [0, 2], [0, 1], [0, 1]]


def test_bad_requests(monkeypatch):
    with pytest.raises(InputError, match="k is 3, but there are only 2 rows"):
        nearest([0, 1, 2], 3)
    with pytest.raises(InputError, match="distance must be a finite number of at least 0"):
        within([0, 1, 2], -1)
    monkeypatch.setattr("psutil.virtual_memory", lambda: type("Memory", (), {"available": 10**8}))
    with pytest.raises(InputError, match=r"24,995,000 pairs .* smaller radius"):
        within(np.linspace(0, 1, 5000)[:, None], 2)
