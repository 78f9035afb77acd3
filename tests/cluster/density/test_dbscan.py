import numpy as np
import pytest
from cluster_references import same_labels
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_array_equal
from samples import blobs, from_r, mixed_table, same_partition
from scipy.sparse.csgraph import connected_components

from covey.cluster import DBSCAN
from covey.distance import pairwise

R = from_r("density")
pytestmark = pytest.mark.filterwarnings("ignore:.* found only")


def naive_dbscan(matrix, eps, amount, weights):
    cores = np.flatnonzero((matrix <= eps) @ weights >= amount)
    if not len(cores):
        return np.full(len(matrix), -1), cores
    labels = connected_components(matrix[np.ix_(cores, cores)] <= eps)[1]
    return np.where(matrix[:, cores].min(axis=1) <= eps, labels[matrix[:, cores].argmin(axis=1)], -1), cores


@given(
    st.integers(7, 500),
    st.integers(1, 5),
    st.sampled_from(["euclidean", "cityblock", "chebyshev", "canberra"]),
    st.sampled_from([0.3, 1, 2, 5, 99]),
    st.integers(1, 12),
    st.sampled_from([np.float32, np.float64]),
)
def test_dbscan_is_the_naive_one_through_ties_and_weights(n_rows, width, metric, eps, amount, dtype):
    X = (blobs(n_rows, width, 4, n_rows) * 2).round().astype(dtype)
    weights = 1 + np.arange(n_rows) % (1 + amount % 3) / 2
    matrix, eps = pairwise(X, metric=metric), eps / 7 if metric == "canberra" else eps
    labels, cores = naive_dbscan(matrix, dtype(eps), amount, weights)
    model = DBSCAN(eps, min_samples=amount, metric=metric).fit(X, sample_weight=weights)
    assert_array_equal(model.core_sample_indices_, cores)
    assert same_labels(model.labels_, labels)
    assert_array_equal(model.predict(X), model.labels_)


@pytest.mark.parametrize("case", R["dbscan"], ids=lambda case: case["eps"])
def test_dbscan_matches_r(case):
    model, core = DBSCAN(case["eps"], min_samples=case["min_samples"]).fit(R["X"]), case["core"]
    assert list(np.flatnonzero(model.roles_ == "core")) == core
    assert_array_equal(model.roles_ == "noise", np.less(case["labels"], 0))
    assert same_partition(model.labels_[core], np.array(case["labels"])[core])


@pytest.mark.parametrize("metric", ["euclidean", "manhattan"])
def test_the_hard_inputs_of_dbscan(metric):
    assert not DBSCAN(2, metric=metric).fit_predict(np.linspace(0, 1, 200_000)[:, None]).any()
    rows = [0, 1, 2, 3, 8, 12, 14, 15, 16]
    for order in (rows, rows[::-1]):
        labels = dict(zip(order, DBSCAN(5, min_samples=4, metric=metric).fit_predict(order), strict=True))
        assert labels[8] == labels[12] != labels[3]


def test_dbscan_finds_its_own_eps_and_takes_kilometres_and_mixed_tables():
    X = np.vstack([blobs(600, 2, 3, spread=30), np.random.default_rng(0).uniform(-60, 60, (30, 2))])
    with pytest.warns(UserWarning, match="took eps = .* knee"):
        model = DBSCAN().fit(X)
    assert model.n_clusters_ == 3
    assert (model.labels_[:600] >= 0).mean() > 0.98 > 0.1 > (model.labels_[600:] >= 0).mean()
    # A degree of the equator is 111.2 km, and the first two places lie either side of the date line.
    places, unit = [[0, 179.5], [0, -179.5], [0, 0]], {"metric": "haversine", "metric_params": {"unit": "km"}}
    assert [DBSCAN(km, min_samples=2, **unit).fit_predict(places).tolist() for km in (111, 112)] == [
        [-1] * 3,
        [0, 0, -1],
    ]
    assert same_partition(DBSCAN(0.1).fit_predict(mixed_table()), mixed_table()["colour"])
