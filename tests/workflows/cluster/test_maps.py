import numpy as np
import pandas as pd
import pytest

import covey
from covey.workflows.cluster.maps import neighbour_purity, table_map


def corners(n_rows, n_groups):
    """Groups that are all as far from one another, which no plane can show if they are many."""
    labels = np.arange(n_rows) % n_groups
    return pd.DataFrame(np.random.default_rng(0).normal(size=(n_rows, 12)) + 8 * np.eye(12)[labels]).add_prefix("x")


@pytest.mark.parametrize(("n_rows", "n_groups", "is_umap"), [(1200, 12, True), (1200, 3, False), (300, 12, False)])
def test_umap_is_used_where_a_projection_mixes_the_groups_of_a_large_table(n_rows, n_groups, is_umap):
    groups = covey.find_groups(corners(n_rows, n_groups), n_groups, method="kmeans", scale="none")
    drawn = table_map(groups._analysis, 0)
    assert drawn.is_umap == is_umap
    assert (neighbour_purity(drawn.scatter.points, groups.labels) > 0.95) == (n_rows > 300)


def test_purity_counts_the_ten_nearest_and_leaves_out_noise():
    points = np.column_stack([np.arange(13.0), np.zeros(13)])
    labels = np.array([0] * 6 + [1] * 5 + [-1] * 2)
    assert neighbour_purity(points, labels) == pytest.approx((6 * 5 + 5 * 4) / 110)
