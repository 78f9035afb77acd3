import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from samples import blobs, mixed_table
from sklearn.decomposition import PCA
from sklearn.metrics import silhouette_score

from covey.discover.spec import ModelOptions
from covey.workflows.cluster import analysis
from covey.workflows.cluster.analysis import analyse_clusters
from covey.workflows.cluster.sentences import method_sentences


@pytest.mark.parametrize(
    ("columns", "method"),
    [(["height", "width"], "kmeans"), (["colour", "height"], "kprototypes"), (["colour", "shape"], "kmodes")],
)
@pytest.mark.filterwarnings("ignore:The sweep stops at k = 3")
def test_the_method_suits_the_columns_and_the_sweep_finds_three(columns, method):
    found = analyse_clusters(mixed_table()[columns], ModelOptions(settings={"n_init": 5}))
    assert (found.spec.method, found.sizes) == (method, [42, 30, 18])


@pytest.mark.parametrize("n_rows", [100, 600])
def test_the_silhouette_and_the_map_are_those_of_the_standardised_table(n_rows):
    table = pd.DataFrame(blobs(n_rows, 4, 3) * [1, 100, 1, 1], columns=list("abcd"))
    found, scaled = analyse_clusters(table, ModelOptions("kmeans", range(3, 4))), (table - table.mean()) / table.std()
    assert found.silhouette == pytest.approx(silhouette_score(scaled, found.labels))
    pca = PCA(2).fit(scaled)
    assert_allclose(found.projection.shares, pca.explained_variance_ratio_)
    assert abs(np.corrcoef(found.projection.points[:, 1], pca.transform(scaled)[:, 1])[0, 1]) == pytest.approx(1)


def test_a_big_table_is_swept_on_a_stated_sample_and_labelled_in_full(monkeypatch):
    monkeypatch.setattr(analysis, "MAX_ROWS_SCORED", 100)
    found = analyse_clusters(mixed_table(600), ModelOptions("kprototypes"))
    assert found.sizes == [280, 200, 120]
    assert "on a random sample of 100 rows" in method_sentences(found)[1]
