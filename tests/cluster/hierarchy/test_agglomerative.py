from itertools import combinations

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from samples import blobs, example, examples, from_r, same_partition
from scipy.cluster import hierarchy
from scipy.spatial.distance import cdist, pdist, squareform
from sklearn import cluster as peer
from sklearn.neighbors import kneighbors_graph

import covey
from covey import InputError
from covey.cluster import AgglomerativeClustering, Diana
from covey.cluster.hierarchy.linkage import LINKAGES
from covey.table import Scaler

R = from_r("hierarchy")
IN_SCIPY = ["single", "complete", "average", "weighted", "centroid", "median", "ward"]


def tree(X, linkage, **options):
    return AgglomerativeClustering(1, linkage=linkage, **options).fit(X).linkage_


def between(linkage, X, a, b):
    """From the definitions, with no update rule."""
    across, factor = cdist(X[a], X[b]), len(a) * len(b) / (len(a) + len(b))
    if linkage == "energy":
        return factor * (2 * across.mean() - cdist(X[a], X[a]).mean() - cdist(X[b], X[b]).mean())
    if linkage in ("centroid", "ward"):
        return np.linalg.norm(X[a].mean(axis=0) - X[b].mean(axis=0)) * (np.sqrt(2 * factor) if linkage == "ward" else 1)
    return {"single": across.min, "complete": across.max, "average": across.mean}[linkage]()


@pytest.mark.parametrize("name", [name for name in examples("linkage-") if "merges" in example(name).expected])
def test_the_worked_examples(name):
    inputs, expected, tolerance = vars(example(name)).values()
    X = Scaler(ddof=1).fit_transform(inputs["X"]) if "scale" in inputs else inputs.get("X", inputs.get("D"))
    metric = {"metric": "precomputed" if "D" in inputs else inputs.get("metric", "auto")}
    metric["metric_params"] = {"p": inputs["p"]} if "p" in inputs else None
    model = AgglomerativeClustering(linkage=inputs["method"], **metric).fit(X)
    assert_allclose(model.linkage_, expected["merges"], atol=tolerance)
    for k, labels in zip(inputs.get("cut", ()), expected.get("cut_labels", ()), strict=True):
        assert same_partition(model.cut(k), labels)


def test_the_worked_examples_of_ward():
    inputs, expected, tolerance = vars(example("linkage-ward-update-raw")).values()
    assert_allclose(tree(inputs["X"], "ward.D")[:, 2], expected["heights_plain"], atol=tolerance)
    assert_allclose(
        tree(inputs["X"], "ward.D", metric="sqeuclidean")[:, 2], expected["heights_squared"], atol=tolerance
    )
    inputs, expected, tolerance = vars(example("validity-ward-steps")).values()
    table = AgglomerativeClustering().fit(inputs["X"]).merge_statistics(inputs["X"])
    assert_allclose(table[list(expected)].T, list(expected.values()), atol=tolerance)


@pytest.mark.parametrize("case", R["trees"], ids=lambda case: f"{case['metric']}-{case['options']['linkage']}")
def test_the_trees_of_r(case):
    X = {"euclidean": R["X"], "gower": pd.DataFrame(R["mixed"]), "manhattan": R["tied"]}[case["metric"]]
    model = Diana() if case["options"]["linkage"] == "diana" else AgglomerativeClustering(**case["options"])
    model.set_params(metric=case["metric"]).fit(X)
    assert_allclose(hierarchy.cophenet(model.linkage_), case["heights"], rtol=1e-6)
    if case["coefficient"]:
        assert_allclose(model.coefficient_, case["coefficient"], rtol=1e-6)


@pytest.mark.parametrize("linkage", IN_SCIPY)
@pytest.mark.parametrize("width", [2, 20])
def test_scipy_gives_the_same_linkage_on_any_threads(linkage, width, monkeypatch):
    monkeypatch.setattr("covey.engine.blocks.MAX_ROWS", 300)
    X = blobs(1500, width, 6)
    expected = hierarchy.linkage(X, linkage)
    with covey.config(n_threads=3):
        assert_allclose(ours := tree(X, linkage), expected)
    with covey.config(n_threads=1):
        assert_array_equal(tree(X, linkage), ours)
    assert_allclose(tree(pdist(X), linkage, metric="precomputed"), expected)


@given(st.integers(2, 16), st.integers(1, 3), st.sampled_from([2, 4, 1000]), st.integers(0, 99), st.data())
@pytest.mark.parametrize("linkage", ["single", "complete", "average", "centroid", "ward", "energy"])
def test_every_merge_is_a_nearest_pair_through_ties_and_repeats(linkage, n_rows, width, levels, seed, data):
    X = np.random.default_rng(seed).integers(levels, size=(n_rows + (n_rows == width), width)).astype(float)
    given_as = data.draw(st.sampled_from([(X, "auto"), (pdist(X), "precomputed")]))
    clusters = {row: [row] for row in range(len(X))}
    for node, (a, b, height, size) in enumerate(tree(given_as[0], linkage, metric=given_as[1]), start=len(X)):
        least = min(between(linkage, X, *pair) for pair in combinations(clusters.values(), 2))
        assert_allclose([height, between(linkage, X, clusters[a], clusters[b])], least, atol=1e-6)
        clusters[node] = clusters.pop(a) + clusters.pop(b)
        assert size == len(clusters[node])


@pytest.mark.parametrize("metric", ["euclidean", "cityblock", "chebyshev", "cosine"])
@pytest.mark.parametrize("dtype", [np.float32, np.float64])
def test_the_spanning_tree_through_ties_and_far_groups(metric, dtype):
    X = (blobs(2500, 3, 12, spread=40) * 2).round().astype(dtype)
    heights = hierarchy.linkage(pdist(X.astype(float), metric), "single")[:, 2]
    assert_allclose(tree(X, "single", metric=metric)[:, 2], heights, rtol=1e-5, atol=1e-7)


def test_ward_on_a_grid_where_rounds_stall():
    X = np.arange(3000.0)[:, None] ** 1.5
    assert_allclose(tree(X, "ward"), hierarchy.linkage(X, "ward"))
    grid = np.indices((64, 64)).reshape(2, -1).T
    assert_allclose((tree(grid, "ward")[:, 2] ** 2).sum() / 2, ((grid - 31.5) ** 2).sum())
    assert_allclose(tree(X[::-1], "average"), hierarchy.linkage(X[::-1], "average"))


def test_wide_rows_go_through_a_condensed_matrix(monkeypatch):
    monkeypatch.setattr("covey.distance.precomputed.MAX_BYTES_CACHED", 0)
    X = blobs(300, 120, 3)
    assert_allclose(tree(X, "average"), hierarchy.linkage(X, "average"))


@pytest.mark.parametrize("linkage", [name for name in LINKAGES if name != "flexible"])
def test_weights_are_repeats_in_the_tree_and_its_statistics(linkage):
    X, weights = blobs(30, 2, 3), 1 + np.arange(30) % 3
    repeats = X.repeat(weights, axis=0)
    weighted = AgglomerativeClustering(linkage=linkage).fit(X, sample_weight=weights)
    repeated = AgglomerativeClustering(linkage=linkage, metric="precomputed").fit(pdist(repeats))
    assert_allclose(weighted.distances_, repeated.distances_[30:])
    assert_allclose(weighted.cophenetic_correlation(X), hierarchy.cophenet(repeated.linkage_, pdist(repeats))[0])
    ours, theirs = weighted.merge_statistics(X), repeated.merge_statistics(pdist(repeats))[30:]
    assert_allclose(ours[["r2", "semipartial_r2"]], theirs[["r2", "semipartial_r2"]], atol=1e-12)
    assert_allclose(ours["rmsstd"] * np.sqrt(2), theirs["rmsstd"])
    assert_allclose(weighted.coefficient_, repeated.coefficient_)


@pytest.mark.parametrize("linkage", ["single", "centroid", "ward"])
def test_cuts_and_the_cophenetic_correlation_agree_with_scipy(linkage):
    X = blobs(400, 3, 4)
    model = AgglomerativeClustering(linkage=linkage).fit(X)
    assert hierarchy.is_valid_linkage(model.linkage_)
    assert_allclose(model.cophenetic_correlation(X), hierarchy.cophenet(model.linkage_, pdist(X))[0])
    for height in model.distances_[::-37]:
        assert same_partition(model.cut(height=height), hierarchy.fcluster(model.linkage_, height, "distance"))
    assert list(sizes := np.bincount(model.cut(9))) == sorted(sizes, reverse=True)


@pytest.mark.parametrize(
    ("X", "linkage"), [([[0, 0], [2, 0], [1, 1.8]], "centroid"), ([0, 1, 2, 3], "single"), ([5, 5, 5, 6], "ward")]
)
def test_a_cut_gives_exactly_k_groups(X, linkage):
    model = AgglomerativeClustering(linkage=linkage).fit(X)
    assert [len(set(model.cut(k))) for k in range(1, len(X) + 1)] == list(range(1, len(X) + 1))


def test_hard_inputs():
    matrix = [[0, 2, 7], [2, 0, 5], [7, 5, 0]]
    assert tree(matrix, "single", metric="precomputed")[:, 2].tolist() == [2, 5]
    with pytest.warns(UserWarning, match="looks like a matrix of distances"):
        tree(matrix, "single")
    for far in (np.array([30000, 30001, 30010, 30011], np.float32), 1e9 + np.array([0, 1, 10, 11])):
        for linkage in IN_SCIPY:
            assert_allclose(tree(far[:, None], linkage), hierarchy.linkage([[0], [1], [10], [11]], linkage))
    assert tree([3], "ward").shape == (0, 4)


def test_a_matrix_that_will_not_fit_is_refused_at_once(monkeypatch):
    monkeypatch.setattr("covey.engine.machine.free_memory", lambda: 22e9)
    with pytest.raises(InputError, match=r"Average linkage on 200,000 rows needs 160\.0 GB, and 22\.0 GB are free"):
        tree(blobs(200_000, 2, 3), "average")


def test_steps_show_the_shrinking_matrix(tmp_path):
    matrix = pd.DataFrame(example("linkage-complete-bacteria").given["D"], list("abcde"), list("abcde"))
    model = AgglomerativeClustering(linkage="complete", metric="precomputed", record_steps=True).fit(matrix)
    covey.save(model, tmp_path / "tree.covey")
    steps = covey.load(tmp_path / "tree.covey").steps_
    assert [len(step) for step in steps] == [5, 4, 3, 2]
    assert steps[1].loc["{a, b}"].to_dict() == {"{a, b}": 0, "c": 30, "d": 34, "e": 23}
    assert steps[1].attrs["title"] == "Merge {a, b} and e at 23"
    for linkage in LINKAGES:
        model = AgglomerativeClustering(linkage=linkage, record_steps=True).fit(blobs(12, 2, 2))
        assert_allclose([squareform(step, checks=False).min() for step in model.steps_], model.distances_)


@pytest.mark.parametrize("linkage", ["ward", "average"])
def test_scikit_learn_programs_keep_their_results(linkage):
    X = blobs(120, 2, 1)
    for options in [
        {"n_clusters": None, "distance_threshold": 2},
        {"n_clusters": 5, "connectivity": kneighbors_graph(X, 6)},
    ]:
        ours, theirs = (
            cls(linkage=linkage, **options).fit(X) for cls in (AgglomerativeClustering, peer.AgglomerativeClustering)
        )
        assert same_partition(ours.labels_, theirs.labels_)
        assert (ours.n_clusters_, ours.n_leaves_) == (theirs.n_clusters_, theirs.n_leaves_)
        assert_array_equal(ours.children_, np.sort(theirs.children_))


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"linkage": "averge"}, 'Did you mean "average"'),
        ({"linkage": "centroid", "metric": "manhattan"}, "needs means"),
        ({"linkage": "energy", "exponent": 3}, "at most 2"),
        ({"linkage": "flexible", "coefficients": [1, 2]}, "takes alpha"),
        ({"linkage": "flexible", "coefficients": [-1, -1, 0]}, "negative"),
        ({"distance_threshold": 1}, "not both"),
    ],
)
def test_bad_options(options, message):
    with pytest.raises(InputError, match=message):
        AgglomerativeClustering(**options).fit([0, 1, 5, 7])
