import numpy as np
import pandas as pd
from numpy.testing import assert_allclose
from samples import mixed_table
from scipy import stats

from covey.discover.spec import ModelOptions
from covey.workflows.cluster.analysis import analyse_clusters
from covey.workflows.cluster.densities import density_of, ellipses_on


def test_the_density_and_the_ellipses_are_in_the_tables_units():
    table = mixed_table(300)[["height", "width"]] * [100, 0.1]
    model = analyse_clusters(table, ModelOptions("gaussian-mixture", range(3, 4))).model
    groups, ellipses = table.groupby(model.labels_), ellipses_on(table.to_numpy(), model, table)
    assert_allclose(ellipses.centres, groups.mean(), atol=1e-6)
    assert_allclose(ellipses.covariances.reshape(-1, 2), groups.apply(lambda rows: rows.cov(ddof=0)), atol=1e-6)
    assert ellipses_on(np.sin(table.to_numpy()), model, table) is None
    model = analyse_clusters(table[["height"]], ModelOptions("gaussian-mixture", range(3, 4))).model
    density, first = density_of(model, table), table["height"][model.labels_ == 0]
    expected = len(first) / 300 * stats.norm.pdf(density.points, first.mean(), first.std(ddof=0))
    assert_allclose(density.curves[0], expected, atol=1e-7)


def test_the_curve_of_counts_is_their_probability():
    table = pd.DataFrame({"calls": [0, 1, 1, 2, 3, 5]})
    model = analyse_clusters(table, ModelOptions("mixture", range(1, 2), settings={"families": "poisson"})).model
    assert_allclose(density_of(model, table).curves[0], stats.poisson.pmf(range(6), 2))
