import numpy as np
import pytest
from numpy.testing import assert_allclose
from samples import from_r, mixed_table
from sklearn import cluster as peer
from sklearn import metrics
from sklearn.pipeline import make_pipeline

from covey import InputError
from covey.cluster import DBSCAN, AgglomerativeClustering, KMeans, KMedoids, KPrototypes
from covey.discover import choose_k
from covey.distance import pairwise
from covey.mixture import GaussianMixture
from covey.table import Scaler

R = from_r("discover")
IRIS, THREE = np.array(R["X"]), mixed_table()[["height", "width"]]


def test_the_gap_is_rs_and_the_rest_are_scikit_learns():
    table = choose_k(AgglomerativeClustering(), IRIS, range(1, 7), n_references=60, random_state=0).table
    assert_allclose(table["gap"], R["gap"], atol=0.03)
    assert_allclose(table["gap_error"], R["gap_error"], rtol=0.3)
    labels = peer.AgglomerativeClustering(3).fit_predict(IRIS)
    assert table.loc[3, "silhouette"] == pytest.approx(metrics.silhouette_score(IRIS, labels))
    assert table.loc[3, "calinski_harabasz"] == pytest.approx(metrics.calinski_harabasz_score(IRIS, labels))
    assert table.loc[1, "bic"] == pytest.approx(GaussianMixture(covariance_type="EII").fit(IRIS).bic_)


@pytest.mark.parametrize(
    "estimator",
    [
        KMeans(random_state=0),
        peer.KMeans(n_init=3, random_state=0),
        make_pipeline(Scaler(), GaussianMixture(n_init=1, tol=1e-3, random_state=0)),
    ],
    ids=["ours", "scikit-learn's", "a pipeline"],
)
def test_every_criterion_finds_three_plain_groups(estimator):
    choice = choose_k(estimator, THREE, range(1, 6), n_references=5, random_state=0)
    assert choice.best == dict.fromkeys(["silhouette", "gap", "calinski_harabasz", "bic", "elbow"], 3)
    assert "k = 3" in str(choice)


def test_mixed_tables_matrices_and_no_groups():
    assert (
        choose_k(KPrototypes(random_state=0), mixed_table(), range(1, 6), n_references=5, random_state=0)
        .table["gap"]
        .diff()
        .iloc[1:3]
        .min()
        > 0
    )
    choice = choose_k(KMedoids(metric="precomputed", random_state=0), pairwise(THREE), range(2, 6))
    assert (choice.n_clusters, "gap" in choice.best) == (3, False)
    cloud = np.random.default_rng(0).random((200, 3))
    assert choose_k(KMeans(random_state=0), cloud, 4, criteria="gap", random_state=0).n_clusters == 1
    with pytest.raises(InputError, match="n_clusters or n_components, not a DBSCAN"):
        choose_k(DBSCAN(), THREE)
