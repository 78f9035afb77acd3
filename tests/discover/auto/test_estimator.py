import io
import json
import shlex
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from samples import PENGUINS, blobs, mixed_table, same_partition, with_gaps
from sklearn.datasets import make_circles, make_moons
from sklearn.metrics import adjusted_rand_score
from sklearn.preprocessing import normalize
from sklearn.utils.estimator_checks import parametrize_with_checks

import covey
from covey import InputError
from covey.cluster import AgglomerativeClustering, KMeans
from covey.discover import AutoCluster
from covey.engine.errors import Notice


def scene(name):
    rng, truth = np.random.default_rng(7), np.arange(450) % 3
    noise = rng.normal(size=(450, 2))
    return {
        "balls": lambda: (noise + np.array([[0, 0], [7, 0], [3, 6]])[truth], truth),
        "moons": lambda: make_moons(400, noise=0.06, random_state=0),
        "rings": lambda: make_circles(500, noise=0.04, factor=0.5, random_state=0),
        "bars": lambda: (noise * [8, 0.3] @ [[1, 1], [-1, 1]] + np.outer(truth, [-2.5, 2.5]), truth),
        "grid": lambda: (noise + 8 * np.column_stack(np.divmod(np.arange(450) % 15, 5)), np.arange(450) % 15),
        "units": lambda: (np.c_[noise + 6 * np.eye(3)[truth, :2], 1000 * rng.normal(size=450)], truth),
    }[name]()


pytestmark = pytest.mark.filterwarnings("ignore:Set aside")


def auto(*arguments, **options):
    return AutoCluster(*arguments, random_state=0, **options)


@pytest.mark.parametrize("name", ["balls", "moons", "rings", "bars", "grid", "units"])
def test_groups_of_each_kind_are_found_unaided(name):
    X, truth = scene(name)
    model = auto().fit(X)
    assert adjusted_rand_score(model.labels_, truth) > 0.9
    assert_array_equal(model.predict(X), model.labels_)
    assert (np.diff(np.bincount(model.labels_)) <= 0).all()
    assert model.candidates_["score"].is_monotonic_decreasing
    assert "no clear valley" not in model.reason_


@pytest.mark.parametrize("kind", ["normal", "uniform", "exponential"])
def test_one_cloud_is_one_group(kind):
    rng = np.random.default_rng(1)
    models = [auto().fit(getattr(rng, kind)(size=(200, width))) for width in (1, 2, 5)]
    assert [model.n_clusters_ for model in models] == [1, 1, 1]
    assert 0.5 < models[0].segmentation_["stability"] <= 1


def test_rounded_numbers_and_idle_categories_make_no_groups():
    rng = np.random.default_rng(0)
    ratings = np.clip(np.round(3 + rng.normal(size=(400, 1)) + rng.normal(0, 0.7, (400, 3))), 1, 5)
    assert auto().fit(ratings).n_clusters_ == 1
    table = pd.DataFrame(
        {"pay": rng.lognormal(size=300), "town": rng.choice(list("abc"), 300), "car": rng.random(300) < 0.4}
    )
    assert auto().fit(table.assign(rent=table["pay"] * rng.lognormal(0, 0.3, 300))).n_clusters_ == 1


@pytest.mark.parametrize("counts", [1, 5, 70, range(4, 7)])
def test_a_given_number_is_kept(counts):
    model = auto(counts).fit(scene("balls")[0])
    assert len(set(model.labels_)) == model.n_clusters_
    assert set(model.candidates_["n_clusters"]) <= set(np.atleast_1d(counts))


def test_skewed_and_counted_noise_is_one_group():
    rng = np.random.default_rng(3)
    tables = [rng.poisson(2, (500, 4)), rng.lognormal(0, 1.2, (500, 6)), rng.negative_binomial(1, 0.2, (400, 3))]
    assert [auto().fit(table).n_clusters_ for table in tables] == [1, 1, 1]


def test_lapsed_regular_and_loyal_customers_are_three_groups():
    rng = np.random.default_rng(1)
    truth = np.repeat([0, 1, 2], [400, 200, 100])
    orders = 1 + rng.negative_binomial(np.array([1, 12, 30])[truth], 0.5)
    days = rng.lognormal(np.log([250, 50, 8])[truth], 0.35).round()
    spend = orders * rng.lognormal(np.log([25, 50, 90])[truth], 0.4)
    assert adjusted_rand_score(auto().fit_predict(np.column_stack([orders, days, spend])), truth) > 0.9


@pytest.mark.parametrize("copies", [4, 10])
def test_rows_that_a_join_repeats_make_no_difference(copies):
    X, truth = scene("balls")
    model = auto().fit(X[:90].repeat(copies, axis=0))
    assert adjusted_rand_score(model.labels_, truth[:90].repeat(copies)) == 1


def test_groups_are_found_among_skewed_amounts_and_idle_columns():
    rng = np.random.default_rng(0)
    truth = np.arange(450) % 3
    table = pd.DataFrame(np.exp(rng.normal(size=(450, 6)) + 3.5 * np.eye(3)[truth].repeat(2, axis=1))).add_prefix("x")
    table = table.assign(town=rng.choice(list("abc"), 450), car=rng.random(450) < 0.5, same=1, empty=np.nan)
    with pytest.warns(Notice, match='Set aside "same", which is constant; "empty", which is empty'):
        model = auto().fit(table)
    assert adjusted_rand_score(model.labels_, truth) > 0.95
    assert_array_equal(model.predict(table), model.labels_)
    assert {"same", "empty"} <= set(model.set_aside_)


def test_groups_that_differ_in_shape_and_not_in_size_are_found():
    rng = np.random.default_rng(0)
    truth = np.arange(300) % 2
    lengths = rng.normal(30, 6, (300, 1)) + rng.normal(0, 0.3, (300, 5)) + np.outer(truth, [1, -1, 1, -1, 0])
    assert adjusted_rand_score(auto().fit_predict(lengths), truth) > 0.95


def test_many_small_groups_of_vectors_are_found_by_the_command_too(command):
    rng = np.random.default_rng(0)
    truth = np.arange(900) % 45
    vectors = normalize(rng.normal(size=(45, 64))[truth] + rng.normal(0, 0.7, (900, 64)))
    assert adjusted_rand_score(auto().fit_predict(vectors), truth) > 0.95
    np.save("v.npy", vectors)
    assert "Of the methods tried" in command("cluster", "v.npy").out
    labels = pd.read_csv("covey-out/labels.csv")["cluster"]
    assert adjusted_rand_score(labels, truth) > 0.95
    assert pd.read_csv(io.StringIO(command("predict", "covey-out/model.covey", "v.npy").out))["cluster"].equals(labels)


def test_the_penguins_follow_their_species():
    table = covey.read_table(PENGUINS)
    table = table.dropna()
    species = table.pop("species")
    is_gentoo = species == "Gentoo"
    assert (is_gentoo.groupby(auto().fit_predict(table)).nunique() == 1).all()
    assert adjusted_rand_score(species, auto(3).fit_predict(table)) > 0.85


def test_order_threads_and_weights_for_repeats_change_nothing():
    X, weights = scene("moons")[0][:200], 1 + np.arange(200) % 2
    order, model = np.random.default_rng(0).permutation(300), auto().fit(X, sample_weight=weights)
    with covey.config(n_threads=1):
        other = auto().fit(X.repeat(weights, axis=0)[order])
    assert_array_equal(other.candidates_["score"], model.candidates_["score"])
    assert same_partition(other.labels_, model.labels_.repeat(weights)[order])


def test_a_large_table_with_gaps_is_searched_on_a_sample_and_saved(monkeypatch, tmp_path):
    monkeypatch.setattr("covey.discover.views.sample.MAX_ROWS_SEARCHED", 300)
    X = blobs(3000, 5, 3, spread=8)
    model = auto().fit(with_gaps(X, 0.03))
    assert model.n_rows_searched_ == 300
    assert adjusted_rand_score(model.labels_, KMeans(3, random_state=0).fit_predict(X)) > 0.99
    covey.save(model, tmp_path / "model.covey")
    twin = covey.load(tmp_path / "model.covey")
    assert_array_equal(twin.predict(with_gaps(X, 0.03)), model.labels_)
    assert twin.candidates_.equals(model.candidates_)


def test_it_says_when_one_column_or_a_few_rows_decide():
    X = np.random.default_rng(0).normal(size=(200, 4))
    with pytest.warns(Notice, match='One column decides.*"2"'):
        auto().fit(X + np.outer(np.arange(200) % 2, [0, 0, 12, 0]))
    X[:3, 1] += 500
    with pytest.warns(Notice, match="A few outliers"):
        auto().fit(X)


def test_small_and_constant_tables():
    with pytest.warns(Notice, match="too small to judge"):
        assert auto().fit_predict([0, 1, 2, 50, 51]).tolist() == [0, 0, 0, 1, 1]
    assert auto().fit(np.ones((40, 2))).n_clusters_ == 1
    assert auto().fit([2] * 30 + [7] * 20).n_clusters_ == 2
    assert auto().fit(np.repeat([[0, 0], [5, 5], [9, 1]], 50, axis=0)).n_clusters_ == 3
    with pytest.raises(InputError, match="3 clusters from 2 distinct rows"):
        auto(3).fit([2] * 30 + [7] * 20)


def test_k_means_can_start_from_wards_tree():
    X = blobs(300, 3, 6, spread=1.5)
    start = pd.DataFrame(X).groupby(AgglomerativeClustering(6).fit_predict(X)).mean()
    assert_allclose(KMeans(6, init="ward").fit(X).inertia_, KMeans(6, init=start).fit(X).inertia_)


@pytest.mark.filterwarnings("ignore::UserWarning")
@parametrize_with_checks([auto(2)])
def test_scikit_learn_checks(estimator, check):
    check(estimator)


@pytest.mark.parametrize(
    "table", [pd.DataFrame(scene("moons")[0] * [1, 4]).add_prefix("x"), mixed_table(120)], ids=["numbers", "mixed"]
)
def test_each_candidates_command_gives_it_again(command, table):
    table.assign(note=np.arange(len(table)) % 7).to_csv("my table.csv", index=False)
    result = json.loads(command("cluster", "my table.csv", "--ignore", "note", "--json").out)
    chosen = pd.read_csv("covey-out/labels.csv")["cluster"]
    assert min(result["stability"]) > 0.85
    assert pd.read_csv(io.StringIO(command("predict", "covey-out/model.covey", "my table.csv").out))["cluster"].equals(
        chosen
    )
    for each in {each["method"]: each for each in reversed(result["candidates"])}.values():
        assert command(*shlex.split(each["command"])[1:], "--out", "again").code == 0
        again = pd.read_csv("again/labels.csv")["cluster"]
        assert adjusted_rand_score(again, chosen) == pytest.approx(each["agreement"], abs=0.01)


def test_the_command_says_when_there_are_no_groups_and_offers_segments(command):
    pd.DataFrame(np.random.default_rng(0).normal(size=(200, 3))).add_prefix("x").to_csv("t.csv", index=False)
    out = command("cluster", "t.csv").out
    assert out.startswith("No separate groups: the 200 rows are one group")
    assert "No separate groups" in Path("covey-out/report.html").read_text()
    offer = next(line for line in out.splitlines() if "segments all the same" in line)
    assert "groups in 200 rows" in command(*shlex.split(offer.partition(": covey ")[2])).out
