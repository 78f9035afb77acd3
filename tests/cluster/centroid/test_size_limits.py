import dask.array as da
import numpy as np
import pytest
from scipy import sparse
from scipy.spatial.distance import cdist
from transport import assert_optimal, cost_of

import covey
from covey.cluster import KMeans
from covey.engine.errors import InputError, Notice


def uneven(n=120, seed=0):
    """Three groups, of 70%, 20% and 10%."""
    rng = np.random.default_rng(seed)
    return rng.normal(size=(n, 2)) + np.repeat([[1, 9], [6, 4], [9, 9]], [n * 7 // 10, n // 5, n // 10], axis=0)


def test_every_step_is_an_optimal_assignment_and_then_the_means():
    rows = uneven()
    model = KMeans(3, init=rows[:3], min_size=0.25, max_size=55, record_steps=True).fit(rows)
    assert len(model.steps_) > 2
    centres = rows[:3]
    for step in model.steps_:
        labels = step["cluster"].to_numpy()[:-3]
        assert_optimal(cdist(rows, centres, "sqeuclidean"), labels, 30, 55)
        centres = np.array([rows[labels == j].mean(axis=0) for j in range(3)])
    np.testing.assert_allclose(model.cluster_centers_, centres)
    assert model.inertia_ == pytest.approx(cost_of(cdist(rows, centres, "sqeuclidean"), model.labels_))
    assert model.total_ss_ == pytest.approx(rows.var(axis=0).sum() * len(rows))


@pytest.mark.parametrize(
    ("options", "metric", "form"),
    [
        ({}, "sqeuclidean", np.float32),
        ({"algorithm": "elkan", "init": "ward"}, "sqeuclidean", np.asarray),
        ({"metric": "manhattan", "center": "median"}, "cityblock", np.asarray),
        ({"metric": "cosine"}, "cosine", np.asarray),
        ({}, "sqeuclidean", sparse.csr_array),
        ({"metric": "cosine"}, "cosine", sparse.csr_array),
    ],
)
def test_other_options_end_optimal_in_order_of_size_and_predict_their_labels(options, metric, form):
    rows = uneven()
    model = KMeans(3, min_size=30, max_size=50, n_init=2, random_state=0, **options).fit(form(rows))
    assert_optimal(cdist(rows, model.cluster_centers_, metric), model.labels_, 30, 50)
    assert (np.diff(np.bincount(model.labels_)) <= 0).all()
    assert model.predict(form(rows)).tolist() == model.labels_.tolist()
    assert model.score(form(rows)) == pytest.approx(-model.inertia_)


def test_limits_that_do_not_bind_change_nothing():
    rows = uneven()
    free, limited = (KMeans(3, init=rows[[0, 90, -1]], **limits).fit(rows) for limits in ({}, {"min_size": 2}))
    assert limited.labels_.tolist() == free.labels_.tolist()
    assert limited.n_iter_ == free.n_iter_
    new = np.random.default_rng(0).uniform(0, 10, (500, 2))
    assert limited.predict(new).tolist() == free.predict(new).tolist()


def test_a_saved_model_gives_new_rows_the_same_shares(tmp_path):
    covey.save(KMeans(2, max_size=0.5, n_init=1, random_state=0).fit(uneven(3000)), tmp_path / "model.covey")
    model = covey.load(tmp_path / "model.covey")
    new = uneven(3000, seed=1)
    assert model.predict(new).mean() == pytest.approx(0.5, abs=0.03)
    assert abs(model.transform(new).argmin(axis=1).mean() - 0.5) > 0.1
    model.set_params(max_size=None).fit(new)
    assert model.predict(new).tolist() == model.transform(new).argmin(axis=1).tolist()


def test_equal_rows_are_shared_out_and_the_fit_ends():
    rows = np.repeat([0.1, 0.7, 5.3], [50, 6, 4])[:, None]
    model = KMeans(3, min_size=20, random_state=0).fit(rows)
    assert model.converged_
    assert np.bincount(model.labels_).tolist() == [20, 20, 20]


def test_rows_with_gaps_count_even_when_nothing_is_known_of_them():
    rows = uneven()
    rows[::7, 0] = rows[::5, 1] = np.nan
    with pytest.warns(Notice, match="Nothing is known of 4 rows"):
        model = KMeans(3, max_size=40, random_state=0).fit(rows)
    assert_optimal(np.nansum(np.square(rows[:, None] - model.cluster_centers_), axis=2), model.labels_, 40, 40)
    np.testing.assert_allclose(model.cluster_centers_, [np.nanmean(rows[model.labels_ == j], axis=0) for j in range(3)])


def test_survey_weights_are_what_is_limited():
    rows = uneven(300)
    weights = np.random.default_rng(0).lognormal(5, 0.7, 300) * (np.arange(300) % 10 > 0)
    model = KMeans(3, min_size=0.3, random_state=0).fit(rows, sample_weight=weights)
    assert 0.3 <= np.bincount(model.labels_, weights).min() / weights.sum() < 0.32
    means = [np.average(rows, axis=0, weights=weights * (model.labels_ == j)) for j in range(3)]
    np.testing.assert_allclose(model.cluster_centers_, means)


def test_equal_weights_act_as_repeated_rows():
    rows = uneven()
    weighted = KMeans(3, init=rows[:3], min_size=70).fit(rows, sample_weight=np.full(120, 2))
    repeated = KMeans(3, init=rows[:3], min_size=70).fit(rows.repeat(2, axis=0))
    assert weighted.labels_.repeat(2).tolist() == repeated.labels_.tolist()


def test_what_limits_cannot_go_with():
    rows = uneven()
    with pytest.raises(InputError, match="min_size 41 is too large to make 3 groups from 120 rows"):
        KMeans(3, min_size=41).fit(rows)
    with pytest.raises(InputError, match="hartigan cannot keep to min_size"):
        KMeans(3, min_size=5, algorithm="hartigan").fit(rows)
    with pytest.raises(InputError, match="partial_fit cannot keep to min_size"):
        KMeans(3, min_size=5).partial_fit(rows)
    with pytest.raises(InputError, match="k-means with min_size or max_size"):
        KMeans(3, min_size=5).fit(da.from_array(rows, chunks=60))


def test_the_same_bits_on_any_threads():
    rows = uneven(30_000).round(1)
    fits = []
    for threads in (1, 3):
        with covey.config(n_threads=threads):
            model = KMeans(12, max_size=0.09, n_init=1, tol=0.01, random_state=0).fit(rows)
        fits.append((model.labels_.tobytes(), model.cluster_centers_.tobytes(), model.inertia_))
    assert fits[0] == fits[1]
