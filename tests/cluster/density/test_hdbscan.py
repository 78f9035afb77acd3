import numpy as np
import pytest
from cluster_references import same_labels
from numpy.testing import assert_allclose
from samples import blobs
from scipy.sparse.csgraph import minimum_spanning_tree
from scipy.spatial.distance import cdist
from sklearn import cluster as peer
from sklearn.metrics import adjusted_rand_score

from covey import InputError
from covey.cluster import HDBSCAN
from covey.distance.fitting import fit_metric
from covey.distance.spanning import mutual_reachability_tree

pytestmark = pytest.mark.filterwarnings("ignore:.* found only")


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
