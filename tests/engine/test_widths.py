"""A short tour of the vector kernels, which `test_lanes` also runs with narrower registers."""

import numpy as np
from numpy.testing import assert_allclose, assert_array_equal
from samples import blobs
from scipy.spatial.distance import cdist
from sklearn import cluster, metrics

from covey.cluster import KMeans
from covey.distance import pairwise
from covey.metrics import silhouette_samples


def test_k_means_at_every_width():
    X = blobs(3000, 37, 60)
    ours = KMeans(60, init=X[:60]).fit(X)
    assert_array_equal(ours.labels_, cdist(X, ours.cluster_centers_).argmin(axis=1))
    peer = cluster.KMeans(60, init=X[:60], n_init=1, tol=0).fit(X)
    assert_allclose(ours.inertia_, peer.inertia_)


def test_distances_at_every_width():
    X, labels = blobs(150, 5, 3, dtype=np.float32), np.arange(150) % 3
    assert_allclose(pairwise(X), cdist(X, X), rtol=1e-5)
    assert_allclose(silhouette_samples(X, labels), metrics.silhouette_samples(X, labels), atol=1e-5)
