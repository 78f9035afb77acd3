from itertools import combinations

import numpy as np
import pandas as pd
import pytest
from cluster_references import merged_greedily
from numpy.testing import assert_allclose, assert_array_equal
from samples import same_partition
from scipy.cluster import hierarchy

from covey.cluster import Rock
from covey.distance import pairwise


def test_items_are_levels_and_true_flags():
    table = pd.DataFrame({"colour": ["r", "r", None], "milk": [1, 1, 0], "tea": [False, True, False]})
    assert_allclose(pairwise(table, metric="items"), [[0, 1 / 3, 1], [1 / 3, 0, 1], [1, 1, 0]])


@pytest.mark.filterwarnings("ignore:Rock made")
def test_rock_parts_the_overlapping_baskets_of_its_paper():
    baskets = [*combinations([1, 2, 3, 4, 5], 3), *combinations([1, 2, 6, 7], 3)]
    X = np.array([[item in basket for item in range(1, 8)] for basket in baskets])
    near = (pairwise(X, metric="jaccard") <= 0.5).astype(int)
    links, power = near @ near, 1 + 2 / 3

    def badness(a, b):
        return -round(links[np.ix_(a, b)].sum() / ((len(a) + len(b)) ** power - (len(a) ** power + len(b) ** power)), 9)

    for k in range(2, 12):
        assert same_partition(Rock(k).fit_predict(X), merged_greedily([[row] for row in range(14)], badness, k))


@pytest.mark.parametrize("dense", [0, 1])
def test_rock_labels_from_a_sample_and_stops_where_there_are_no_links(dense, monkeypatch):
    monkeypatch.setattr("covey.cluster.hierarchy.rock.DENSE", dense)
    rng, truth = np.random.default_rng(0), np.repeat([0, 1, 2], [300, 200, 100])
    X = np.vstack([10 * truth[:, None] + (rng.random((600, 9)) < 0.2), np.full(9, 99)]) + 2
    with (
        pytest.warns(UserWarning, match="sample of 150 rows"),
        pytest.warns(UserWarning, match="made 3 clusters, not 2"),
    ):
        model = Rock(2, theta=0.35, sample_size=150, random_state=0).fit(X)
    assert_array_equal(model.labels_, [*truth, -1])
    assert_array_equal(model.predict(X), model.labels_)
    assert hierarchy.is_valid_linkage(model.linkage_)
