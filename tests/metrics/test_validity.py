import numpy as np
import pytest
from numpy.testing import assert_allclose
from samples import blobs, example, from_r, r_medoid_table
from scipy.spatial.distance import pdist
from sklearn import metrics as peer

from covey import InputError, metrics

R = from_r("medoids")
INTERNAL = [
    metrics.dunn_score,
    metrics.calinski_harabasz_score,
    metrics.davies_bouldin_score,
    metrics.connectivity_score,
    metrics.silhouette_score,
]


@pytest.mark.parametrize("name", ["validity-internal-two", "validity-internal-three"])
def test_the_worked_examples(name):
    given, expected, tolerance = vars(example(name)).values()
    both = given["X"], given["labels"]
    assert metrics.dunn_score(*both) == pytest.approx(expected["dunn"], abs=tolerance)
    assert metrics.calinski_harabasz_score(*both) == pytest.approx(expected["calinski_harabasz"], abs=tolerance)
    assert metrics.silhouette_score(*both) == pytest.approx(expected["silhouette"], abs=tolerance)
    counts = given["connectivity_neighbours"]
    assert [metrics.connectivity_score(*both, n_neighbors=count) for count in counts] == expected["connectivity"]


@pytest.mark.parametrize("metric", R["stats"])
def test_cluster_stats_of_r(metric):
    scores = (metrics.dunn_score, metrics.calinski_harabasz_score, metrics.silhouette_score)
    ours = [score(r_medoid_table(metric), R["labels"], metric=metric) for score in scores]
    assert_allclose(
        [*ours, metrics.adjusted_rand_score(R["labels"], R["weights"])], list(R["stats"][metric].values()), rtol=1e-6
    )


@pytest.mark.parametrize("name", ["calinski_harabasz_score", "davies_bouldin_score"])
def test_scikit_learn_agrees_and_the_origin_does_not_matter(name):
    X, labels = blobs(3000, 5, 4).round(2), np.arange(3000) % 7
    assert_allclose(getattr(metrics, name)(X, labels), getattr(peer, name)(X, labels))
    assert_allclose(getattr(metrics, name)(X + 1e9, labels), getattr(peer, name)(X, labels), rtol=1e-5)


def test_davies_bouldin_uses_medoids_where_there_are_no_means():
    distances = pdist([[0], [1], [5], [20], [21], [22]])
    assert metrics.davies_bouldin_score(distances, list("aaabbb"), metric="precomputed") == pytest.approx(
        (5 / 3 + 2 / 3) / 20
    )


@pytest.mark.parametrize("score", INTERNAL)
def test_noise_is_left_out_and_bad_labels_are_refused(score):
    X, labels = blobs(60, 2, 3), np.arange(60) % 4 - 1
    assert_allclose(score(X, labels), score(X[labels >= 0], labels[labels >= 0]))
    with pytest.raises(InputError, match="59 labels, but there are 60 rows"):
        score(X, labels[1:])
    with pytest.raises(InputError, match="needs at least"):
        score(X, np.full(60, -1))


def test_clusters_with_no_width():
    assert [score([0, 0, 5, 5], [0, 0, 1, 1]) for score in INTERNAL[:3]] == [np.inf, np.inf, 0]
    assert [score([3, 3, 3, 3], [0, 0, 1, 1]) for score in INTERNAL[:3]] == [0, 0, np.inf]
    assert metrics.dbcv_score([0, 0, 5, 5], [0, 0, 1, 1]) == 1
