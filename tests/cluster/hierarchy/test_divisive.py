import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from samples import blobs, example, same_partition
from scipy.cluster.hierarchy import cophenet
from scipy.spatial.distance import cdist, squareform

from covey.cluster import Avalanche, Diana


def diana_split(matrix):
    splinter, rest = [], list(range(len(matrix)))
    while len(rest) > 1:
        keenness = matrix[np.ix_(rest, rest)].sum(axis=1) / (len(rest) - 1)
        keenness -= matrix[np.ix_(rest, splinter)].mean(axis=1) if splinter else 0
        if keenness.max() <= 1e-9:
            break
        splinter.append(rest.pop(keenness.round(9).argmax()))
    return splinter, rest


def avalanche_split(matrix):
    rest = list(range(len(matrix)))
    splinter = [rest.pop(matrix.sum(axis=1).argmax())]
    while True:
        row = rest[matrix[splinter[-1], rest].argmin()]
        fewer = [other for other in rest if other != row]
        if matrix[np.ix_([*splinter, row], fewer)].sum() <= matrix[np.ix_(splinter, rest)].sum():
            return splinter, rest
        splinter, rest = [*splinter, row], fewer


def naive_heights(matrix, split):
    heights = np.full(matrix.shape, matrix.max())
    for side in map(sorted, split(matrix)) if matrix.any() else ():
        heights[np.ix_(side, side)] = naive_heights(matrix[np.ix_(side, side)], split)
    return heights


def test_the_worked_example_of_diana():
    inputs, expected, tolerance = vars(example("diana-seven")).values()
    model = Diana().fit(inputs["X"])
    assert_allclose(model.distances_[::-1], expected["heights"], atol=tolerance)
    assert all(map(same_partition, map(model.cut, inputs["cut"]), expected["cut_labels"]))


@given(st.integers(4, 70), st.sampled_from([3, 1000]), st.integers(0, 99))
@pytest.mark.parametrize(("cls", "split"), [(Diana, diana_split), (Avalanche, avalanche_split)])
def test_a_naive_division_gives_the_same_tree(cls, split, n_rows, levels, seed):
    X = np.random.default_rng(seed).integers(levels, size=(n_rows, 3))
    matrix = cdist(X, X, "cityblock")
    assert_array_equal(
        squareform(cophenet(cls(1, metric="precomputed").fit(matrix).linkage_)), naive_heights(matrix, split)
    )


@pytest.mark.parametrize("cls", [Diana, Avalanche])
def test_pausing_for_ctrl_c_changes_nothing(cls, monkeypatch):
    expected = cls().fit(blobs(80, 2, 3)).linkage_
    monkeypatch.setattr("covey.cluster.hierarchy.divisive.MAX_DISTANCES", 1)
    assert_array_equal(cls().fit(blobs(80, 2, 3)).linkage_, expected)
