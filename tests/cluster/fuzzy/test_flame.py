import numpy as np
import pytest
from numpy.testing import assert_allclose
from samples import blobs, same_partition
from scipy.spatial.distance import cdist
from sklearn.datasets import make_moons

from covey import InputError
from covey.cluster import Flame


def test_flame_solves_the_equations_of_its_paper():
    X, k = np.vstack([blobs(120, 2, 3, spread=8), [[60, 60]]]), 9
    matrix = cdist(X, X)
    around = np.argsort(matrix)[:, 1 : k + 1]
    near = np.take_along_axis(matrix, around, 1)
    density = 1 / near.mean(axis=1)
    supports = np.flatnonzero(density > density[around].max(axis=1))
    outliers = np.flatnonzero((density < density[around].min(axis=1)) & (density < density.mean() - 2 * density.std()))
    model = Flame(k).fit(X)
    assert (sorted(model.support_indices_), list(model.outlier_indices_)) == (list(supports), list(outliers))
    votes, fixed = np.zeros_like(matrix), np.zeros((len(X), len(supports) + 1))
    np.put_along_axis(votes, around, 1 / near / (1 / near).sum(axis=1, keepdims=True), 1)
    votes[supports] = votes[outliers] = 0
    fixed[model.support_indices_, range(len(supports))] = fixed[outliers, -1] = 1
    assert_allclose(model.memberships_, np.linalg.solve(np.eye(len(X)) - votes, fixed), atol=1e-5)
    assert model.labels_[-1] == model.predict([[61, 61]]).item() == -1


def test_flame_follows_shapes():
    X, truth = make_moons(400, noise=0.05, random_state=0)
    labels = Flame(15).fit_predict(X)
    assert all(len(set(truth[labels == j])) == 1 for j in range(labels.max() + 1))
    assert same_partition(Flame(2).fit_predict([0, 1, 2, 3, 4, 5, 20, 21, 22]), [0] * 6 + [1] * 3)
    with pytest.raises(InputError, match="n_neighbors is 3, but there are only 3 distinct rows"):
        Flame(3).fit([0, 1, 2, 2])
