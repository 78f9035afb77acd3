import numpy as np
import pytest
from cluster_references import by_first_column, merged_greedily
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from samples import blobs
from scipy.cluster import hierarchy
from scipy.spatial.distance import cdist
from sklearn.metrics import adjusted_rand_score

from covey.cluster import Cure, KMeans


@given(st.integers(5, 25), st.integers(1, 5), st.sampled_from([0, 0.3, 1]), st.integers(0, 99))
def test_cure_merges_as_a_naive_one(n_rows, count, shrinkage, seed):
    X = blobs(n_rows, 2, 3, seed)

    def representatives(members):
        rows, mean, chosen = X[members], X[members].mean(axis=0), []
        for _ in range(min(count, len(rows))):
            chosen.append(rows[cdist(rows, chosen or [mean]).min(axis=1).argmax()])
        return np.array(chosen) + shrinkage * (mean - chosen)

    # With one representative, which of two rows is farther from their mean is left to rounding.
    count += count == 1 and shrinkage < 1
    labels = merged_greedily(
        [[row] for row in range(n_rows)], lambda a, b: cdist(*map(representatives, (a, b))).min(), 3
    )
    expected = np.vstack([representatives(np.flatnonzero(labels == j)) for j in range(3)])
    model = Cure(3, n_representatives=count, shrinkage=shrinkage).fit(X)
    assert_allclose(by_first_column(model.representatives_), by_first_column(expected))


def test_cure_finds_long_clusters_among_outliers_where_k_means_and_single_linkage_do_not():
    rng = np.random.default_rng(0)
    truth = np.repeat([0, 1, 2], 1000)
    bars = np.column_stack([rng.uniform(0, 20, 3000), 7 * truth + rng.uniform(0, 2, 3000)])
    X = np.vstack([bars, rng.uniform([-5, -5], [25, 21], (200, 2))])
    with pytest.warns(UserWarning, match="sample of 2,000 rows"):
        model = Cure(3, sample_size=2000, random_state=0).fit(X)
    single = hierarchy.fcluster(hierarchy.linkage(X, "single"), 3, "maxclust")
    scores = [
        adjusted_rand_score(truth, labels[:3000])
        for labels in (model.labels_, KMeans(3, random_state=0).fit_predict(X), single)
    ]
    assert scores[0] > 0.99 > 0.5 > max(scores[1:])
    assert np.sum(model.outlier_indices_ >= 3000) > 0.7 * 200 * 2000 / 3200
    assert hierarchy.is_valid_linkage(model.linkage_)
    assert_array_equal(model.predict(X), model.labels_)
