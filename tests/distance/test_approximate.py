"""The approximate search, against distances from SciPy and NumPy."""

import numpy as np
import pandas as pd
import pytest
from scipy.spatial.distance import cdist

import covey
from covey.distance import nearest, pairwise
from covey.distance.approximate import neighbours_for_graph
from covey.distance.byte_lanes import MAX_BYTE
from covey.distance.fitting import fit_metric
from covey.distance.quantised import Quantiser, quantised_distances

N_ROWS = 5_000
CHECKED = np.arange(0, N_ROWS, 10)


def wide_rows(width=40, dtype="float32", n_rows=N_ROWS):
    """Wide rows that lie near a subspace of ten dimensions, as real vectors do."""
    rng = np.random.default_rng(0)
    rows = rng.normal(size=(n_rows, 10)) @ rng.normal(size=(10, width)) + 0.3 * rng.normal(size=(n_rows, width))
    return rows.astype(dtype)


def search(table, k, metric="auto", approximate=True):
    space = fit_metric(table, metric, None, "nearest").space()
    return neighbours_for_graph(space, k, approximate, np.random.default_rng(0))


def check(neighbours, true_distances):
    """`true_distances` has a line for each of the rows that are checked."""
    distances, indices = neighbours
    assert indices.min() >= 0
    assert (indices != np.arange(len(indices))[:, None]).all()
    assert (np.diff(np.sort(indices)) > 0).all()
    assert (np.diff(distances) >= 0).all()
    listed = np.take_along_axis(true_distances, indices[CHECKED], 1)
    np.testing.assert_allclose(distances[CHECKED], listed, rtol=1e-5, atol=1e-7 * np.median(listed))
    radii = np.sort(true_distances)[:, [indices.shape[1]]]
    assert (listed <= radii).mean() >= 0.95


@pytest.mark.parametrize(
    ("metric", "width", "dtype", "k"),
    [
        ("euclidean", 40, "float32", 15),
        ("euclidean", 17, "float64", 1),
        ("euclidean", 12, "float64", 5),
        ("cosine", 131, "float32", 15),
        ("cityblock", 20, "float64", 10),
    ],
)
def test_most_neighbours_are_found_at_their_true_distances(metric, width, dtype, k):
    rows = wide_rows(width, dtype)
    neighbours, is_approximate = search(rows, k, metric)
    assert is_approximate
    assert neighbours.distances.dtype == dtype
    check(neighbours, cdist(rows[CHECKED], rows, metric))


def test_a_mixed_table_with_gaps():
    rng = np.random.default_rng(0)
    rows = wide_rows(12, "float64")
    table = pd.DataFrame(np.where(rng.random(rows.shape) < 0.01, np.nan, rows)).add_prefix("x")
    table["kind"] = np.where(rows[:, 0] > 0, "high", "low")
    neighbours, is_approximate = search(table, 10)
    assert is_approximate
    check(neighbours, pairwise(table.iloc[CHECKED], table))


@pytest.mark.parametrize("metric", ["euclidean", "cityblock"])
@pytest.mark.parametrize("n_distinct", [1, 7, 700, 3_000])
def test_equal_rows_are_each_others_nearest(metric, n_distinct):
    rows = wide_rows(20, "float64")[np.minimum(np.arange(N_ROWS) % 4_000, n_distinct - 1)]
    neighbours, _ = search(rows, 8, metric)
    check(neighbours, cdist(rows[CHECKED], rows, metric))
    assert not neighbours.distances[4_000:, 0].any()


@pytest.mark.parametrize(("scale", "shift"), [(1e-100, 0), (1e100, 0), (1, 1e9)])
def test_the_scale_and_the_origin_do_not_matter(scale, shift):
    rows = wide_rows(20, "float64") * scale + shift
    neighbours, is_approximate = search(rows, 5)
    assert is_approximate
    check(neighbours, cdist(rows[CHECKED], rows))


@pytest.mark.parametrize(("moved", "shift"), [(slice(0, 2_500), 1e6), (slice(1, 2), 1e60)])
def test_rows_that_bytes_cannot_tell_apart_still_get_their_neighbours(moved, shift):
    rows = wide_rows(20, "float64")
    rows[moved] += shift
    check(search(rows, 5)[0], cdist(rows[CHECKED], rows))


def test_tight_groups_far_apart_are_still_searched_approximately():
    rows = wide_rows(20, "float64") + 1e4 * np.eye(20)[np.arange(N_ROWS) % 3]
    neighbours, is_approximate = search(rows, 5)
    assert is_approximate
    check(neighbours, cdist(rows[CHECKED], rows))


@pytest.mark.parametrize("width", [24, 200])
def test_shapeless_rows_reach_the_same_recall(width):
    rows = np.random.default_rng(0).standard_normal((N_ROWS, width), "float32")
    check(search(rows, 10)[0], cdist(rows[CHECKED], rows))


@pytest.mark.parametrize("metric", ["euclidean", "cityblock"])
def test_the_default_seed_gives_the_same_bits_on_any_number_of_threads(metric):
    rows = wide_rows(dtype="float64")
    results = []
    for n_threads in (1, 3):
        with covey.config(n_threads=n_threads):
            results.append(nearest(rows, 10, metric, approximate=True))
    np.testing.assert_array_equal(*results)
    assert (results[0].indices != nearest(rows, 10, metric).indices).any()


@pytest.mark.parametrize(
    ("n_rows", "width", "k", "approximate"),
    [(2, 20, 1, True), (300, 20, 299, True), (N_ROWS, 3, 5, True), (N_ROWS, 20, 5, "auto"), (N_ROWS, 20, 5, False)],
)
def test_the_search_is_exact_where_that_is_quick(n_rows, width, k, approximate):
    rows = wide_rows(width, "float64", n_rows)
    neighbours, is_approximate = search(rows, k, approximate=approximate)
    assert not is_approximate
    np.testing.assert_array_equal(neighbours.indices[:100], np.argsort(cdist(rows[:100], rows))[:, 1 : k + 1])


def test_queries_get_the_exact_search():
    rows = wide_rows(20, "float64")
    indices = nearest(rows[:50], 3, queries=rows, approximate=True).indices
    np.testing.assert_array_equal(indices, np.argsort(cdist(rows, rows[:50]))[:, :3])


@pytest.mark.parametrize("approximate", ["yes", 0.9, None])
def test_other_settings_are_refused(approximate):
    with pytest.raises(covey.InputError, match='approximate must be True, False or "auto"'):
        nearest([0, 1, 5], 1, approximate=approximate)


@pytest.mark.parametrize("width", [16, 33, 384])
def test_quantised_distances_are_close_to_the_true_ones(width):
    # Rows whose values are all of one size have the largest sums, which could overflow.
    rows = np.vstack([wide_rows(width, n_rows=70), np.full((3, width), 1e3) * [[1], [-1], [1]]])
    quantiser = Quantiser.of(rows)
    space = quantiser.space(rows)
    table = space.table() / quantiser.scale**2
    # Each value is off by at most half a step.
    errors = abs(rows - quantiser.centre).max(axis=1) / MAX_BYTE / 2 * np.sqrt(width)
    assert (abs(np.sqrt(table) - cdist(rows, rows)) <= errors[:, None] + errors).all()
    assert not table.diagonal().any()
    line = np.empty(len(rows), "float32")
    quantised_distances(line, space.rows, 70, np.arange(len(rows), dtype="int32"), len(rows), space.compiled_metric)
    np.testing.assert_array_equal(line, space.table()[70])
