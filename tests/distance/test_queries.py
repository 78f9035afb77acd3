import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from samples import blobs
from scipy.spatial.distance import cdist

from covey import InputError
from covey.distance import Gower, pairwise


def test_a_long_table_and_a_wide_one():
    X = blobs(2300, 3, 2)
    assert_allclose(pairwise(X, X[:1100]), cdist(X, X[:1100]))
    assert_allclose(pairwise(X[:5], X), cdist(X[:5], X))


def test_two_tables_match_by_name_and_level():
    a, b = pd.DataFrame({"n": [0], "t": ["u"]}), pd.DataFrame({"t": ["v", "u", "w"], "n": [4, 2, 0]})
    assert pairwise(a, b).tolist() == [[1, 0.25, 0.5]]


@pytest.mark.parametrize(
    ("X", "options", "message"),
    [
        ([[0, 1], [2, 0]], {"metric": "precomputed"}, "row 0, column 1 is 1, but at row 1, column 0 it is 2"),
        ([[0, -1], [-1, 0]], {"metric": "precomputed"}, "row 0, column 1 is -1"),
        ([[0, 1], [None, 0]], {"metric": "precomputed"}, "row 1, column 0 is a gap"),
        ([1, 2, 3, 4, np.nan, 6], {"metric": "precomputed"}, "row 1, column 3 is a gap"),
        ([[1, 0.5], [0.5, 1]], {"metric": "precomputed"}, "row 0, column 0 is 1.*similarities"),
        ([[0, 1, 2], [1, 0, 3]], {"metric": "precomputed"}, "must be square"),
        ([1, 2], {"metric": "precomputed"}, "condensed matrix"),
        ([1, 2], {"metric": "euclidian"}, 'Did you mean "euclidean"'),
        ([1, 2], {"metric": "euclidean", "p": 3}, 'no parameter "p"'),
        ([1, 2], {"metric": lambda a, b: -1}, "gave -1.0"),
        ([1, 2], {"metric": Gower(weights=[-1])}, 'weight of "0"'),
        ([[1, "a"], [2, "b"]], {"metric": "euclidean"}, 'categories in "1".*Gower'),
        ([[1, 2], [3, None]], {"metric": "cosine"}, 'Row 1, column "1" is a gap'),
        ([[1, 2], [3, 3]], {"metric": "correlation"}, "Row 1 is constant"),
        ([[51.5, 0], [48.9, 2.3]], {"metric": "haversine"}, "51.5 is no latitude.*degrees=True"),
        (np.zeros((2_000_000, 1)), {}, "needs 32,000.0 GB"),
    ],
)
def test_bad_input_is_named(X, options, message):
    with pytest.raises(InputError, match=message):
        pairwise(X, **options)
