"""BIRCH, CURE, ROCK, Chameleon and Genie."""

from itertools import combinations, product

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from samples import blobs, same_partition
from scipy.cluster import hierarchy
from scipy.sparse import csr_array
from scipy.spatial.distance import cdist
from sklearn import cluster as peer
from sklearn.datasets import make_circles
from sklearn.metrics import adjusted_rand_score

import covey
from covey import InputError
from covey.cluster import Birch, Chameleon, Cure, Genie, KMeans, Rock
from covey.cluster.hierarchy.bisection import WeightedGraph, bisect
from covey.distance import pairwise


def by_first_column(points):
    return points[points[:, 0].argsort()]


def greedy(clusters, cost, k):
    while len(clusters) > k:
        a, b = min(combinations(clusters, 2), key=lambda pair: cost(*pair))
        clusters = sorted([sorted(a + b), *(c for c in clusters if c not in (a, b))])
    labels = np.empty(sum(map(len, clusters)), int)
    for label, members in enumerate(clusters):
        labels[members] = label
    return labels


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
    assert model._features.nodes.nbytes <= 50_000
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
    labels = greedy([[row] for row in range(n_rows)], lambda a, b: cdist(*map(representatives, (a, b))).min(), 3)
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
        assert same_partition(Rock(k).fit_predict(X), greedy([[row] for row in range(14)], badness, k))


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


@pytest.mark.parametrize("seed", range(5))
def test_bisection_comes_close_to_the_least_cut(seed):
    rng = np.random.default_rng(seed)

    def cut_of(matrix):
        sparse = csr_array(matrix)
        return bisect(
            WeightedGraph(sparse.indptr.astype(int), sparse.indices.astype(int), sparse.data, np.ones(len(matrix))),
            rng,
            2,
        )

    small = np.triu(rng.random((12, 12)) * (rng.random((12, 12)) < 0.4), 1)
    small += small.T
    sides = [np.array(side) for side in product([False, True], repeat=12) if 3 <= sum(side) <= 9]
    assert cut_of(small).strength <= 1.05 * min(small[side][:, ~side].sum() for side in sides)
    # The least cut of a grid of 10 by 60 runs straight across it.
    grid = np.indices((10, 60)).reshape(2, -1).T
    assert cut_of((cdist(grid, grid) == 1) * 1.0).n_edges <= 11


def test_chameleon_finds_rings_through_noise():
    X, truth = make_circles(2000, factor=0.5, noise=0.04, random_state=0)
    X = np.vstack([X, np.random.default_rng(0).uniform(-1.1, 1.1, (150, 2))])
    model = Chameleon(2, random_state=0).fit(X)
    assert adjusted_rand_score(truth, model.labels_[:2000]) > 0.95
    assert np.bincount(model.part_labels_).max() <= 0.025 * len(X)
    assert same_partition(model.cut(height=0), model.part_labels_)


@given(st.integers(4, 40), st.sampled_from([0, 0.1, 0.3, 0.5, 1]), st.integers(0, 99))
def test_genie_merges_as_a_naive_one(n_rows, threshold, seed):
    X, labels = blobs(n_rows, 2, 3, seed), np.arange(n_rows)
    model, matrix = Genie(gini_threshold=threshold).fit(X), cdist(X, X)
    for k in range(n_rows - 1, 0, -1):
        sizes = np.unique(labels, return_counts=True)[1]
        allowed, own = labels != labels[:, None], np.bincount(labels)[labels]
        if abs(sizes - sizes[:, None]).sum() / 2 > threshold * k * n_rows:
            allowed &= own == sizes.min()
        a, b = divmod(np.where(allowed, matrix, np.inf).argmin(), n_rows)
        labels[labels == labels[b]] = labels[a]
        assert same_partition(model.cut(k), labels)
    assert hierarchy.is_monotonic(model.linkage_)


@pytest.mark.parametrize(
    ("model", "message"),
    [
        (Birch(threshold=-1), "threshold must be"),
        (Birch(branching_factor=1), "at least 2"),
        (Birch(memory_limit=1e-4), "memory_limit must be above"),
        (Cure(shrinkage=2), "at most 1"),
        (Rock(theta=1), "theta must be"),
        (Genie(gini_threshold=2), "at most 1"),
        (Chameleon(part_share=0), "above 0"),
    ],
)
def test_bad_options(model, message):
    with pytest.raises(InputError, match=message):
        model.fit([0, 1, 5, 7])
