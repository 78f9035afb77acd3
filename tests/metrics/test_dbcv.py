import numpy as np
import pytest
from numpy.testing import assert_allclose
from samples import blobs
from scipy.spatial.distance import cdist, pdist
from sklearn.datasets import make_moons

from covey import metrics


def naive_dbcv(X, labels):
    matrix, cores, trees = cdist(X, X), np.zeros(len(X)), []
    clusters = [np.flatnonzero(labels == j) for j in range(labels.max() + 1)]
    for rows in clusters:
        for row in rows:
            cores[row] = np.mean(matrix[row, rows[rows != row]] ** -X.shape[1]) ** (-1 / X.shape[1])
    reach = np.maximum(matrix, np.maximum.outer(cores, cores))
    for rows in clusters:
        inside, edges = [rows[0]], []
        while len(inside) < len(rows):
            edges.append(min(((a, b) for b in rows if b not in inside for a in inside), key=lambda edge: reach[edge]))
            inside.append(edges[-1][1])
        inner = [row for row in rows if np.sum(np.array(edges) == row) > 1]
        trees.append((inner, max(reach[a, b] for a, b in edges if a in inner and b in inner)))
    total = 0
    for rows, (inner, sparseness) in zip(clusters, trees, strict=True):
        separation = min(reach[np.ix_(inner, other)].min() for other, _ in trees if other is not inner)
        total += len(rows) * (separation - sparseness) / max(separation, sparseness)
    return total / len(X)


@pytest.mark.parametrize("width", [1, 3, 20])
def test_dbcv_matches_a_naive_one(width):
    X, labels = blobs(120, width, 3), np.arange(120) % 4 - 1
    X[:, 0] += 4 * labels
    assert_allclose(metrics.dbcv_score(X, labels), naive_dbcv(X, labels))
    assert_allclose(metrics.dbcv_score(X * 1e-40, labels), naive_dbcv(X, labels))
    assert_allclose(metrics.dbcv_score(pdist(X), labels, metric="precomputed", dimension=width), naive_dbcv(X, labels))


def test_dbcv_prefers_the_moons_where_the_silhouette_does_not():
    X, moons = make_moons(300, noise=0.04, random_state=0)
    halves = X[:, 0] > 0.5
    assert metrics.dbcv_score(X, moons) > 0 > metrics.dbcv_score(X, halves)
    assert metrics.silhouette_score(X, moons) < metrics.silhouette_score(X, halves)
