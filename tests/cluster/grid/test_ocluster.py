import numpy as np
import pandas as pd
import pytest

from covey.cluster import OCluster

pytestmark = pytest.mark.filterwarnings("ignore:.* found only")


def inside(table, box):
    return np.all([table[name].between(*ends) for name, ends in box.items()], axis=0)


def test_ocluster_cuts_only_at_real_valleys():
    rng = np.random.default_rng(0)
    table, truth = pd.DataFrame(rng.random((6000, 15))).add_prefix("x"), rng.choice(3, 6000, p=[0.5, 0.3, 0.2])
    table["x14"] = rng.integers(40, size=6000)
    assert OCluster().fit(table).n_clusters_ == 1
    table["x3"], table["x9"] = rng.normal(8 * (truth == 1)), rng.normal(8 * (truth == 2))
    model = OCluster().fit(table)
    assert np.mean(model.labels_ == truth) > 0.999
    assert {name for box in model.boxes_ for name in box} == {"x3", "x9"}
    assert all(np.array_equal(inside(table, box), model.labels_ == j) for j, box in enumerate(model.boxes_))
    assert OCluster(max_clusters=2).fit(table).n_clusters_ == 2
