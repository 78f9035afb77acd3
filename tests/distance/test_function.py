import pytest
from numpy.testing import assert_allclose
from samples import blobs
from scipy.spatial.distance import cdist

from covey.distance import pairwise


def test_a_function_gets_numbers_or_cells_and_its_errors_come_through():
    X = blobs(40, 3, 2)
    assert_allclose(pairwise(X, X[:3], lambda a, b, by: by * abs(a - b).sum(), by=2), 2 * cdist(X, X[:3], "cityblock"))
    assert pairwise(["tea", "milk"], metric=lambda a, b: len(a[0] + b[0])).tolist() == [[0, 7], [7, 0]]
    with pytest.raises(KeyError, match="mine"):
        pairwise(X, metric=lambda a, b: {}["mine"])
