from itertools import product

import numpy as np
import pytest
from samples import same_partition
from scipy.sparse import csr_array
from scipy.spatial.distance import cdist
from sklearn.datasets import make_circles
from sklearn.metrics import adjusted_rand_score

from covey.cluster import Chameleon
from covey.cluster.hierarchy.bisection import WeightedGraph, bisect


@pytest.mark.parametrize("seed", range(5))
def test_bisection_comes_close_to_the_least_cut(seed):
    rng = np.random.default_rng(seed)

    def cut_of(matrix):
        sparse = csr_array(matrix)
        return bisect(
            WeightedGraph(sparse.indptr.astype(int), sparse.indices.astype(int), sparse.data, np.ones(len(matrix))),
            rng,
            2,
        )

    small = np.triu(rng.random((12, 12)) * (rng.random((12, 12)) < 0.4), 1)
    small += small.T
    sides = [np.array(side) for side in product([False, True], repeat=12) if 3 <= sum(side) <= 9]
    assert cut_of(small).strength <= 1.05 * min(small[side][:, ~side].sum() for side in sides)
    # The least cut of a grid of 10 by 60 runs straight across it.
    grid = np.indices((10, 60)).reshape(2, -1).T
    assert cut_of((cdist(grid, grid) == 1) * 1.0).n_edges <= 11


def test_chameleon_finds_rings_through_noise():
    X, truth = make_circles(2000, factor=0.5, noise=0.04, random_state=0)
    X = np.vstack([X, np.random.default_rng(0).uniform(-1.1, 1.1, (150, 2))])
    model = Chameleon(2, random_state=0).fit(X)
    assert adjusted_rand_score(truth, model.labels_[:2000]) > 0.95
    assert np.bincount(model.part_labels_).max() <= 0.025 * len(X)
    assert same_partition(model.cut(height=0), model.part_labels_)
