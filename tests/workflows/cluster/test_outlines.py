import numpy as np
import pandas as pd
import pytest

import covey
from covey.workflows.cluster import outlines
from covey.workflows.cluster.grouping.views import GroupView


@pytest.mark.parametrize(("most", "tolerance"), [(10_000, 0.06), (300, 0.3)])
def test_a_coarser_view_counts_each_row_by_its_weight_even_from_a_sample(monkeypatch, most, tolerance):
    monkeypatch.setattr(outlines, "MAX_ROWS_DESCRIBED", most)
    rng = np.random.default_rng(0)
    table = pd.DataFrame({"x": np.repeat([0, 4, 30], [900, 100, 200]) + rng.uniform(0, 1, 1200)})
    table["w"] = np.repeat([1, 3, 1], [900, 100, 200])
    groups = covey.find_groups(table, 3, method="kmeans", weights="w")
    coarser = outlines.table_outlines(groups._analysis, 0)[0]
    assert coarser.view.sizes == [1200, 200]
    assert bool(coarser.n_sampled) == (most < 1200)
    [trait] = [trait for trait in coarser.traits if trait.heading in ("x", "x (median)")]
    # The first two clumps weigh 900 and 300, so their median is two thirds of the way up the first.
    expected = 2 / 3 if "median" in trait.heading else (900 * 0.5 + 300 * 4.5) / 1200
    assert float(trait.figures[0]) == pytest.approx(expected, abs=tolerance)


def test_a_sample_that_misses_a_group_has_no_other_views():
    result = GroupView(np.array([0, 0, 2]), ("a", "b", "c"), [900, 2, 1], [], is_result=True)
    [only] = outlines.views_around(result, pytest.fail)
    assert only is result
