import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from samples import blobs, from_r, mixed_table, same_partition
from scipy.sparse.csgraph import connected_components, minimum_spanning_tree
from scipy.spatial.distance import cdist
from scipy.stats import gaussian_kde
from sklearn import cluster as peer
from sklearn.metrics import adjusted_rand_score

from covey import InputError
from covey.cluster import DBSCAN, HDBSCAN, OPTICS, MeanShift
from covey.distance import pairwise
from covey.distance.choose import fit_metric
from covey.distance.spanning import mutual_reachability_tree

R = from_r("density")
pytestmark = pytest.mark.filterwarnings("ignore:.* found only")


def same_labels(a, b):
    return same_partition(a, b) and np.array_equal(np.less(a, 0), np.less(b, 0))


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


@pytest.mark.parametrize(
    ("model", "message"),
    [
        (DBSCAN(1e-9), "only noise. Raise eps"),
        (DBSCAN(99), "only one cluster. Lower eps"),
        (HDBSCAN(40), "only noise. Lower min_cluster_size"),
        (OPTICS(cluster_method="dbscan", eps=99), "only one cluster. Lower eps"),
        (MeanShift(99), "only one cluster. Lower bandwidth"),
    ],
)
def test_a_trivial_result_says_what_to_change(model, message):
    with pytest.warns(UserWarning, match=message):
        assert len(set(model.fit(blobs(50, 2, 1)).predict(blobs(50, 2, 1)))) == 1


def test_optics_matches_r():
    model, expected = OPTICS().fit(R["X"]), R["optics"]
    assert model.ordering_.tolist() == expected["order"]
    assert_allclose(model.reachability_[1:], expected["reach"])
    assert_allclose(model.core_distances_, expected["core"])
    assert same_labels(model.extract(eps=0.8), expected["labels"])


@pytest.mark.parametrize(
    "options",
    [
        {},
        {"max_eps": 9.5, "xi": 0.1},
        {"min_samples": 0.05, "metric": "minkowski", "p": 1},
        {"cluster_method": "dbscan", "eps": 6.5},
    ],
)
def test_optics_matches_scikit_learn(options):
    # scikit-learn rounds its distances, which on whole numbers under this metric changes none.
    X, options = (blobs(300, 2, 4) * 10).round(), {"metric": "chebyshev"} | options
    ours, theirs = OPTICS(**options).fit(X), peer.OPTICS(**options).fit(X)
    for name in ("ordering_", "reachability_", "core_distances_", "predecessor_"):
        assert_array_equal(getattr(ours, name), getattr(theirs, name))
    assert same_labels(ours.labels_, theirs.labels_)
    assert_array_equal(ours.extract(xi=0.2), OPTICS(**options | {"xi": 0.2, "cluster_method": "xi"}).fit_predict(X))
    assert ours.predict([[1e4, 1e4]]).item() == -1


@pytest.mark.parametrize("n_rows", [60, 1200])
@pytest.mark.parametrize("amount", [2, 9])
def test_the_tree_of_mutual_reach(n_rows, amount):
    X, weights = blobs(n_rows, 3, 5, spread=9), 0.5 + np.arange(n_rows) % 3 / 2
    matrix = cdist(X, X)
    cores = np.sort(matrix)[range(n_rows), (np.cumsum(weights[np.argsort(matrix)], axis=1) >= amount).argmax(axis=1)]
    edges, found = mutual_reachability_tree(fit_metric(X, "auto", None, "").space(), weights, amount)
    assert_allclose(found, cores)
    assert_allclose(
        edges.lengths, np.sort(minimum_spanning_tree(np.maximum(matrix, np.maximum.outer(cores, cores))).data)
    )


@pytest.mark.filterwarnings("ignore::FutureWarning")
@pytest.mark.parametrize(
    "options",
    [
        {},
        {"cluster_selection_method": "leaf"},
        {"max_cluster_size": 60},
        {"allow_single_cluster": True},
        {"alpha": 0.8},
    ],
    ids=str,
)
def test_hdbscan_matches_scikit_learn(options):
    """With two samples no edges tie, and so no row's side is a matter of order."""
    X, options = blobs(700, 2, 6), options | {"min_cluster_size": 12, "min_samples": 2, "store_centers": "centroid"}
    ours, theirs = HDBSCAN(**options).fit(X), peer.HDBSCAN(**options).fit(X)
    assert same_labels(ours.labels_, theirs.labels_)
    assert_allclose(ours.probabilities_, theirs.probabilities_)
    assert_allclose(np.sort(ours.centroids_, axis=0), np.sort(theirs.centroids_, axis=0))
    assert same_labels(ours.dbscan_clustering(0.3), theirs.dbscan_clustering(0.3))


@pytest.mark.filterwarnings("ignore::FutureWarning")
def test_hdbscan_with_ties_repeats_and_a_least_distance():
    X = blobs(2000, 3, 6)
    assert adjusted_rand_score(HDBSCAN(15).fit_predict(X), peer.HDBSCAN(15).fit_predict(X)) > 0.98
    repeats = HDBSCAN().fit([4] * 9 + [9] * 6 + [50])
    assert (repeats.labels_.tolist(), repeats.probabilities_.tolist()) == ([0] * 9 + [1] * 6 + [-1], [1] * 15 + [0])
    rows = np.add.outer([0, 10, 100, 110], [0, 1, 2.1, 3.3]).reshape(-1, 1)
    assert [HDBSCAN(3, cluster_selection_epsilon=least).fit(rows).n_clusters_ for least in (0, 20)] == [4, 2]
    assert HDBSCAN(3).fit(rows).predict([[1], [55]]).tolist() == [0, -1]
    with pytest.raises(InputError, match="min_samples is 5"):
        HDBSCAN().fit([1, 2])


@pytest.mark.parametrize(
    "options", [{}, {"bandwidth": 1.5, "bin_seeding": True, "min_bin_freq": 3}, {"bandwidth": 1, "cluster_all": False}]
)
def test_mean_shift_matches_scikit_learn(options):
    X = blobs(250, 2, 4, spread=6)
    ours, theirs = MeanShift(**options).fit(X), peer.MeanShift(**options).fit(X)
    assert_allclose(np.sort(ours.cluster_centers_, axis=0), np.sort(theirs.cluster_centers_, axis=0), atol=1e-6)
    assert same_labels(ours.labels_, theirs.labels_)
    assert_allclose(ours.bandwidth_, options.get("bandwidth") or peer.estimate_bandwidth(X))


def test_the_gaussian_kernel_climbs_to_the_modes_of_the_density():
    x = blobs(300, 1, 3, seed=3, spread=9).ravel()
    grid = np.linspace(x.min(), x.max(), 20_001)
    density = gaussian_kde(x, 1 / x.std(ddof=1))(grid)
    modes = grid[1:-1][(density[1:-1] > density[:-2]) & (density[1:-1] > density[2:])]
    assert_allclose(np.sort(MeanShift(1, kernel="gaussian").fit(x[:, None]).cluster_centers_.ravel()), modes, atol=0.01)


def test_mean_shift_on_hard_inputs():
    for kernel in ("flat", "gaussian"):
        assert_allclose(MeanShift(kernel=kernel).fit([4] * 5 + [9] * 5).cluster_centers_.ravel(), [4, 9], atol=0.02)
    assert_allclose(
        MeanShift(2).fit(1e9 + np.array([[0], [1], [10], [11]])).cluster_centers_.ravel() - 1e9, [0.5, 10.5]
    )
    with pytest.raises(InputError, match="No seed has a row"):
        MeanShift(1, seeds=[[99]]).fit([0, 1])
    with pytest.raises(InputError, match=r"MeanShift takes numbers.*KPrototypes"):
        MeanShift().fit(pd.DataFrame({"x": [1, 2, 3], "c": list("abc")}))
