import random

import igraph
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_array_equal
from samples import blobs, mixed_table, same_partition
from scipy import sparse
from scipy.stats import sem

import covey
from covey import InputError
from covey.cluster import Leiden
from covey.distance import nearest, pairwise

KARATE = sparse.csr_array(igraph.Graph.Famous("Zachary").get_adjacency_sparse(), dtype=float)


def fit_graph(matrix, n_clusters=None, sample_weight=None, **options):
    model = Leiden(n_clusters, **{"affinity": "precomputed", "random_state": 0} | options)
    return model.fit(matrix, sample_weight=sample_weight)


def as_igraph(matrix):
    edges = sparse.triu(matrix, 1).tocoo()
    return igraph.Graph(matrix.shape[0], np.c_[edges.row, edges.col].tolist(), edge_attrs={"weight": edges.data})


def assert_sound(model, matrix=None):
    """igraph finds the same modularity, and finds each cluster connected."""
    graph = as_igraph(model.affinity_matrix_ if matrix is None else matrix)
    expected = graph.modularity(model.labels_, "weight", model.resolution_)
    assert model.modularity_ == pytest.approx(expected, rel=1e-9, abs=1e-12)
    assert_array_equal(np.unique(model.labels_), np.arange(model.n_clusters_))
    assert all(part.is_connected() for part in igraph.VertexClustering(graph, model.labels_.tolist()).subgraphs())


def random_graph(n_nodes, n_edges, seed):
    rng = np.random.default_rng(seed)
    links = sparse.csr_array((rng.lognormal(0, 2, n_edges), rng.integers(n_nodes, size=(2, n_edges))), (n_nodes,) * 2)
    return links + links.T


def cliques(*sizes):
    return sparse.csr_array(sparse.block_diag([1 - np.eye(size) for size in sizes]).toarray())


def ring_of_cliques(n_cliques, size):
    matrix = cliques(*[size] * n_cliques).toarray()
    firsts = size * np.arange(n_cliques)
    matrix[firsts, np.roll(firsts, 1) + 1] = 1
    return np.maximum(matrix, matrix.T)


def test_the_karate_club_reaches_the_optimum_that_igraph_proves():
    best = as_igraph(KARATE).community_optimal_modularity()
    model = fit_graph(KARATE)
    assert model.modularity_ == pytest.approx(best.modularity)
    assert same_partition(model.labels_, best.membership)


@pytest.mark.parametrize("resolution", [0.05, 1, 4, 60])
@pytest.mark.parametrize(("n_nodes", "n_edges"), [(6, 8), (40, 30), (60, 900), (500, 700), (500, 4000)])
def test_modularity_and_connectedness_agree_with_igraph(n_nodes, n_edges, resolution):
    for seed in range(4):
        matrix = random_graph(n_nodes, n_edges, seed)
        assert_sound(fit_graph(matrix, resolution=resolution, n_iterations=1 + seed, random_state=seed), matrix)


@pytest.mark.parametrize("resolution", [0.3, 1, 5])
def test_modularity_is_as_high_as_igraphs(resolution):
    matrix = Leiden().fit(np.random.default_rng(0).normal(size=(2000, 6))).affinity_matrix_
    graph = as_igraph(matrix)
    random.seed(0)
    theirs = [graph.community_leiden("modularity", "weight", resolution).membership for _ in range(8)]
    ours = [fit_graph(matrix, resolution=resolution, random_state=seed).modularity_ for seed in range(8)]
    gains = np.subtract(ours, [graph.modularity(labels, "weight", resolution) for labels in theirs])
    # Both are random, so the means may differ by chance.
    assert gains.mean() >= -sem(gains)


def test_iterations_only_gain_and_end_where_no_node_or_cluster_can_move():
    matrix = random_graph(60, 200, 1)
    models = [fit_graph(matrix, n_iterations=count) for count in (1, 2, 3, 20)]
    assert np.diff([model.modularity_ for model in models]).min() > -1e-12
    graph, best = as_igraph(matrix), models[-1]
    for moved in [*np.eye(60, dtype=bool), *(best.labels_ == label for label in range(best.n_clusters_))]:
        for label in range(best.n_clusters_ + 1):
            assert graph.modularity(np.where(moved, label, best.labels_), "weight") <= best.modularity_ + 1e-9


def test_resolution_lifts_the_limit_on_a_ring_of_cliques():
    """Fortunato and Barthélemy (2007): plain modularity joins the cliques of a long ring."""
    ring = ring_of_cliques(30, 5)
    assert fit_graph(ring).n_clusters_ < 20
    assert_array_equal(fit_graph(ring, resolution=2).labels_, np.arange(150) // 5)


def test_threads_change_no_bit(monkeypatch):
    matrix = random_graph(3000, 12_000, 0)
    expected = fit_graph(matrix)
    monkeypatch.setattr("covey.engine.blocks.MAX_ROWS", 50)
    for threads in (1, 2, 5):
        with covey.config(n_threads=threads):
            model = fit_graph(matrix)
        assert_array_equal(model.labels_, expected.labels_)
        assert model.modularity_ == expected.modularity_


@pytest.mark.filterwarnings("ignore:No resolution")
@pytest.mark.parametrize(
    "matrix",
    [KARATE, cliques(12), ring_of_cliques(6, 3), np.array(igraph.Graph.Star(15).get_adjacency().data)],
    ids=["karate", "complete", "ring", "star"],
)
def test_every_count_is_met_exactly(matrix):
    for count in range(1, matrix.shape[0] + 1):
        model = fit_graph(matrix, count)
        assert model.n_clusters_ == count
        assert_sound(model, matrix)


def test_the_resolution_that_was_found_gives_the_same_clusters_from_one_graph(monkeypatch):
    X = np.random.default_rng(0).normal(size=(400, 4))
    searches = []
    search = covey.cluster.graph.leiden.neighbours_for_graph
    monkeypatch.setattr("covey.cluster.graph.leiden.neighbours_for_graph", lambda *a: searches.append(1) or search(*a))
    model = Leiden(20, random_state=3).fit(X)
    assert (model.n_clusters_, len(searches)) == (20, 1)
    assert_array_equal(Leiden(resolution=model.resolution_, random_state=3).fit_predict(X), model.labels_)


def test_a_count_that_the_resolution_jumps_over_is_reached_by_merging():
    with pytest.warns(UserWarning, match="No resolution was found that gives 4 clusters, .* closest of the 9"):
        assert fit_graph(cliques(9), 4).n_clusters_ == 4


def test_pieces_and_isolated_nodes_are_clusters_of_their_own():
    matrix = cliques(1, 4, 1, 5)
    expected = [2, 1, 1, 1, 1, 3, 0, 0, 0, 0, 0]
    assert fit_graph(matrix).labels_.tolist() == fit_graph(matrix, 4).labels_.tolist() == expected
    with pytest.warns(UserWarning, match="in 4 pieces .* cannot make 2 connected clusters"):
        model = fit_graph(matrix, 2)
    assert model.labels_.tolist() == expected
    assert_sound(model, matrix)


@pytest.mark.parametrize("n_nodes", [1, 3])
def test_a_graph_with_no_edges(n_nodes):
    for count in (None, n_nodes):
        model = fit_graph(sparse.csr_array((n_nodes, n_nodes)), count)
        assert (model.labels_.tolist(), model.modularity_) == (list(range(n_nodes)), 0)


def test_the_small_pieces_of_a_table_join_their_nearest_rows():
    rng = np.random.default_rng(0)
    pair = np.r_[np.linspace(0, 1, 150), np.linspace(1.004, 2, 140)]
    X = np.r_[pair, rng.normal([[-5], [9], [-8]], 0.01, (3, 5)).ravel()][:, None]
    with pytest.warns(UserWarning, match="4 pieces, too many for 2 clusters, so the smallest 3"):
        model = Leiden(2, n_neighbors=4, random_state=0).fit(X)
    assert_array_equal(model.labels_[290:], model.labels_[[0, 289, 0]].repeat(5))
    assert np.bincount(model.labels_).min() > 90
    assert_sound(model)


@pytest.mark.parametrize("layout", ["csr", "csc", "coo", "lil", "dok", "bsr", "dia"])
def test_any_layout_gives_the_same_and_is_not_changed(layout):
    expected = fit_graph(KARATE.toarray())
    for kind in ("array", "matrix"):
        matrix = getattr(sparse, f"{layout}_{kind}")(KARATE + 7 * sparse.eye_array(34), dtype=np.int8)
        assert_array_equal(fit_graph(matrix).labels_, expected.labels_)
        assert_array_equal(matrix.toarray(), KARATE.toarray() + 7 * np.eye(34))


def test_long_unsorted_and_repeated_indices_and_stored_zeros():
    rows = [np.r_[row[::-1], row, 9].astype(np.int64) for row in np.split(KARATE.indices, KARATE.indptr[1:-1])]
    weights = np.concatenate([np.r_[np.full(len(row) - 1, 0.5), 0] for row in rows])
    matrix = sparse.csr_array((weights, np.concatenate(rows), np.cumsum([0, *map(len, rows)])))
    assert matrix.indices.dtype == np.int64
    assert_array_equal(fit_graph(matrix).labels_, fit_graph(KARATE).labels_)


@pytest.mark.parametrize("unit", [2.0**-1060, 2.0**-20, 2.0**1023])
def test_the_unit_of_the_weights_does_not_matter(unit):
    assert_array_equal(fit_graph(KARATE * unit).labels_, fit_graph(KARATE).labels_)


def test_a_nodes_weight_counts_as_its_repeats():
    weights = 1 + np.arange(34) % 3
    model = fit_graph(KARATE, sample_weight=weights)
    repeated = KARATE.toarray().repeat(weights, 0).repeat(weights, 1)
    assert model.modularity_ == pytest.approx(as_igraph(repeated).modularity(model.labels_.repeat(weights)))


def test_a_new_node_goes_where_its_edges_weigh_most(tmp_path):
    covey.save(fit_graph(cliques(3, 2)), tmp_path / "model.covey")
    model = covey.load(tmp_path / "model.covey")
    new = np.array([[1, 1, 1, 2, 0], [1, 0, 0, 1, 1], [0, 0, 0, 0, 0], [0, 0, 1, 1, 0]])
    assert model.predict(new).tolist() == model.predict(sparse.coo_matrix(new)).tolist() == [0, 1, -1, 0]
    assert model.predict(new[1:2]).tolist() == [1]


@pytest.mark.parametrize("metric", ["euclidean", "cosine", "gower"])
def test_the_graph_is_that_of_the_metric(metric):
    X = mixed_table(120) if metric == "gower" else blobs(120, 5, 3)
    links = np.zeros((120, 120))
    np.put_along_axis(links, nearest(X, 6, metric).indices, 0.5, axis=1)
    model = Leiden(n_neighbors=6, affinity="nearest_neighbors", metric=metric, random_state=0).fit(X)
    assert_array_equal(model.affinity_matrix_.toarray(), links + links.T)
    assert_sound(model)
    assert model.approximate_ is False


def test_it_says_when_the_neighbours_are_approximate():
    X = blobs(5200, 16, 12).astype(np.float32)
    exact, rough = (Leiden(resolution=0.1, approximate=each, random_state=0).fit(X) for each in ("auto", True))
    assert (exact.approximate_, rough.approximate_) == (False, True)
    assert same_partition(exact.labels_, rough.labels_)
    assert_sound(rough)


@pytest.mark.parametrize("metric", ["euclidean", "precomputed"])
def test_equal_rows_share_a_cluster_at_any_resolution(metric):
    rows = np.random.default_rng(0).integers(30, size=300)
    X = blobs(30, 3, 2)[rows]
    X = pairwise(X) if metric == "precomputed" else X
    for resolution in (1, 1000):
        model = Leiden(resolution=resolution, metric=metric, random_state=0).fit(X)
        assert pd.Series(model.labels_).groupby(rows).nunique().max() == 1
        assert_array_equal(model.predict(X), model.labels_)
    assert model.n_clusters_ == 30


def test_one_distinct_row_and_a_far_outlier():
    assert Leiden().fit_predict([[1, 2]] * 4).tolist() == [0] * 4
    labels = Leiden(random_state=0).fit_predict([*range(50), 1e9])
    assert labels[-1] in labels[:-1]


@pytest.mark.parametrize(
    ("options", "X", "message"),
    [
        ({"resolution": 0}, KARATE, "resolution must be a finite number above 0"),
        ({"n_iterations": -1}, KARATE, "n_iterations must be a whole number"),
        ({"n_clusters": 35}, KARATE, "Cannot make 35 clusters"),
        ({}, -KARATE, "negative values .* Modularity needs none"),
        ({}, sparse.triu(KARATE), "differs from its mirror"),
        ({}, KARATE[:5], "must be square"),
        ({}, KARATE * np.inf, "not finite"),
        ({"affinity": "rbf"}, [1, 2], 'no affinity "rbf"'),
        ({"affinity": "local", "n_neighbors": 0}, [1, 2], "n_neighbors must be"),
        ({"affinity": "local", "approximate": "yes"}, [1, 2], "approximate must be"),
    ],
)
def test_bad_input_is_named(options, X, message):
    with pytest.raises(InputError, match=message):
        fit_graph(X, **options)
