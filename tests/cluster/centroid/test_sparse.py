import tracemalloc

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from samples import word_counts
from scipy import sparse
from scipy.spatial.distance import cdist
from sklearn import cluster

import covey
from covey import InputError
from covey.cluster import KMeans


def assert_same_fit(model, expected, rtol=1e-9):
    assert_array_equal(model.labels_, expected.labels_)
    assert model.n_iter_ == expected.n_iter_
    assert model.cluster_centers_.dtype == expected.cluster_centers_.dtype
    for name in ("cluster_centers_", "inertia_", "within_ss_", "between_ss_"):
        assert_allclose(getattr(model, name), getattr(expected, name), rtol=rtol, atol=rtol)


@pytest.mark.parametrize("n_clusters", [3, 70])
def test_lloyd_agrees_with_scikit_learn(n_clusters):
    X = word_counts(600)
    weights = np.random.default_rng(0).uniform(0.5, 2, 600)
    options = {"init": X[:n_clusters].toarray(), "n_init": 1, "tol": 0}
    model = KMeans(n_clusters, **options).fit(X, sample_weight=weights)
    peer = cluster.KMeans(n_clusters, **options).fit(X, sample_weight=weights)
    assert_array_equal(model.labels_, peer.labels_)
    assert_allclose(model.cluster_centers_, peer.cluster_centers_, atol=1e-12)
    new = word_counts(40, seed=1)
    assert_array_equal(model.predict(new), peer.predict(new))
    assert_allclose(model.transform(new), peer.transform(new))
    assert model.score(new, sample_weight=weights[:40]) == pytest.approx(peer.score(new, sample_weight=weights[:40]))


@pytest.mark.parametrize("dtype", ["float32", "float64"])
@pytest.mark.parametrize("metric", ["euclidean", "cosine"])
@pytest.mark.parametrize("init", ["k-means++", "random", "farthest", "ward"])
def test_one_seed_gives_the_dense_fit(init, metric, dtype):
    X = word_counts().astype(dtype)
    weights = np.arange(150) % 4
    options = {"init": init, "metric": metric, "n_init": 2, "random_state": 0}
    model = KMeans(5, **options).fit(X, sample_weight=weights)
    dense = KMeans(5, **options).fit(X.toarray(), sample_weight=weights)
    rtol = 1e-5 if dtype == "float32" else 1e-9
    assert_same_fit(model, dense, rtol)
    assert_allclose(dense.transform(X), model.transform(X.toarray()), rtol=10 * rtol)
    assert model.transform(X).dtype == dtype


def test_a_large_table_is_seeded_as_a_dense_one_is_on_any_number_of_threads():
    X = word_counts(40_000, 30, n_topics=10)
    options = {"n_init": 1, "random_state": 0, "tol": 0.1}
    with covey.config(n_threads=1):
        alone = KMeans(12, **options).fit(X)
    with covey.config(n_threads=3):
        assert_same_fit(KMeans(12, **options).fit(X), alone, rtol=0)
    assert_same_fit(alone, KMeans(12, **options).fit(X.toarray()))


@pytest.mark.parametrize(("offset", "scale"), [(1e9, 1), (0, 1e100), (0, 1e-100)])
def test_no_digits_are_lost_far_from_the_origin_or_beyond_the_range_of_float32(offset, scale):
    cells = word_counts().toarray() * scale
    cells[:, 0] += offset
    model = KMeans(4, init=cells[:4]).fit(sparse.csr_array(cells))
    assert_array_equal(model.labels_, KMeans(4, init=cells[:4]).fit(cells).labels_)
    assert_allclose(model.transform(sparse.csr_array(cells)), cdist(cells, model.cluster_centers_), rtol=1e-9)


def test_a_tie_goes_to_the_first_centre_and_a_huge_row_to_its_nearest():
    model = KMeans(3, init=np.eye(3, 4)).fit(sparse.eye_array(3, 4))
    assert model.predict(sparse.csr_array([[0, 1, 1, 0], [0, 0, 0, 7], [0, 0, 0, 0]])).tolist() == [1, 0, 0]
    assert model.predict(sparse.csr_array([[0, 0, 1e6, 0]])).tolist() == [2]


def test_an_empty_cluster_takes_a_row_as_in_the_dense_fit():
    X = word_counts()
    init = np.vstack([X[:2].toarray(), np.full((2, 60), 50)])
    assert_same_fit(KMeans(4, init=init).fit(X), KMeans(4, init=init).fit(X.toarray()))


def test_an_empty_row_has_no_say_under_the_cosine_metric():
    X = word_counts()
    padded = sparse.vstack([X, sparse.csr_array((2, 60))])
    with pytest.warns(UserWarning, match="no direction in 2 rows of zeros .the first is row 150"):
        model = KMeans(3, metric="cosine", random_state=0).fit(padded)
    assert_array_equal(model.cluster_centers_, KMeans(3, metric="cosine", random_state=0).fit(X).cluster_centers_)
    assert model.labels_[150:].tolist() == [0, 0]
    assert_array_equal(model.transform(sparse.csr_array((1, 60))), [[1, 1, 1]])


def test_too_few_distinct_rows_are_refused():
    with pytest.raises(InputError, match="3 clusters from 2 distinct rows"):
        KMeans(3).fit(sparse.csr_array([[0, 1], [0, 0], [0, 1], [0, 0]]))
    with pytest.raises(InputError, match="all zeros"), pytest.warns(UserWarning, match="no direction"):
        KMeans(1, metric="cosine").fit(sparse.csr_array((3, 2)))


def test_batches_may_be_sparse_or_dense():
    X = word_counts()
    mixed, dense = KMeans(3, random_state=0), KMeans(3, random_state=0)
    for number, batch in enumerate((X[:50], X[50:100], X[100:])):
        mixed.partial_fit(batch.toarray() if number == 1 else batch)
        dense.partial_fit(batch.toarray())
    assert_same_fit(mixed, dense)


@pytest.mark.parametrize("init", ["k-means++", "random", "farthest"])
def test_memory_follows_the_non_zeros(init):
    X = word_counts(5_000)
    model = KMeans(3, init=init, n_init=1, random_state=0, metric="cosine").fit(X)
    X.resize(5_000, 20_000)
    tracemalloc.start()
    model.fit(X, sample_weight=np.arange(5_000) % 3).score(X)
    model.transform(X)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 30e6
