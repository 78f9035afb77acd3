import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from samples import blobs, from_r, same_partition
from scipy.spatial.distance import cdist
from sklearn import cluster as peer

from covey.cluster import AffinityPropagation

R = from_r("density")


@pytest.mark.parametrize("case", R["apcluster"], ids=lambda case: case["quantile"])
def test_affinity_propagation_matches_r(case):
    model = AffinityPropagation(quantile=case["quantile"]).fit(R["X"])
    assert_allclose(model.preference_, case["preference"])
    assert sorted(model.cluster_centers_indices_) == case["exemplars"]


def test_affinity_propagation_matches_scikit_learn_on_a_lopsided_matrix():
    X = blobs(120, 2, 5)
    matrix = -cdist(X, X) - np.random.default_rng(0).random((120, 120))
    options = {
        "affinity": "precomputed",
        "preference": -np.linspace(9, 15, 120),
        "damping": 0.7,
        "convergence_iter": 30,
    }
    ours = AffinityPropagation(**options).fit(matrix)
    theirs = peer.AffinityPropagation(random_state=0, **options).fit(matrix)
    assert_array_equal(np.sort(ours.cluster_centers_indices_), theirs.cluster_centers_indices_)
    assert same_partition(ours.labels_, theirs.labels_)
    assert_array_equal(ours.predict(matrix), ours.labels_)


@pytest.mark.parametrize(
    ("rows", "exemplars"), [([0, 0, 10, 10], [0, 10]), ([0, 1, 10, 11], [0, 10]), ([0, 1, 2, 10, 11, 12], [1, 11])]
)
def test_tied_messages_settle(rows, exemplars):
    assert AffinityPropagation(preference=-20).fit(rows).cluster_centers_.ravel().tolist() == exemplars
