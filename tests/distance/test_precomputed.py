import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_array_equal
from samples import blobs
from scipy.spatial.distance import pdist, squareform

from covey import InputError
from covey.distance import pairwise


def test_precomputed_square_condensed_and_labelled():
    square = squareform(condensed := pdist(blobs(150, 2, 2)))
    names = [f"r{i}" for i in range(150)]
    labelled = pd.DataFrame(square, names, names)
    for given in (square, condensed, labelled.iloc[:, ::-1], labelled.reset_index()):
        assert_array_equal(pairwise(given, metric="precomputed"), square)


def test_a_matrix_that_was_not_declared_gets_a_warning():
    with pytest.warns(UserWarning, match='metric="precomputed"'):
        pairwise([[0, 2, 7], [2, 0, 5], [7, 5, 0]])


@pytest.mark.parametrize("dtype", ["int64", "uint8", "Int64", "float32"])
def test_a_frame_of_whole_numbers(dtype):
    miles = [[0, 2, 7], [2, 0, 5], [7, 5, 0]]
    distances = pairwise(pd.DataFrame(miles, list("abc"), list("abc"), dtype=dtype), metric="precomputed")
    assert distances.tolist() == miles
    assert distances.dtype == (np.float32 if dtype == "float32" else float)


def test_a_gap_among_whole_numbers_is_named():
    with pytest.raises(InputError, match="row 1, column 0 is a gap"):
        pairwise(pd.DataFrame([[0, 2], [None, 0]], dtype="Int64"), metric="precomputed")
