"""What every clustering does. A method joins these tests by being registered."""

import pickle

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from estimators import build, table_for, takes
from numpy.testing import assert_array_equal
from samples import blobs, mixed_table, same_partition, with_gaps
from sklearn.base import clone
from sklearn.exceptions import ConvergenceWarning, NotFittedError
from sklearn.metrics import adjusted_rand_score, make_scorer
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import make_pipeline
from sklearn.utils import get_tags
from sklearn.utils.estimator_checks import parametrize_with_checks

import covey
from covey import InputError
from covey.cluster import Birch, Diana, Fanny, Mafia, Mona, OCluster, Rock, WaveCluster
from covey.cluster.grid.base import GridClustering
from covey.discover.registry import METHODS
from covey.estimator.base import CATEGORIES, TWO_VALUED
from covey.table import Scaler

every_method = pytest.mark.parametrize("cls", METHODS.values(), ids=METHODS)


# For a method that finds the number of groups: an option, a poor value and a good one.
MAIN_OPTIONS = {
    "Flame": ("n_neighbors", 2, 8),
    "Rock": ("metric", lambda *_: 0, "items"),
    "DBSCAN": ("min_samples", 99, 4),
    "OPTICS": ("xi", 0.999, 0.3),
    "HDBSCAN": ("min_cluster_size", 30, 5),
    "MeanShift": ("bandwidth", 99, 4),
    "AffinityPropagation": ("preference", 0, None),
    "Clique": ("n_intervals", 1000, 5),
    "Mafia": ("alpha", 99, 1.2),
    "Sting": ("n_levels", 1, 3),
    "WaveCluster": ("min_density", 99, 1.2),
    "OCluster": ("max_clusters", 1, None),
}
pytestmark = pytest.mark.filterwarnings("ignore:.* found only", "ignore:.* took (eps|k) =", "ignore:The graph is in")


def numbers_for(cls, n_rows=90):
    X = mixed_table(n_rows)[["height", "width"]].to_numpy()
    return as_taken(cls, X, 10)


def as_taken(cls, X, unit=1):
    if cls._takes == TWO_VALUED:
        return 1.0 * ((X.min(axis=0) + X.max(axis=0) * 0.8) / 2 < X)
    return (X / unit).round() + 0.0 if cls._takes == CATEGORIES else X


def expected_failures(estimator):
    failures = {}
    if hasattr(estimator, "random_state") or isinstance(estimator, Birch | Diana | Fanny | Mona | GridClustering):
        failures["check_sample_weight_equivalence_on_dense_data"] = "It shuffles the rows, and their order matters."
    if estimator._takes in (CATEGORIES, TWO_VALUED):
        failures["check_clustering"] = "Its groups lie in continuous numbers, which are not categories."
    if isinstance(estimator, Mafia | OCluster):
        failures["check_clustering"] = "Its 50 rows are too few for a histogram to show the groups beyond chance."
    if estimator._is_sequential:
        weighted = [
            f"check_sample_weight{name}" for name in ("s_not_overwritten", "s_list", "_equivalence_on_dense_data")
        ]
        failures |= dict.fromkeys(weighted, "A repeated row would change the sequence, so it takes no weights.")
    if isinstance(estimator, WaveCluster):
        failures["check_dtype_object"] = "It has 10 columns, and WaveCluster refuses more than 5."
    if reason := failures.get("check_sample_weight_equivalence_on_dense_data"):
        failures["check_sample_weight_equivalence_on_sparse_data"] = reason
    if hasattr(estimator, "predict_proba"):
        reason = "It takes whatever has predict_proba for a classifier."
        failures |= {"check_estimator_sparse_array": reason, "check_estimator_sparse_matrix": reason}
    return failures


class MonaOnSigns(Mona):
    """scikit-learn's checks fit continuous numbers, which Mona refuses, so here it sees only their sides of a cut."""

    def _learn(self, X):
        schema, encoded = super()._learn(X)
        self._cuts = np.nanmedian(encoded.values, axis=0)
        return schema, self._signs(encoded)

    def _encode(self, X):
        return self._signs(super()._encode(X))

    def _signs(self, encoded):
        return encoded._replace(values=1.0 * (encoded.values > self._cuts))


@pytest.mark.filterwarnings("ignore::UserWarning")
@parametrize_with_checks(
    [MonaOnSigns() if cls is Mona else build(cls) for cls in METHODS.values()], expected_failed_checks=expected_failures
)
def test_scikit_learn_checks(estimator, check):
    check(estimator)


@every_method
def test_plain_groups_are_found_and_count_from_the_largest(cls):
    table, model = table_for(cls), build(cls)
    truth = mixed_table()["colour"].map({"red": 0, "green": 1, "blue": 2})
    labels = model.fit_predict(table)
    assert_array_equal(labels[labels >= 0], truth[labels >= 0])
    assert np.mean(labels >= 0) > 0.7 if model._finds_shapes else labels.min() == 0
    assert_array_equal(model.predict(table), labels)
    assert getattr(model, "converged_", True) is True


@every_method
def test_pipeline_grid_search_and_clone(cls):
    table, truth = table_for(cls), mixed_table()["colour"]
    labels = make_pipeline(Scaler(), build(cls)).fit(table).predict(table)
    assert same_partition(labels[labels >= 0], truth[labels >= 0])
    name, wrong, right = MAIN_OPTIONS.get(cls.__name__, (cls._count_option, 2, 3))
    search = GridSearchCV(build(cls), {name: [wrong, right]}, scoring=make_scorer(adjusted_rand_score), cv=2)
    assert search.fit(table, truth).best_params_ == {name: right}
    model = build(cls).fit(table)
    assert_array_equal(clone(model).fit(table).predict(table), model.labels_)


@every_method
def test_every_kind_of_table_gives_the_same_and_none_is_changed(cls):
    table = table_for(cls)
    before, labels = table.copy(), build(cls).fit_predict(table)
    for other in (pl.from_pandas(table), pa.table(table), table.to_numpy(), table.to_numpy().tolist()):
        assert_array_equal(build(cls).fit_predict(other), labels)
    X = numbers_for(cls)
    build(cls).fit(X).predict(X)
    assert table.equals(before)
    assert_array_equal(X, numbers_for(cls))


@every_method
def test_float32_stays_float32(cls):
    model = build(cls).fit(numbers_for(cls).astype(np.float32))
    assert_array_equal(model.labels_, build(cls).fit_predict(numbers_for(cls)))
    if cls._takes != CATEGORIES and hasattr(model, "cluster_centers_"):
        assert model.cluster_centers_.dtype == np.float32


@every_method
def test_columns_match_by_name_and_an_unseen_category_is_no_crash(cls):
    table = table_for(cls)
    model = build(cls).fit(table)
    assert_array_equal(model.predict(table.iloc[:, ::-1].assign(extra=1)), model.labels_)
    if "colour" in table:
        # It can put a row too far from every cluster, for a method that has noise.
        with pytest.warns(UserWarning, match='"colour" has "mauve"') as notices:
            labels = model.predict(table.assign(colour="mauve"))
        assert len(notices) == 1
        assert_array_equal(
            labels, np.where(labels < 0, -1, model.labels_) if cls._finds_shapes or cls is Rock else model.labels_
        )
    with pytest.raises(InputError, match=f'lacks "{table.columns[0]}"'):
        model.predict(table.iloc[:, 1:])


@every_method
def test_gaps_are_skipped_or_the_error_names_a_method_that_can(cls):
    X = np.tile(numbers_for(cls), 3)
    # Copies of a column lie in a plane, which has no density.
    X += cls._is_by_likelihood * np.random.default_rng(0).normal(size=X.shape)
    gapped = np.hstack([X[:, :1], with_gaps(X[:, 1:], 0.05)]) if cls._takes == TWO_VALUED else with_gaps(X, 0.05)
    if get_tags(build(cls)).input_tags.allow_nan:
        labels, expected = build(cls).fit_predict(gapped), build(cls).fit_predict(X)
        # Which rows are noise, and which columns make a subspace cluster, can turn on a gap.
        assert adjusted_rand_score(labels, expected) >= (0.6 if cls._finds_shapes else 1)
    else:
        with pytest.raises(InputError, match=r"is a gap .* can\.$"):
            build(cls).fit(gapped)


@pytest.mark.parametrize("cls", [cls for cls in METHODS.values() if not cls._is_sequential])
def test_weights_act_as_repeated_rows(cls):
    X, weights = as_taken(cls, blobs(40, 3, 1)), np.arange(40) % 4
    weighted, repeated = build(cls).fit(X, sample_weight=weights), build(cls).fit(X.repeat(weights, axis=0))
    assert_array_equal(weighted.predict(X), repeated.predict(X))
    assert_array_equal(weighted.labels_.repeat(weights), repeated.labels_)


@every_method
def test_one_seed_gives_the_same_bits_on_any_threads(cls, monkeypatch):
    monkeypatch.setattr("covey.engine.blocks.MAX_ROWS", 100)
    X, results = as_taken(cls, blobs(700, 4, 5)), set()
    for threads in (1, 2, 4):
        with covey.config(n_threads=threads):
            fitted = vars(build(cls).fit(X))
        results.add(
            pickle.dumps(
                [
                    np.array(v).tobytes()
                    for v in fitted.values()
                    if isinstance(v, np.ndarray | float) and np.array(v).dtype != object
                ]
            )
        )
    assert len(results) == 1


@pytest.mark.parametrize("cls", [cls for cls in METHODS.values() if takes(cls, "max_iter")])
def test_stopping_early_warns(cls):
    X = as_taken(cls, blobs(400, 8, 1))
    with pytest.warns(ConvergenceWarning, match="max_iter"):
        assert build(cls, **{cls._count_option: 9}, max_iter=1).fit(X).converged_ is False


@pytest.mark.parametrize("cls", [cls for cls in METHODS.values() if takes(cls, "record_steps")])
def test_steps_are_tables_and_change_nothing(cls):
    model = build(cls, record_steps=True).fit(table_for(cls))
    assert {type(step) for step in model.steps_} == {pd.DataFrame}
    assert_array_equal(model.labels_, build(cls).fit_predict(table_for(cls)))
    assert not hasattr(model.set_params(record_steps=False).fit(table_for(cls)), "steps_")


@every_method
def test_identifiers_are_left_out_with_a_notice(cls):
    table = table_for(cls)
    with pytest.warns(UserWarning, match='leaves out "id"'):
        model = build(cls).fit(table.assign(id=[f"row-{i}" for i in range(len(table))]))
    assert_array_equal(model.predict(table), build(cls).fit_predict(table))


@every_method
def test_bad_input_is_named_and_leaves_no_half_fit(cls):
    model, X = build(cls), numbers_for(cls)
    cases = [((X[:0],), "no rows"), ((X, None, -np.ones(len(X))), "sample_weight is -1.0 in row 0")]
    if takes(cls, cls._count_option):
        cases.append((([2, 2, 2, 7, 7, 7],), "2 distinct rows"))
    if cls._takes != CATEGORIES:
        for extreme in (np.inf, 1e308):
            cases.append(((pd.DataFrame({"big": [0, extreme, -extreme, 1]}),), 'Row 1, column "big"'))
    for arguments, message in cases:
        with pytest.raises(InputError, match=message):
            model.fit(*arguments)
    with pytest.raises(NotFittedError):
        model.predict(X)
