import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_array_equal
from samples import from_r
from scipy.cluster.hierarchy import cophenet
from scipy.spatial.distance import squareform

from covey import InputError
from covey.cluster import Mona


@pytest.mark.parametrize("case", from_r("hierarchy")["mona"], ids=["whole", "gaps"])
def test_mona_matches_r(case):
    table = pd.DataFrame(case["traits"], columns=list("abcdef"), dtype=float)
    model, order, levels = Mona().fit(table), case["order"], np.array(case["step"])
    heights = squareform(cophenet(model.linkage_))
    # R lists the level that parts each row from the next in its order. 0 is none.
    assert_array_equal(heights[order[:-1], order[1:]], np.where(levels, levels.max() + 1 - levels, 0))
    splits = sorted((level, name) for level, name in zip(levels, case["variable"], strict=True) if level)
    assert sorted(zip(model.splits_["level"], model.splits_["column"], strict=True)) == splits
    assert_array_equal(model.predict(table), model.labels_)


def test_mona_takes_any_two_values_and_names_the_columns_that_have_more():
    table = pd.DataFrame(
        {"legs": [2, 2, 4, 4, 4], "fur": ["no", "no", "yes", "yes", "yes"], "tame": [True, False] * 2 + [True]}
    )
    model = Mona().fit(table)
    assert model.labels_.tolist() == [1, 1, 0, 0, 0]
    assert model.predict(table.assign(legs=6)).tolist() == [1, 1, 0, 0, 0]
    with pytest.raises(InputError, match=r'more than two values in "age".*Diana'):
        Mona().fit(table.assign(age=[1, 2, 3, 2, 1]))
    with pytest.raises(InputError, match="every column has some"):
        Mona().fit([[0, None], [None, 1], [1, 0]])
