import pandas as pd
import pytest
from numpy.testing import assert_allclose
from samples import from_r, r_mixed_table
from scipy.spatial.distance import squareform

from covey.distance import Gower, pairwise


@pytest.mark.parametrize(
    ("key", "metric"),
    [
        ("gower", "auto"),
        ("gower_typed", Gower(kinds={"smoker": "asymmetric", "member": "symmetric"})),
        ("gower_weighted", Gower(weights=[2, 1, 1, 0.5, 3, 0, 1])),
    ],
)
def test_gower_as_daisy(key, metric):
    assert_allclose(squareform(pairwise(r_mixed_table(), metric=metric)), from_r("distances")[key], atol=1e-11)


@pytest.mark.parametrize("dtype", [object, "string", "category"])
def test_gower_whatever_the_text_type(dtype):
    table = pd.DataFrame({"n": [1, 2, 5], "t": pd.Series(list("uuv"), dtype=dtype)})
    assert squareform(pairwise(table)).tolist() == [0.125, 1, 0.875]


def test_gower_with_gaps_a_constant_and_given_ranges():
    assert_allclose(squareform(pairwise([[0, "r", None], [10, "r", "u"], [5, "g", "v"]])), [1 / 2, 3 / 4, 5 / 6])
    assert pairwise([[7, 5]], [[7, 0], [7, 5], [7, 10]], "gower").tolist() == [[0.25, 0, 0.25]]
    for ranges in ({1: 20}, [None, (-5, 15)]):
        assert pairwise([[7, 0], [7, 10]], metric=Gower(ranges=ranges))[0, 1] == 0.25
