from itertools import product

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from samples import blobs, example, from_r, mixed_table, r_medoid_table, same_partition
from scipy.spatial.distance import cdist, pdist

import covey
from covey import InputError
from covey.cluster import CLARA, CLARANS, BanditPAM, KMedoids
from covey.distance import Gower, pairwise

every_method = pytest.mark.parametrize("cls", [KMedoids, CLARA, CLARANS, BanditPAM])


def cost(matrix, medoids):
    return matrix[list(medoids)].min(axis=0).sum()


def swapped(medoids, position, row):
    return [*medoids[:position], row, *medoids[position + 1 :]]


def naive_faster_pam(matrix, medoids):
    row, since_swap = 0, 0
    while since_swap < len(matrix):
        best = min((swapped(medoids, j, row) for j in range(len(medoids))), key=lambda each: cost(matrix, each))
        medoids, since_swap = (best, 0) if cost(matrix, best) < cost(matrix, medoids) else (medoids, since_swap + 1)
        row = (row + 1) % len(matrix)
    return medoids


def test_the_worked_example_of_pam():
    given, expected, tolerance = vars(example("medoids-pam")).values()
    model = KMedoids(2, method="pam", record_steps=True).fit(given["X"])
    assert sorted(model.medoid_indices_) == expected["medoids"]
    assert same_partition(model.labels_, expected["labels"])
    assert_allclose(model.inertia_, expected["cost"], atol=tolerance)
    first, built, last = model.steps_
    assert first["change if added"].min() == pytest.approx(expected["build_cost"] - first["cost"].sum(), abs=tolerance)
    assert list(built)[:2] == [f"distance to {row}" for row in expected["build_medoids"]]
    for out, into, change in expected["swap_out_in_change"]:
        assert built.loc[into, f"change if swapped for {out}"] == pytest.approx(change, abs=tolerance)
    assert_allclose(last["cost"], expected["distance_to_medoid"], atol=tolerance)


def test_the_worked_examples_of_clara_and_park_jun():
    given, expected, tolerance = vars(example("medoids-clara")).values()
    assert sorted(CLARA(2).fit(given["X"]).medoid_indices_) == expected["medoids"]
    given, expected, tolerance = vars(example("medoids-park-jun")).values()
    model = KMedoids(2, method="alternate", record_steps=True).fit(given["X"])
    start, update = model.steps_[0], model.steps_[1]
    assert list(start["medoid"]) == [expected["start_medoids"][j] for j in expected["first_labels"]]
    assert sorted(set(update["medoid"])) == expected["first_update"]
    assert sorted(model.medoid_indices_) == expected["medoids"]
    assert_allclose(model.inertia_, expected["cost"], atol=tolerance)


@pytest.mark.parametrize("case", from_r("medoids")["pam"], ids=lambda case: f"{case['metric']}-{case['k']}")
def test_pam_gives_the_medoids_of_r(case):
    model = KMedoids(case["k"], metric=case["metric"], method="pam", record_steps=True)
    model.fit(r_medoid_table(case["metric"]))
    assert sorted(set(model.steps_[case["k"] - 1]["medoid"])) == case["build"]
    assert sorted(model.medoid_indices_) == case["medoids"]
    assert_allclose(model.inertia_, case["cost"])


@given(st.integers(6, 90), st.integers(1, 5), st.sampled_from([np.float32, np.float64]))
def test_faster_pam_makes_the_swaps_of_a_naive_one(n_rows, k, dtype):
    X = np.unique(np.random.default_rng(n_rows).integers(40, size=(n_rows, 3)), axis=0).astype(dtype)
    X = np.random.default_rng(k).permutation(X)
    model = KMedoids(k, metric="manhattan", init=list(range(k))).fit(X)
    assert list(model.medoid_indices_) == naive_faster_pam(cdist(X, X, "cityblock"), list(range(k)))


@pytest.mark.parametrize("method", ["fasterpam", "pam"])
def test_the_search_is_not_the_weak_one(method):
    model = KMedoids(3, method=method, init=[0, 2, 5]).fit([0, 1, 2, 30, 31, 32, 40, 41, 42])
    assert (sorted(model.cluster_centers_.ravel()), model.inertia_) == ([1, 31, 41], 6)


@pytest.mark.parametrize("init", ["k-medoids++", "random", "build", "park-jun"])
def test_no_swap_helps_at_the_end_and_alternating_ends_at_true_medoids(init):
    X = blobs(150, 40, 6)
    matrix = cdist(X, X)
    medoids = list(KMedoids(40, init=init, n_init=1, random_state=0).fit(X).medoid_indices_)
    assert (
        min(cost(matrix, swapped(medoids, *swap)) for swap in product(range(40), range(150)))
        >= cost(matrix, medoids) - 1e-9
    )
    model = KMedoids(5, method="alternate", init=init, random_state=0).fit(X)
    for j, medoid in enumerate(model.medoid_indices_):
        sums = matrix[:, model.labels_ == j].sum(axis=1)
        assert sums[medoid] == pytest.approx(sums[model.labels_ == j].min())


@every_method
def test_tables_matrices_and_functions_give_one_answer(cls):
    X = blobs(60, 3, 3)
    model, matrix = cls(3, random_state=0).fit(X), cdist(X, X)
    assert_array_equal(model.cluster_centers_, X[model.medoid_indices_])
    assert_allclose(model.transform(X), matrix[:, model.medoid_indices_])
    assert_allclose([model.inertia_, -model.score(X)], cost(matrix, model.medoid_indices_))
    for table, metric in [(matrix, "precomputed"), (pdist(X), "precomputed"), (X, lambda a, b: np.hypot.reduce(a - b))]:
        other = cls(3, metric=metric, random_state=0).fit(table)
        assert_array_equal(other.medoid_indices_, model.medoid_indices_)
        assert_array_equal(other.predict((X if callable(metric) else matrix)[:9]), model.labels_[:9])


def test_medoids_of_a_mixed_table_are_its_rows_and_survive_a_file(tmp_path):
    table, gower = mixed_table(), Gower(weights={"height": 3})
    covey.save(KMedoids(3, metric=gower, record_steps=True).fit(table), tmp_path / "m.covey")
    model = covey.load(tmp_path / "m.covey")
    assert model.cluster_centers_.tolist() == table.iloc[model.medoid_indices_].to_numpy().tolist()
    assert_allclose(model.transform(table[:2]), pairwise(table, metric=gower)[:2, model.medoid_indices_])


def test_the_sampling_methods_come_close_to_pam():
    X = blobs(2500, 4, 5)
    best = KMedoids(5, method="pam").fit(X)
    assert set(BanditPAM(5, random_state=0).fit(X).medoid_indices_) == set(best.medoid_indices_)
    few, many = (CLARA(5, sample_size=100, n_samples=n, random_state=0).fit(X).inertia_ for n in (1, 20))
    assert best.inertia_ < many < few < 1.2 * best.inertia_
    assert CLARANS(5, random_state=0).fit(X).inertia_ < 1.06 * best.inertia_


def test_bandit_pam_measures_far_fewer_pairs_than_there_are(monkeypatch):
    from covey.cluster.medoid import swap_costs

    pairs = []
    kernel = swap_costs._sum_changes
    monkeypatch.setattr(
        swap_costs, "_sum_changes", lambda *args: pairs.append(len(args[1]) * len(args[3])) or kernel(*args)
    )
    model = BanditPAM(3, random_state=0).fit(blobs(8000, 4, 3))
    assert sum(pairs) < 0.3 * 8000**2 * (2 + model.n_iter_)


@pytest.mark.parametrize(("n_rows", "k", "tries"), [(20, 2, 36), (1000, 5, 250), (4010, 10, 500)])
def test_clarans_has_the_defaults_of_ng_and_han(n_rows, k, tries):
    assert CLARANS(k, random_state=0).fit(blobs(n_rows, 2, k)).max_neighbors_ == tries


@every_method
def test_hard_inputs(cls):
    far = np.array([[30000], [30001], [30010], [30011]], np.float32)
    assert cls(2, random_state=0).fit(far).inertia_ == 2
    with pytest.raises(InputError, match="3 clusters from 2 distinct rows"):
        cls(3, metric="precomputed", random_state=0).fit(pdist([[2], [2], [2], [7], [7]]))
    with pytest.warns(UserWarning, match="Nothing is known of 1 row"):
        model = cls(2, random_state=0).fit(pd.DataFrame({"x": [0, 1, None, 2, 10], "c": ["u", "u", None, "u", "v"]}))
    assert (model.labels_.tolist(), model.medoid_indices_.tolist()) == ([0, 0, 0, 0, 1], [1, 4])


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"init": [0, 9]}, "row numbers from 0 to 3"),
        ({"init": [0, 0]}, "2 different rows"),
        ({"init": "kmeans"}, 'no init "kmeans"'),
        ({"method": "pan"}, 'Did you mean "pam"'),
        ({"metric_params": {"p": 3}}, 'no parameter "p"'),
    ],
)
def test_bad_options(options, message):
    with pytest.raises(InputError, match=message):
        KMedoids(2, **options).fit([0, 1, 5, 6])


def test_given_medoids_keep_their_numbers():
    for init in ([4, 0], [[9.5], [0.2]]):
        assert KMedoids(2, init=init).fit_predict([0, 1, 2, 3, 10]).tolist() == [1, 1, 1, 1, 0]
