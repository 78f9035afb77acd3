import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from samples import blobs, example, examples, from_r, same_partition, with_gaps
from scipy.spatial.distance import cdist
from sklearn import cluster as peer
from sklearn.exceptions import ConvergenceWarning

import covey
from covey import InputError
from covey.cluster import KMeans
from covey.cluster.centroid import hamerly, runs
from covey.table import Scaler

LLOYDS = ["auto", "lloyd", "elkan"]
ALGORITHMS = [*LLOYDS, "macqueen", "hartigan", "hartigan-wong"]
STARTS = ["k-means++", "random", "farthest", "partition"]


@pytest.fixture
def eager_bounds(monkeypatch):
    """Use bounds and sorting even on tables too small to gain from them."""
    monkeypatch.setattr(runs, "MIN_WORK_FOR_BOUNDS", 0)
    monkeypatch.setattr(hamerly, "MIN_SEARCH_FOR_SORTING", 0)


@pytest.mark.parametrize("name", examples("kmeans-"))
def test_worked_examples(name, eager_bounds):
    case = example(name)
    given, expected, X = case.given, case.expected, np.array(case.given["X"], float)
    if "scale" in given:
        X = Scaler({"zscore": "standard", "minmax": "range"}[given["scale"]]).fit_transform(X)
        assert_allclose(X, expected["scaled"], atol=case.tolerance)
    if "init_labels" in given:
        start = [X[np.equal(given["init_labels"], j)].mean(axis=0) for j in range(3)]
    else:
        start = given.get("init_centers") or X[given["init_rows"]]
    for algorithm in ALGORITHMS[-2:] if "hartigan" in name else LLOYDS:
        metric = given.get("metric", "euclidean")
        model = KMeans(len(start), init=start, algorithm=algorithm, metric=metric, record_steps=True).fit(X)
        rows = [step.iloc[: len(X)] for step in model.steps_]
        found = {
            "labels": model.labels_,
            "centers": model.cluster_centers_,
            "withinss": model.within_ss_,
            "between_over_total": model.between_ss_ / model.total_ss_,
            "first_distances": rows[0].filter(like="distance"),
            "final_distances": model.transform(X),
            "label_history": [step["cluster"] for step in rows[:-1]],
            "center_history": [step.iloc[len(X) :, : X.shape[1]] for step in model.steps_[1:]],
        }
        for field in expected.keys() - {"mean", "sd", "scaled"}:
            assert_allclose(found[field], expected[field], atol=case.tolerance, err_msg=f"{algorithm}: {field}")


@pytest.mark.parametrize("algorithm", ["Lloyd", "MacQueen", "Hartigan-Wong"])
def test_r_from_the_same_start(algorithm):
    stored = from_r("kmeans")
    for fit in (fit for fit in stored["fits"] if fit["algorithm"] == algorithm):
        X = np.array(stored["tables"][fit["table"]])
        model = KMeans(len(fit["start"]), init=X[fit["start"]], algorithm=algorithm).fit(X)
        assert "".join(map(str, model.labels_)) == fit["labels"], (fit["table"], fit["start"])
        assert_allclose(model.within_ss_, fit["withinss"], atol=1e-8)
        assert_allclose([model.between_ss_, model.total_ss_], [fit["betweenss"], fit["totss"]])
        assert model.n_iter_ == fit["iter"]


def naive_lloyd(X, weights, centres, power, median=False):
    """Returns None if a cluster empties, or a near tie makes the path depend on rounding."""
    labels = None
    for _ in range(200):
        costs = np.nansum(np.abs(X[:, None] - centres) ** power, axis=2)
        if labels is not None and (labels == costs.argmin(axis=1)).all():
            return labels, centres
        labels, (best, second) = costs.argmin(axis=1), np.sort(costs)[:, :2].T
        if len(set(labels)) < len(centres) or (second - best < 1e-9 * second).any():
            return None
        for j, centre in enumerate(centres):
            members = X[labels == j].repeat(weights[labels == j], axis=0)
            for column in np.flatnonzero(~np.isnan(members).all(axis=0)):
                centre[column] = (np.nanmedian if median else np.nanmean)(members[:, column])
    return None


@pytest.mark.parametrize("algorithm", LLOYDS)
@given(
    seed=st.integers(0, 10**6),
    n_rows=st.integers(30, 500),
    width=st.integers(2, 21),
    k=st.integers(2, 14),
    gaps=st.booleans(),
    weighted=st.booleans(),
    form=st.sampled_from([("euclidean", "mean"), ("manhattan", "median")]),
)
def test_every_form_of_lloyd_matches_a_naive_one(algorithm, eager_bounds, seed, n_rows, width, k, gaps, weighted, form):
    whole = blobs(n_rows, width, 6, seed)
    X, (metric, center) = with_gaps(whole, 0.15 * gaps, seed), form
    weights = np.random.default_rng(seed).integers(1, 2 + 3 * weighted, n_rows)
    model = KMeans(k, init=whole[:k], algorithm=algorithm, metric=metric, center=center)
    model.fit(X, sample_weight=weights if weighted else None)
    assert_array_equal(model.labels_, model.predict(X))
    if naive := naive_lloyd(X, weights, whole[:k].copy(), 1 if metric == "manhattan" else 2, center == "median"):
        assert_array_equal(model.labels_, naive[0])
        assert_allclose(model.cluster_centers_, naive[1], atol=1e-9)


@pytest.mark.parametrize("dtype", [np.float32, np.float64])
@pytest.mark.parametrize(("width", "k"), [(2, 40), (48, 70)])
def test_bounds_change_nothing_across_many_blocks(dtype, width, k):
    X = blobs(70_000, width, k, dtype=dtype).round(1)
    with pytest.warns(ConvergenceWarning, match="still moving after 12 steps"):
        bounded, plain = (KMeans(k, init=X[:k], max_iter=12, algorithm=name).fit(X) for name in LLOYDS[:2])
    assert_array_equal(bounded.labels_, plain.labels_)
    assert not bounded.converged_


def test_tol_and_empty_clusters_act_as_in_scikit_learn():
    X = blobs(3000, 3, 5)
    start = np.vstack([X[:5], [[99, 99, 99]]])
    for tol in (0, 1e-2):
        ours, theirs = (module.KMeans(6, init=start, n_init=1, tol=tol).fit(X) for module in (covey.cluster, peer))
        assert_array_equal(ours.labels_, theirs.labels_)
        assert (ours.n_iter_, ours.inertia_) == (theirs.n_iter_, pytest.approx(theirs.inertia_))
        assert ours.score(X[:50]) == pytest.approx(theirs.score(X[:50]))


@pytest.mark.parametrize("algorithm", ALGORITHMS)
def test_equal_starting_centres_still_give_k_clusters(algorithm):
    model = KMeans(4, init=np.zeros((4, 2)), algorithm=algorithm).fit(blobs(80, 2, 4))
    assert set(model.labels_) == {0, 1, 2, 3}


@pytest.mark.parametrize("algorithm", ["hartigan", "hartigan-wong"])
def test_no_single_transfer_improves_on_hartigan(algorithm):
    X, weights = blobs(60, 2, 1), np.random.default_rng(0).integers(1, 4, 60)
    model = KMeans(7, init=X[:7], algorithm=algorithm).fit(X, sample_weight=weights)
    rows, labels = X.repeat(weights, axis=0), model.labels_.repeat(weights)

    def squares(labels):
        return sum(((rows[labels == j] - rows[labels == j].mean(axis=0)) ** 2).sum() for j in set(labels))

    assert model.inertia_ == pytest.approx(squares(labels))
    moves = [np.where(np.arange(len(rows)) == row, j, labels) for row in range(len(rows)) for j in range(7)]
    assert min(map(squares, moves)) >= model.inertia_ - 1e-9


def test_cosine_ignores_length_and_mahalanobis_ignores_shear():
    X = blobs(200, 3, 4)
    stretched = X * np.random.default_rng(0).uniform(0.1, 9, (200, 1))
    model = KMeans(4, metric="cosine", random_state=0).fit(stretched)
    assert_allclose(model.transform(X), cdist(X, model.cluster_centers_, "cosine"), atol=1e-12)
    assert model.inertia_ == pytest.approx(model.transform(X).min(axis=1).sum())
    direction = (X / np.linalg.norm(X, axis=1, keepdims=True))[model.labels_ == 0].sum(axis=0)
    assert_allclose(model.cluster_centers_[0], direction / np.linalg.norm(direction))

    sheared = X @ [[5, 1, 0], [0, 0.1, 0], [2, 0, 1]] + 100
    model = KMeans(4, metric="mahalanobis", init=sheared[:4]).fit(sheared)
    inverse = np.linalg.inv(np.cov(sheared.T))
    assert_allclose(model.transform(sheared), cdist(sheared, model.cluster_centers_, "mahalanobis", VI=inverse))
    assert_array_equal(model.labels_, KMeans(4, metric="mahalanobis", init=X[:4]).fit_predict(X))
    assert_allclose(model.cluster_centers_[1], sheared[model.labels_ == 1].mean(axis=0))


def test_a_row_with_gaps_is_reweighted():
    model = KMeans(2, init=[[0, 0], [9, 9]]).fit([[0, 0], [2, None], [9, 9]])
    assert_allclose(model.cluster_centers_, [[1, 0], [9, 9]])
    assert_allclose(model.transform([[4, None]]), [[18**0.5, 50**0.5]])
    assert model.inertia_ == 1 + 2


def test_rows_that_are_all_gaps_are_labelled_and_reported():
    with pytest.warns(UserWarning, match=r"Nothing is known of 1 row \(the first is row 2\)"):
        model = KMeans(2, random_state=0).fit([0, 1, np.nan, 10])
    assert (model.labels_.tolist(), model.inertia_) == ([0, 0, 0, 1], 0.5)


def test_partial_fit_keeps_the_mean_of_all_batches():
    X = blobs(900, 2, 3, spread=40)
    model, whole = KMeans(3, random_state=0), KMeans(3, random_state=0).fit(X)
    for batch in np.split(X, [60, 61, 500]):
        model.partial_fit(batch)
    assert_allclose(np.sort(model.cluster_centers_, axis=0), np.sort(whole.cluster_centers_, axis=0))
    assert same_partition(model.labels_, whole.labels_[500:])


@pytest.mark.parametrize("init", STARTS)
def test_every_start_treats_weights_as_repeats(init):
    X, weights = blobs(60, 2, 1), np.arange(60) % 4
    weighted = KMeans(5, init=init, n_init=1, random_state=3).fit(X, sample_weight=weights)
    repeated = KMeans(5, init=init, n_init=1, random_state=3).fit(X.repeat(weights, axis=0))
    assert_allclose(weighted.cluster_centers_, repeated.cluster_centers_)


def first_centres(X, k, **options):
    return KMeans(k, n_init=1, record_steps=True, **options).fit(X).steps_[0].iloc[len(X) :, : X.shape[1]].to_numpy()


def test_farthest_first_takes_the_farthest():
    X = blobs(100, 2, 1)
    centres = first_centres(X, 5, init="farthest", random_state=0)
    greedy = []
    for first in centres:
        chosen = [first]
        while len(chosen) < 5:
            chosen.append(X[cdist(X, chosen).min(axis=1).argmax()])
        greedy.append(np.array_equal(np.sort(chosen, axis=0), np.sort(centres, axis=0)))
    assert any(greedy)


def test_k_means_plus_plus_matches_a_naive_one_across_blocks(monkeypatch):
    monkeypatch.setattr("covey.cluster.centroid.seeding.MIN_ROWS_PER_SAMPLED", np.inf)
    from covey.cluster.centroid.measure import Measure
    from covey.cluster.centroid.problem import CentroidProblem
    from covey.cluster.centroid.seeding import plus_plus
    from covey.engine.arrays import frozen

    X, weights, rng = blobs(40_000, 3, 12), np.arange(40_000) % 3 + 1.0, np.random.default_rng(5)
    centres = X[np.searchsorted(weights.cumsum(), rng.random(1) * weights.sum())]
    while len(centres) < 12:
        costs = cdist(X, centres, "sqeuclidean").min(axis=1)
        drawn = X[np.searchsorted((costs * weights).cumsum(), rng.random(12) * (costs @ weights))]
        after = weights @ np.minimum(costs[:, None], cdist(X, drawn, "sqeuclidean"))
        centres = np.vstack([centres, drawn[after.argmin()]])
    assert_array_equal(
        plus_plus(CentroidProblem(frozen(X), frozen(weights), Measure(3)), 12, np.random.default_rng(5)), centres
    )


def test_a_draw_ahead_of_the_costs_is_by_the_true_squared_distances():
    from covey.cluster.centroid.measure import Measure
    from covey.cluster.centroid.problem import CentroidProblem
    from covey.cluster.centroid.seeding_state import SeedingState
    from covey.engine.arrays import frozen

    X, weights = frozen([[0.0], [2], [7], [9], [10]]), frozen([1.0, 3, 1, 2, 1])
    state = SeedingState(CentroidProblem(X, weights, Measure(1)), 3, X[:1])
    state._append(X[-1])
    drawn = state._draw_ahead(1, 400_000, np.random.default_rng(0))
    # Weight times squared distance to the nearer of 0 and 10.
    assert_allclose((drawn == X.T).mean(axis=0), np.array([0, 12, 9, 2, 0]) / 23, atol=0.01)


def test_more_starts_never_do_worse_and_a_callable_can_start():
    X = blobs(300, 2, 1)
    inertias = [KMeans(9, n_init=n_init, random_state=0).fit(X).inertia_ for n_init in (1, 3, "auto")]
    assert inertias[0] >= inertias[1] >= inertias[2] < inertias[0]
    called = KMeans(3, init=lambda X, k, random_state: X[:k], n_init=1).fit(X)
    assert called.inertia_ == pytest.approx(KMeans(3, init=X[:3]).fit(X).inertia_)


@pytest.mark.parametrize("algorithm", ALGORITHMS)
@pytest.mark.parametrize(("offset", "dtype"), [(30_000, np.float32), (1e9, np.float64)])
def test_far_from_the_origin(offset, dtype, algorithm):
    X = (offset + np.array([[0], [1], [10], [11]])).astype(dtype)
    model = KMeans(2, algorithm=algorithm, random_state=0).fit(X)
    assert ((model.cluster_centers_ - offset).ravel().tolist(), model.inertia_) == ([0.5, 10.5], 1)


def test_an_outlier_that_leaves_a_cluster_takes_no_digits_with_it():
    X = np.array([[0.1], [0.2], [0.3], [4e15], [9e15]])
    model = KMeans(2, init=[[0], [9e15]]).fit(np.vstack([X, np.full((50, 1), 4.6e15)]))
    assert model.cluster_centers_[0, 0] == pytest.approx(0.2)


@pytest.mark.parametrize("init", [*STARTS, [[1], [2], [3]]])
def test_fewer_distinct_rows_than_clusters(init):
    with pytest.raises(InputError, match="3 clusters from 2 distinct rows"):
        KMeans(3, init=init, tol=0, max_iter=10**9).fit([2, 2, 2, 7, 7, 7])


def test_many_equal_optima_give_the_same_bits_on_any_threads():
    angles = np.arange(72_000) % 12 * np.pi / 6
    X, results = np.c_[np.cos(angles), np.sin(angles)], set()
    for threads in (1, 2, 4):
        with covey.config(n_threads=threads):
            model = KMeans(3, random_state=1).fit(X)
        results.add((model.labels_.tobytes(), model.cluster_centers_.tobytes(), model.inertia_))
    assert len(results) == 1


@pytest.mark.parametrize(
    ("options", "X", "message"),
    [
        ({"n_clusters": 0}, [1, 2], "n_clusters must be a whole number"),
        ({"algorithm": "loyd"}, [1, 2], 'Did you mean "lloyd"'),
        ({"init": "kmeans++"}, [1, 2], r'Did you mean "k-means\+\+"'),
        ({"init": [[1]]}, [1, 2], "init holds 1 centre, but n_clusters is 2"),
        ({"tol": -1}, [1, 2], "tol must be"),
        ({"center": "median"}, [1, 2], 'Pass metric="manhattan"'),
        ({"metric": "manhattan", "algorithm": "hartigan"}, [1, 2], "cannot use the manhattan metric"),
        ({"algorithm": "macqueen"}, [[1, 1], [2, None]], 'Row 1, column "1" is a gap.*algorithm="auto" can'),
        ({"metric": "cosine"}, [[1, 1], [0, 0]], "Row 1 is all zeros"),
        ({}, [[1, "a"], [2, "b"]], 'categories in "1".*KPrototypes'),
        ({"record_steps": True}, np.arange(2001.0)[:, None], "at most 2,000 rows"),
    ],
)
def test_what_cannot_be_done_is_refused_with_a_way_out(options, X, message):
    with pytest.raises(InputError, match=message):
        KMeans(**{"n_clusters": 2, **options}).fit(X)


def test_elkan_refuses_bounds_that_would_not_fit():
    X = np.arange(3_000_000.0)[:, None]
    with pytest.raises(InputError, match=r'needs 7,920\.0 GB.*algorithm="auto"'):
        KMeans(300_000, init=X[:300_000], algorithm="elkan").fit(X)


def test_seeding_on_a_sample_still_gives_every_group_a_centre_and_weights_are_repeats():
    X, weights = blobs(30_000, 8, 40, spread=30), 1 + np.arange(30_000) % 3
    weighted = KMeans(40, n_init=1, random_state=0).fit(X, sample_weight=weights)
    repeated = KMeans(40, n_init=1, random_state=0).fit(X.repeat(weights, axis=0))
    assert_allclose(weighted.cluster_centers_, repeated.cluster_centers_)
    # Unit noise in 8 columns.
    assert weighted.inertia_ / weights.sum() == pytest.approx(8, rel=0.02)


@pytest.mark.filterwarnings("ignore::sklearn.exceptions.ConvergenceWarning")
@pytest.mark.parametrize("options", [{"n_clusters": 1}, {}, {"metric": "manhattan"}, {"max_iter": 2}, {"n_init": 1}])
def test_the_fused_fit_ends_where_the_driver_would(options, monkeypatch):
    def results():
        fits = [KMeans(random_state=seed, **options).fit(blobs(300, 3, 2, seed)) for seed in range(8)]
        return [[*fit.cluster_centers_.flat, *fit.labels_, fit.inertia_, fit.n_iter_, fit.converged_] for fit in fits]

    scouted = results()
    monkeypatch.setattr("covey.cluster.centroid.small_fit.MAX_WORK", 0)
    assert_array_equal(scouted, results())
