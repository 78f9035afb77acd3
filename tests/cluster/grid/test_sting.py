import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from samples import blobs, same_partition
from scipy import ndimage

from covey.cluster import Sting

pytestmark = pytest.mark.filterwarnings("ignore:.* found only")


def test_sting_keeps_the_statistics_of_every_level_and_answers_queries():
    table = pd.DataFrame(blobs(3000, 2, 4) + 1e6, columns=["x", "y"])
    model = Sting(5).fit(table)
    for level in (0, 2, 5):
        places = np.minimum((table - table.min()) / np.ptp(table, axis=0) * 2**level, 2**level - 1).astype(int)
        groups = table.groupby([places["x"], places["y"]], sort=False)
        ours = model.statistics(level)
        for name, expected in [
            ("mean", groups.mean()),
            ("sd", groups.std(ddof=0)),
            ("min", groups.min()),
            ("max", groups.max()),
        ]:
            assert_allclose(ours[name], expected, atol=1e-6, rtol=0)
    counts = np.histogram2d(*table.to_numpy().T, 32)[0]
    expected = ndimage.label(counts >= 4 * counts.mean(), np.ones((3, 3)))[0][places["x"], places["y"]]
    expected[np.bincount(expected)[expected] < 30] = 0
    assert same_partition(model.query(4), expected)
    assert_array_equal(model.query(2, level=3), Sting(3, min_density=2).fit_predict(table))
