import pytest
from cluster_references import same_labels
from numpy.testing import assert_allclose, assert_array_equal
from samples import blobs, from_r
from sklearn import cluster as peer

from covey.cluster import OPTICS

R = from_r("density")
pytestmark = pytest.mark.filterwarnings("ignore:.* found only")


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
