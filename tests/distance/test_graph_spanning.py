"""Spanning trees from a neighbour graph, against SciPy's."""

import numpy as np
import pytest
from scipy.sparse import csr_array
from scipy.sparse.csgraph import connected_components, minimum_spanning_tree
from scipy.spatial.distance import cdist

from covey.distance.graph_spanning import tree_of_graph
from covey.distance.named import euclidean_space
from covey.distance.neighbours import k_nearest


@pytest.mark.parametrize("dtype", ["float32", "float64"])
@pytest.mark.parametrize("with_cores", [False, True])
@pytest.mark.parametrize("k", [1, 3, 200])
def test_the_tree_is_the_shortest_that_has_only_listed_edges_within_pieces(k, with_cores, dtype):
    rng = np.random.default_rng(0)
    rows = (rng.normal(size=(300, 5)) + rng.normal(0, 6, (7, 5))[rng.integers(7, size=300)]).astype(dtype)
    cores = rng.uniform(0, 4 if with_cores else 0, 300).astype(dtype)
    space = euclidean_space(rows)
    neighbours = k_nearest(space, k)
    first, second, lengths = tree_of_graph(space, neighbours, cores)

    true_lengths = np.maximum(cdist(rows, rows), np.maximum.outer(cores, cores))
    np.testing.assert_allclose(lengths, true_lengths[first, second], rtol=1e-5)
    assert connected_components(csr_array((lengths, (first, second)), (300, 300)))[0] == 1
    is_listed = np.zeros((300, 300), bool)
    np.put_along_axis(is_listed, neighbours.indices, True, 1)
    # The surcharge makes SciPy use up the graph's edges first.
    expected = minimum_spanning_tree(true_lengths + np.where(is_listed, 0, 1_000))
    np.testing.assert_allclose(np.sort(lengths), np.sort(expected.data % 1_000), rtol=1e-5)
