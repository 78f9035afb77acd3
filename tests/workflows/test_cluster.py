import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from samples import blobs, mixed_table
from sklearn.decomposition import PCA
from sklearn.metrics import silhouette_score

from covey.columns.kinds import infer_columns
from covey.discover.profiles import profiles_of, telling_cells
from covey.discover.spec import ClusterOptions
from covey.discover.sweep import Trial, elbow
from covey.engine.formatting import format_percent, format_value
from covey.workflows.cluster import analysis
from covey.workflows.cluster.analysis import analyse_clusters
from covey.workflows.cluster.sentences import method_sentences


@pytest.mark.parametrize(
    ("columns", "method"),
    [(["height", "width"], "kmeans"), (["colour", "height"], "kprototypes"), (["colour", "shape"], "kmodes")],
)
@pytest.mark.filterwarnings("ignore:The sweep stops at k = 3")
def test_the_method_suits_the_columns_and_the_sweep_finds_three(columns, method):
    found = analyse_clusters(mixed_table()[columns], ClusterOptions(settings={"n_init": 5}))
    assert (found.spec.method, found.sizes) == (method, [42, 30, 18])


@pytest.mark.parametrize("n_rows", [100, 600])
def test_the_silhouette_and_the_map_are_those_of_the_standardised_table(n_rows):
    table = pd.DataFrame(blobs(n_rows, 4, 3) * [1, 100, 1, 1], columns=list("abcd"))
    found, scaled = analyse_clusters(table, ClusterOptions("kmeans", range(3, 4))), (table - table.mean()) / table.std()
    assert found.silhouette == pytest.approx(silhouette_score(scaled, found.labels))
    pca = PCA(2).fit(scaled)
    assert_allclose(found.projection.shares, pca.explained_variance_ratio_)
    assert abs(np.corrcoef(found.projection.points[:, 1], pca.transform(scaled)[:, 1])[0, 1]) == pytest.approx(1)


def test_a_big_table_is_swept_on_a_stated_sample_and_labelled_in_full(monkeypatch):
    monkeypatch.setattr(analysis, "MOST_ROWS_SCORED", 100)
    found = analyse_clusters(mixed_table(600), ClusterOptions("kprototypes"))
    assert found.sizes == [280, 200, 120]
    assert "on a random sample of 100 rows" in method_sentences(found)[1]


def test_profiles_are_in_the_tables_own_units():
    table = pd.DataFrame({"pay": [10, 30, 110, 130, None], "town": list("aabbb"), "same": 1.0})
    found = profiles(table, infer_columns(table), np.array([0, 0, 1, 1, 1]))
    assert [(each.column.name, round(each.strength, 3)) for each in found] == [("town", 1), ("pay", 0.962), ("same", 0)]
    assert [cell.trait for cell in telling_cells(found, 0)] == [
        "town is a: 100%, against 40% overall",
        "pay is lower: 20, against 70 overall",
    ]


def test_the_elbow():
    assert elbow([Trial(k, 0, cost) for k, cost in enumerate([100, 60, 20, 18, 17], start=2)]) == 4
    assert elbow([Trial(k, 0, cost) for k, cost in enumerate([4, 3, 2, 1], start=2)]) is None


def test_numbers_are_shown_with_the_digits_that_matter():
    assert [format_value(1234567.8), format_value(0.012345), format_value(2008.034, 0.8), format_value(np.nan)] == [
        "1,234,568",
        "0.0123",
        "2008.03",
        "–",
    ]
    assert [format_percent(share) for share in (0, 0.001, 0.5, 0.999, 1)] == ["0%", "<1%", "50%", ">99%", "100%"]


def profiles(table, columns, labels):
    return profiles_of(columns, [column.encode(table[column.name]) for column in columns], labels)
