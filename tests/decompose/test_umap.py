import io
from itertools import combinations

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from samples import blobs, mixed_table, with_gaps
from scipy.optimize import brentq
from scipy.sparse.csgraph import connected_components
from scipy.spatial.distance import cdist, pdist
from sklearn.datasets import load_digits
from sklearn.manifold import trustworthiness
from sklearn.utils.estimator_checks import parametrize_with_checks

import covey
from covey import InputError
from covey.decompose import UMAP
from covey.distance import pairwise

DIGITS, NUMERALS = load_digits(return_X_y=True)
# spread, min_dist, and the a and b that umap-learn's `find_ab_params` gives.
UMAP_LEARN_CURVES = [
    (1, 0.1, 1.576943, 0.895061),
    (1, 0, 1.932808, 0.790495),
    (1, 0.5, 0.58303, 1.334167),
    (1, 1, 0.114976, 1.929237),
    (2, 0.3, 0.379495, 0.948815),
]
TABLES = {
    "float64": (blobs(200, 5, 3), "auto"),
    "float32": (blobs(200, 5, 3, dtype=np.float32), "auto"),
    "cosine": (blobs(200, 5, 3), "cosine"),
    "gaps": (with_gaps(blobs(200, 5, 3)), "auto"),
    "mixed": (mixed_table(200), "gower"),
}


def umap(**options):
    return UMAP(**{"random_state": 0, "n_epochs": 100} | options)


def nearest_labels(places, labels):
    return labels[(cdist(places, places) + np.diag(np.full(len(places), np.inf))).argmin(axis=1)]


def naive_graph(distances, n_neighbors):
    """Algorithms 2 and 3 of the paper, and the fuzzy union."""
    directed = np.zeros_like(distances)
    for row, line in enumerate(distances):
        nearest = np.argsort(line)[1:n_neighbors]
        excess = line[nearest] - line[nearest[0]]
        sigma = brentq(lambda s, excess=excess: np.exp(-excess / s).sum() - np.log2(n_neighbors), 1e-9, 1e3)
        directed[row, nearest] = np.exp(-excess / sigma)
    return directed + directed.T - directed * directed.T


@pytest.mark.parametrize("n_neighbors", [3, 15, 60])
@pytest.mark.parametrize("metric", ["euclidean", "cityblock", "cosine"])
def test_the_graph_is_the_papers(metric, n_neighbors):
    X = np.random.default_rng(0).normal(size=(60, 4))
    model = umap(n_neighbors=n_neighbors, metric=metric, n_epochs=0).fit(X)
    assert_allclose(model.graph_.toarray(), naive_graph(cdist(X, X, metric), n_neighbors), atol=1e-5)
    assert model.approximate_ is False


@pytest.mark.parametrize("scale", [1e-100, 1e100])
def test_the_graph_has_no_units(scale):
    X = blobs(60, 4, 2)
    assert_allclose(umap().fit(X * scale).graph_.toarray(), umap().fit(X).graph_.toarray(), atol=1e-6)


def test_an_approximate_graph_says_so_and_is_nearly_the_exact_one():
    X = blobs(5000, 16, 20, dtype=np.float32)
    quick, exact = (umap(approximate=each, n_epochs=0, init="random").fit(X) for each in (True, False))
    assert (quick.approximate_, exact.approximate_) == (True, False)
    assert abs(quick.graph_ - exact.graph_).sum() < 0.1 * exact.graph_.sum()
    assert_array_equal(quick.transform(X[:50]), quick.embedding_[:50])


def test_neighbours_that_tie_for_nearest_all_have_full_strength():
    graph = umap(n_neighbors=6).fit(np.eye(6)).graph_
    assert_array_equal(graph.toarray(), 1 - np.eye(6))


@pytest.mark.parametrize(("spread", "min_dist", "a", "b"), UMAP_LEARN_CURVES)
def test_the_curve_is_that_of_umap_learn(spread, min_dist, a, b):
    model = umap(spread=spread, min_dist=min_dist, n_neighbors=2).fit([1, 2, 4])
    assert_allclose([model.a_, model.b_], [a, b], rtol=1e-4)


@pytest.mark.parametrize("b", [0.6, 1.3])
def test_an_edge_pulls_twice_along_the_papers_gradient(b):
    start = np.array([[0, 0, 0], [1, 2, -1.0]])
    options = {"a": 2, "b": b, "learning_rate": 0.1, "negative_sample_rate": 0, "n_epochs": 1}
    places = umap(n_neighbors=2, n_components=3, init=start, **options).fit_transform([0, 1])
    expected = start.copy()
    for _ in range(2):
        offsets = expected - start[::-1]
        square = (offsets[0] ** 2).sum()
        expected -= 0.1 * 2 * 2 * b * square ** (b - 1) / (1 + 2 * square**b) * offsets
    assert_allclose(places, expected, atol=1e-5)


@pytest.mark.parametrize(
    ("options", "least"),
    [({}, 0.98), ({"init": "pca"}, 0.98), ({"init": "random"}, 0.98), ({"n_components": 5}, 0.985)],
)
def test_digits_stay_near_their_neighbours(options, least):
    """With its defaults, umap-learn has a trustworthiness of 0.988."""
    places = UMAP(random_state=0, **options).fit_transform(DIGITS)
    assert trustworthiness(DIGITS, places, n_neighbors=15) > least
    assert np.mean(nearest_labels(places, NUMERALS) == NUMERALS) > 0.97


def test_groups_are_not_torn():
    """Continuity is trustworthiness the other way round. umap-learn's is 0.983."""
    assert trustworthiness(UMAP(random_state=0).fit_transform(DIGITS), DIGITS, n_neighbors=15) > 0.977


def test_the_spectral_start_unrolls_a_spiral():
    turns = np.sqrt(np.linspace(10, 400, 900))
    spiral = np.column_stack([turns * np.cos(turns), turns * np.sin(turns)])
    assert abs(np.corrcoef(umap(n_epochs=0).fit_transform(spiral)[:, 0], turns**2)[0, 1]) > 0.95


def test_a_long_tail_does_not_crowd_the_other_rows_at_the_start():
    cloud = np.random.default_rng(0).normal(size=(600, 5))
    tail = np.outer(np.arange(2, 22, 0.5), np.eye(5)[0])
    start = umap(n_epochs=0).fit_transform(np.vstack([cloud, tail]))
    assert (start[:600].std(axis=0) > 0.8 * start.std(axis=0)).all()


def test_min_dist_keeps_neighbours_apart():
    tight, loose = (umap(min_dist=each).fit_transform(DIGITS[:300]) for each in (0, 0.8))
    assert np.sort(cdist(loose, loose))[:, 1].mean() > 2 * np.sort(cdist(tight, tight))[:, 1].mean()


def test_new_digits_land_among_their_own():
    model = umap(n_epochs=None).fit(DIGITS[::2])
    nearest = cdist(model.transform(DIGITS[1::2]), model.embedding_).argmin(axis=1)
    assert np.mean(NUMERALS[::2][nearest] == NUMERALS[1::2]) > 0.94


@pytest.mark.parametrize(("table", "metric"), TABLES.values(), ids=TABLES)
def test_a_rows_place_does_not_depend_on_its_batch(table, metric):
    model = umap(metric=metric).fit(table[:120])
    places = model.transform(table)
    assert_array_equal(places[:120], model.embedding_)
    assert_array_equal(model.transform(table[::-1]), places[::-1])
    for row in range(115, 135):
        assert_array_equal(model.transform(table[row : row + 1]), places[row : row + 1])
    assert len(np.unique(places, axis=0)) == 200


def test_a_gap_in_one_new_row_moves_no_other():
    X = blobs(150, 20, 3, dtype=np.float32)
    model = umap().fit(X[:100])
    gapped = X[100:].copy()
    gapped[0, 0] = np.nan
    assert_array_equal(model.transform(gapped)[1:], model.transform(X[101:]))
    assert_array_equal(model.transform(X[:100].astype(float)), model.embedding_)


@pytest.mark.parametrize(("table", "metric"), TABLES.values(), ids=TABLES)
def test_equal_rows_land_in_one_place_and_move_no_other(table, metric):
    rows = np.r_[:200, [7] * 40, 20:30]
    model = umap(metric=metric).fit(pd.DataFrame(table).iloc[rows])
    assert_array_equal(model.embedding_, umap(metric=metric).fit_transform(table)[rows])
    assert_array_equal(model.graph_[200:].toarray(), np.eye(250)[rows[200:]])
    assert (model.graph_ != model.graph_.T).nnz == 0


def test_a_matrix_of_distances_gives_what_its_table_does():
    X = blobs(150, 4, 3)[np.r_[:100, [3] * 30, 100:150]]
    direct = umap(metric="manhattan").fit(X[:130])
    for matrix in (cdist(X[:130], X[:130], "cityblock"), pdist(X[:130], "cityblock")):
        model = umap(metric="precomputed").fit(matrix)
        assert_array_equal(model.embedding_, direct.embedding_)
        assert_array_equal(model.transform(cdist(X, X[:130], "cityblock")), direct.transform(X))


def test_zeros_that_are_not_transitive_still_give_fitted_rows_their_places():
    matrix = pairwise(with_gaps(np.random.default_rng(0).integers(3, size=(80, 5)).astype(float), 0.3))
    model = umap(metric="precomputed", n_neighbors=5).fit(matrix)
    assert_array_equal(model.transform(matrix), model.embedding_)


def test_a_diagonal_that_is_not_quite_zero_still_gives_fitted_rows_their_places():
    X = blobs(50, 3, 2)
    matrix = cdist(X, X) + 1e-8 * np.eye(50)
    model = umap(metric="precomputed").fit(matrix)
    assert_array_equal(model.transform(matrix), model.embedding_)


def test_rows_that_are_told_to_start_in_one_place_move_apart():
    X = blobs(100, 3, 2)
    assert trustworthiness(X, umap(init=np.zeros((100, 2))).fit_transform(X)) > 0.9


def test_a_row_with_no_weight_or_no_value_is_placed_as_a_new_one():
    X = blobs(100, 3, 2)
    expected = umap().fit(X[10:]).transform(X)
    assert_array_equal(umap().fit_transform(X, sample_weight=np.r_[[0] * 10, 1:91]), expected)
    with pytest.warns(UserWarning, match="Nothing is known of 1 row"):
        places = umap().fit_transform(np.vstack([X[10:], np.full(3, np.nan)]))
    assert_array_equal(places[:-1], expected[10:])
    assert np.isfinite(places).all()


@pytest.mark.parametrize("width", [1, 2, 3])
def test_pieces_of_the_graph_start_apart_even_if_all_are_as_far_from_each_other(width):
    pieces = np.repeat(np.arange(8), [200, 100, 50, 30, 20, 8, 8, 8])
    X = 1e4 * np.eye(8)[pieces] + np.random.default_rng(0).normal(size=(len(pieces), 8))
    model = umap(n_neighbors=8, n_components=width, n_epochs=0).fit(X)
    assert connected_components(model.graph_)[0] == 8
    for one, other in combinations([model.embedding_[pieces == piece] for piece in range(8)], 2):
        assert ((one.max(axis=0) < other.min(axis=0)) | (other.max(axis=0) < one.min(axis=0))).any()
    if width > 1:
        places = umap(n_neighbors=8, n_components=width, n_epochs=None).fit_transform(X)
        assert np.mean(nearest_labels(places, pieces) == pieces) > 0.99


def test_near_pieces_are_near_on_the_map():
    pieces = np.repeat(np.arange(4), 50)
    X = np.array([0, 1000, 100, 1100])[pieces, None] + np.random.default_rng(0).normal(size=(200, 3))
    centres = umap().fit_transform(X).reshape(4, 50, 2).mean(axis=1)
    apart = cdist(centres, centres)
    assert apart[0, 2] + apart[1, 3] < apart[0, 1] + apart[2, 3]


@pytest.mark.parametrize("init", ["spectral", "pca", "random"])
@pytest.mark.parametrize("n_rows", [1, 2, 3, 4, 12])
def test_tiny_tables(n_rows, init):
    X = np.arange(n_rows + 1.0)[:, None] ** 2
    with pytest.warns(UserWarning, match=f"only {n_rows} distinct row"):
        model = umap(n_components=3, init=init).fit(X[:-1])
    assert len(np.unique(model.embedding_, axis=0)) == n_rows
    assert np.abs(model.transform(X)).max() < 50


def test_the_same_bits_on_any_threads_and_other_bits_from_another_seed():
    results = set()
    for n_threads in (1, 3):
        with covey.config(n_threads=n_threads):
            results.add(umap(n_epochs=20, n_neighbors=30).fit(DIGITS[:900]).transform(DIGITS).tobytes())
    assert len(results) == 1
    assert (
        umap(n_epochs=20, n_neighbors=30, random_state=1).fit(DIGITS[:900]).transform(DIGITS).tobytes() not in results
    )


def test_predict_writes_the_coordinates_of_a_saved_map(command):
    mixed_table().to_csv("table.csv", index=False)
    model = umap().fit(covey.read_table("table.csv")[:60])
    covey.save(model, "map.covey")
    written = pd.read_csv(io.StringIO(command("predict", "map.covey", "table.csv").out))
    assert_allclose(written[["umap0", "umap1"]], model.transform(covey.read_table("table.csv")), rtol=1e-6)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"n_neighbors": 1}, "n_neighbors must be a whole number of at least 2"),
        ({"n_components": 0}, "n_components must be"),
        ({"min_dist": 2}, "min_dist, which spread limits, must be .* at most 1"),
        ({"spread": 0}, "spread must be"),
        ({"a": 1}, "Give both"),
        ({"n_epochs": -1}, "n_epochs must be"),
        ({"learning_rate": 0}, "learning_rate must be"),
        ({"init": "spectrum"}, "spectral"),
        ({"init": np.zeros((30, 3))}, "30 by 2 finite numbers"),
        ({"init": np.full((30, 2), np.nan)}, "30 by 2 finite numbers"),
        ({"approximate": "yes"}, "approximate must be"),
    ],
)
def test_a_bad_option_is_refused_by_name(options, message):
    with pytest.raises(InputError, match=message):
        umap(**options).fit(blobs(30, 2, 2))


@pytest.mark.filterwarnings("ignore::UserWarning")
@parametrize_with_checks(
    [UMAP(n_epochs=10)],
    expected_failed_checks=lambda _: {
        f"check_sample_weight_equivalence_on_{form}_data": "It shuffles the rows, and the draws follow their order."
        for form in ("dense", "sparse")
    },
)
def test_scikit_learn_checks(estimator, check):
    check(estimator)
