import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from samples import word_counts
from scipy import sparse
from scipy.spatial.distance import cdist
from sklearn import metrics as peer
from sklearn.base import clone

import covey
from covey import InputError, cluster, metrics
from covey.classify import KNeighborsClassifier
from covey.decompose import UMAP
from covey.distance import nearest, pairwise, within
from covey.engine import sparse as sparse_tables

METRICS = ["euclidean", "sqeuclidean", "cosine", "cityblock", "jaccard", "dice", "sokalsneath"]


@pytest.fixture
def never_dense(monkeypatch):
    """Only a few rows, such as medoids, may be made dense."""

    def require_few(size, *_):
        assert size <= 20 * 60 * 16

    monkeypatch.setattr(sparse_tables, "require_memory", require_few)


def expected_distances(X, Y, metric):
    first, second = X.toarray(), Y.toarray()
    return cdist(first != 0, second != 0, metric) if metric in METRICS[4:] else cdist(first, second, metric)


@pytest.mark.parametrize("dtype", ["float32", "float64"])
@pytest.mark.parametrize("metric", METRICS)
def test_distances_and_neighbours_agree_with_scipy(metric, dtype, never_dense):
    X, new = word_counts(77, 9000, n_topics=500).astype(dtype), word_counts(5, 9000, n_topics=500, seed=1)
    X.data[::3] *= -1
    rtol = 1e-6 if dtype == "float32" else 1e-12
    table = pairwise(X, metric=metric)
    assert table.dtype == dtype
    assert_allclose(table, expected_distances(X, X, metric), rtol=rtol, atol=1e-14)
    assert_array_equal(table, table.T)
    assert not table.diagonal().any()
    assert_array_equal(nearest(X, 4, metric).indices, np.argsort(table, kind="stable")[:, 1:5])
    for queries in (new, new.toarray()):
        distances = nearest(X, 4, metric, queries=queries).distances
        assert_allclose(distances, np.sort(expected_distances(new, X, metric))[:, :4], rtol=rtol)


@pytest.mark.parametrize("metric", ["euclidean", "cityblock"])
def test_no_digits_are_lost_far_from_the_origin(metric):
    cells = word_counts(40).toarray()
    cells[:, 0] += 1e9
    assert_allclose(pairwise(sparse.csr_array(cells), metric=metric), cdist(cells, cells, metric), rtol=1e-12)


def test_empty_rows():
    X = sparse.csr_array([[0, 0], [3, 4], [0, 0]])
    apart = np.array([[0, 1, 0], [1, 0, 1], [0, 1, 0]])
    assert_array_equal(pairwise(X), 5 * apart)
    assert_array_equal(pairwise(X, metric="jaccard"), apart)
    with pytest.warns(UserWarning, match="no direction in 2 rows"):
        assert_array_equal(pairwise(X, metric="cosine"), apart)
    assert [rows.tolist() for rows in within(X, 1)[1]] == [[2], [], [0]]
    assert not pairwise(sparse.csr_array((3, 2))).any()


def test_two_tables(never_dense):
    X, Y = word_counts(90), word_counts(50, seed=1)
    assert_allclose(pairwise(X, Y, "cosine"), expected_distances(X, Y, "cosine"))


def test_scores_agree_with_scikit_learn(never_dense):
    X, labels = word_counts(), np.arange(150) % 3
    for metric in ("euclidean", "cosine"):
        expected = peer.silhouette_samples(X, labels, metric=metric)
        assert_allclose(metrics.silhouette_samples(X, labels, metric=metric), expected, atol=1e-9)
    assert metrics.calinski_harabasz_score(X, labels) == pytest.approx(
        peer.calinski_harabasz_score(X.toarray(), labels)
    )


def test_what_needs_means_gets_them():
    X, labels = word_counts(), np.arange(150) % 3
    assert metrics.davies_bouldin_score(X, labels) == pytest.approx(peer.davies_bouldin_score(X.toarray(), labels))
    model = cluster.HDBSCAN(min_samples=2, cluster_selection_method="leaf", min_cluster_size=2, store_centers="both")
    assert_array_equal(model.fit(X).centroids_, clone(model).fit(X.toarray()).centroids_)
    model = cluster.SpectralClustering(3, affinity="linear", random_state=0)
    assert_array_equal(model.fit_predict(X), model.fit_predict(X.toarray()))


MODELS = [
    cluster.KMedoids(3, metric="cosine"),
    cluster.CLARA(3, metric="manhattan", random_state=0),
    cluster.AgglomerativeClustering(3, linkage="average", metric="cosine"),
    cluster.AgglomerativeClustering(3),
    cluster.Diana(3),
    cluster.Genie(3, metric="cosine"),
    cluster.DBSCAN(0.45, metric="cosine"),
    cluster.HDBSCAN(metric="cosine", store_centers="medoid"),
    cluster.SpectralClustering(3, metric="cosine", random_state=0),
    KNeighborsClassifier(3, p=1),
]


@pytest.mark.parametrize("model", MODELS, ids=lambda model: type(model).__name__)
def test_methods_fit_save_and_predict_as_on_the_dense_table(model, tmp_path, never_dense):
    rows = np.arange(100) % 90
    X, new = word_counts(90)[rows], word_counts(30, seed=1)
    arguments = (rows % 3, np.arange(100) % 7 > 0)
    dense = clone(model).fit(X.toarray(), *arguments)
    covey.save(clone(model).fit(X, *arguments), tmp_path / "model.covey")
    loaded = covey.load(tmp_path / "model.covey")
    assert_array_equal(getattr(loaded, "labels_", 0), getattr(dense, "labels_", 0))
    assert_array_equal(loaded.predict(new), dense.predict(new.toarray()))
    assert_array_equal(loaded.predict(new.toarray()), dense.predict(new.toarray()))


def test_attributes_hold_arrays_of_numpy_or_scipy(never_dense):
    X = word_counts()
    medoids = cluster.KMedoids(3).fit(X)
    assert type(medoids.cluster_centers_) is np.ndarray
    assert_array_equal(medoids.cluster_centers_, X.toarray()[medoids.medoid_indices_])
    dbscan = cluster.DBSCAN(0.45, metric="cosine").fit(X)
    assert_array_equal(dbscan.components_.toarray(), X.toarray()[dbscan.core_sample_indices_])
    classifier = KNeighborsClassifier(2).fit(X, np.arange(150) % 2)
    assert_array_equal(classifier.kneighbors()[1], np.argsort(expected_distances(X, X, "euclidean"))[:, 1:3])
    with pytest.raises(InputError, match=r"gap .* KMedoids fitted to a sparse table"):
        medoids.predict(np.full((1, 60), np.nan))


def test_a_map_keeps_its_rows_in_their_places(never_dense):
    X = word_counts()
    model = UMAP(metric="cosine", n_epochs=20, random_state=0).fit(X)
    assert_array_equal(model.transform(X), model.embedding_)
    new = word_counts(30, seed=1)
    assert_array_equal(model.transform(new), model.transform(new.toarray()))
