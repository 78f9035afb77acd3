import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from samples import PENGUINS, blobs, mixed_table, same_partition

import covey
from covey.cluster import KMeans, KModes, KPrototypes
from covey.cluster.centroid import hamerly, runs
from covey.table import Scaler

STARTS = ["k-means++", "huang", "Cao", "random", "farthest", "partition"]


def naive_costs(table, centres, gamma):
    numbers, levels = table.iloc[:, :2].to_numpy(float), table.iloc[:, 2:].to_numpy(object)
    squares = np.nansum((numbers[:, None] - centres[:, :2].astype(float)) ** 2, axis=2)
    return squares + gamma * ((levels[:, None] != centres[:, 2:]) & pd.notna(levels)[:, None]).sum(axis=2)


@given(st.integers(0, 10**6), st.integers(2, 10), st.sampled_from([0, 0.2]), st.sampled_from([0.3, 5]))
def test_the_fit_is_a_fixed_point_of_huangs_steps(monkeypatch, seed, k, gaps, gamma):
    monkeypatch.setattr(runs, "MIN_WORK_FOR_BOUNDS", 0)
    monkeypatch.setattr(hamerly, "MIN_SEARCH_FOR_SORTING", 0)
    rng = np.random.default_rng(seed)
    table = pd.DataFrame(blobs(200, 2, 3, seed)).assign(**{name: rng.choice(list("wxyz"), 200) for name in "abc"})
    table = table.mask((rng.random(table.shape) < gaps) & [False, True, True, True, True])
    model = KPrototypes(k, gamma=gamma, n_init=1, random_state=seed).fit(table)
    costs = naive_costs(table, model.cluster_centers_, gamma) / table.notna().mean(axis=1).to_numpy()[:, None]
    assert_allclose(model.transform(table), costs, atol=1e-9)
    assert_array_equal(model.labels_, costs.argmin(axis=1))
    assert model.inertia_ == pytest.approx(costs.min(axis=1).sum())
    for centre, (_, members) in zip(model.cluster_centers_, table.groupby(model.labels_), strict=True):
        assert centre[0] == pytest.approx(members[0].mean())
        assert members["a"].isna().all() or centre[2] == members["a"].mode()[0]


def test_automatic_gamma_is_mean_variance_over_mean_impurity():
    table = pd.DataFrame({"x": [0, 0, 4, 4], "y": [0, 8, 0, 8], "a": list("uuvv"), "b": list("pqrs")})
    assert KPrototypes(2).fit(table).gamma_ == pytest.approx(((4 + 16) / 2) / ((0.5 + 0.75) / 2))


def test_without_categories_it_is_k_means():
    X = blobs(200, 3, 4)
    assert_array_equal(KPrototypes(4, init=X[:4]).fit_predict(X), KMeans(4, init=X[:4]).fit_predict(X))


def test_numbers_can_be_declared_categories():
    model = KPrototypes(1, categorical=[1]).fit(np.array([[0.0, 1], [1, 1], [5, 100]]))
    assert model.cluster_centers_.tolist() == [[2, 1]]


@pytest.mark.parametrize("init", STARTS)
def test_every_start_finds_plain_groups_and_treats_weights_as_repeats(init):
    table = mixed_table()
    assert same_partition(KPrototypes(3, init=init, random_state=0).fit_predict(table), table["colour"])
    levels, weights = pd.DataFrame(np.random.default_rng(0).integers(4, size=(50, 5))), np.arange(50) % 3 + 1
    weighted = KModes(4, init=init, n_init=1, random_state=0).fit(levels, sample_weight=weights)
    repeated = KModes(4, init=init, n_init=1, random_state=0).fit(levels.loc[levels.index.repeat(weights)])
    assert_array_equal(weighted.cluster_centers_, repeated.cluster_centers_)


def test_caos_start_is_the_densest_row_then_density_times_distance():
    rows = np.random.default_rng(1).integers(3, size=(40, 6))
    density = (rows[:, None] == rows).sum(axis=(1, 2))
    chosen = [rows[density.argmax()]]
    while len(chosen) < 4:
        chosen.append(rows[(density * (rows[:, None] != chosen).sum(axis=2).min(axis=1)).argmax()])
    first = KModes(4, init="cao", record_steps=True).fit(rows).steps_[0].iloc[40:, :6]
    assert sorted(first.to_numpy().tolist()) == sorted(np.array(chosen).tolist())


@pytest.mark.parametrize("init", STARTS)
def test_seeding_starts_where_one_row_is_far_and_the_category_constant(init):
    table = pd.DataFrame({"x": [0, 1, 2, 3, 4, 10_000], "kind": "same"})
    for seed in range(15):
        assert len(set(KPrototypes(5, init=init, n_init=1, random_state=seed).fit_predict(table))) == 5


@pytest.mark.parametrize("cls", [KModes, KPrototypes])
@pytest.mark.parametrize("gap", [None, np.nan, pd.NA])
def test_gaps_in_text(cls, gap):
    rows = [["a", "x"], ["a", None], ["a", "x"], ["b", "y"], ["b", gap], ["b", "y"]]
    for seed in range(5):
        model = cls(2, random_state=seed).fit(rows)
        assert (model.labels_.tolist(), model.inertia_) == ([0, 0, 0, 1, 1, 1], 0)


def test_tied_rows_keep_the_label_that_predict_gives():
    for seed in range(20):
        rows = np.random.default_rng(seed).integers(3, size=(80, 4))
        model = KModes(5, n_init=1, random_state=seed).fit(rows)
        assert_array_equal(model.labels_, model.predict(rows))
        assert (np.diff(np.bincount(model.labels_)) <= 0).all()


def test_a_row_that_ties_between_two_centres_does_not_keep_them_moving():
    """Row 271 has only its year, species and island, which two of the ten clusters share."""
    table = Scaler().fit_transform(covey.read_table(PENGUINS))
    model = KPrototypes(10, random_state=0).fit(table)
    assert model.converged_ and model.n_iter_ < 30
    assert_array_equal(model.predict(table), model.labels_)
