import numpy as np
import pytest
from cluster_references import by_first_column
from numpy.testing import assert_allclose, assert_array_equal
from samples import blobs, same_partition
from scipy.spatial.distance import cdist
from sklearn import cluster as peer

import covey
from covey.cluster import Birch, KMeans


@pytest.mark.parametrize("branching", [2, 5, 50])
def test_birch_builds_the_subclusters_of_scikit_learn(branching):
    X = blobs(1500, 3, 4)
    ours, theirs = (cls(n_clusters=None, branching_factor=branching).fit(X) for cls in (Birch, peer.Birch))
    assert_allclose(by_first_column(ours.subcluster_centers_), by_first_column(theirs.subcluster_centers_))
    assert same_partition(ours.labels_, theirs.labels_)
    assert_allclose(ours.transform(X[:9]), cdist(X[:9], ours.subcluster_centers_))


def test_birch_in_batches_through_a_file_is_birch_at_once(tmp_path):
    X = blobs(900, 2, 3)
    covey.save(Birch().partial_fit(X[:400]), tmp_path / "half.covey")
    model, whole = covey.load(tmp_path / "half.covey").partial_fit(X[400:]), Birch().fit(X)
    assert_array_equal(model.subcluster_centers_, whole.subcluster_centers_)
    assert_array_equal(model.labels_, whole.labels_[400:])
    assert len(set(model.set_params(n_clusters=5).partial_fit().predict(X))) == 5


def test_birch_rebuilds_within_its_memory_and_loses_nothing():
    X = 1e7 + blobs(20_000, 3, 3, spread=20)
    with pytest.warns(UserWarning, match="raised its threshold"):
        model = Birch(3, threshold=0, memory_limit=0.05).fit(X)
    weights, centres = model.subcluster_weights_, model.subcluster_centers_
    assert model._cf_tree.nodes.nbytes <= 50_000
    assert 0 < model.subcluster_radii_.max() <= model.threshold_
    assert weights.sum() == len(X)
    scatter = weights @ (model.subcluster_radii_**2 + ((centres - X.mean(axis=0)) ** 2).sum(axis=1))
    assert_allclose(scatter, len(X) * X.var(axis=0).sum())
    assert same_partition(model.labels_, KMeans(3, random_state=0).fit_predict(X))


def test_birch_on_repeats_outliers_and_other_clusterers():
    repeats = np.array([1000.1, 2000.7] * 40, np.float32)[:, None]
    for X in (repeats, np.sort(repeats, axis=0)):
        assert Birch(None, threshold=1e-9, branching_factor=2).fit(X).subcluster_weights_.tolist() == [40, 40]
    X = np.vstack([blobs(400, 2, 2, spread=20), [[500, 500]]])
    for final in (2, KMeans(2, random_state=0), peer.AgglomerativeClustering(2)):
        labels = Birch(final, threshold=3, outlier_share=0.25).fit_predict(X)
        assert (labels[-1], set(labels[:-1])) == (-1, {0, 1})
    with pytest.warns(UserWarning, match="only 1 subcluster"):
        Birch(2, threshold=99).fit([0, 1, 2])
