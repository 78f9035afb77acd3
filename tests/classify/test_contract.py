"""What every classifier does."""

import pickle
from functools import partial

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from samples import r_classes
from sklearn.exceptions import NotFittedError
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import make_pipeline
from sklearn.utils.estimator_checks import parametrize_with_checks

import covey
from covey import InputError
from covey.classify import SVC, DecisionTreeClassifier, KNeighborsClassifier, QuadraticDiscriminantAnalysis
from covey.classify.base import CLASSIFIERS
from covey.engine.errors import Notice
from covey.regress import LogisticRegression
from covey.table import Scaler

MAKERS = CLASSIFIERS | {
    "qda": partial(QuadraticDiscriminantAnalysis, shrinkage="auto"),
    "svm": partial(SVC, probability=True, scale=True, random_state=0, tol=1e-9),
    "knn": partial(KNeighborsClassifier, 15),
    **{name: partial(DecisionTreeClassifier, algorithm=name, min_samples_leaf=12) for name in ("c4.5", "chaid")},
    "tree": partial(DecisionTreeClassifier, min_samples_leaf=12),
}
pytestmark = pytest.mark.filterwarnings("ignore:Left out .* with gaps", "ignore:There are gaps", "ignore:Separation")
every_classifier = pytest.mark.parametrize("make", MAKERS.values(), ids=MAKERS)
(X, Y), NEW = r_classes("gapped"), r_classes("gapped_test")[0]


SUITED = {"qda": {"shrinkage": "auto"}, "svm": {"tol": 1e-12}}


@pytest.mark.filterwarnings("ignore::UserWarning")
@parametrize_with_checks([cls(**SUITED.get(name, {})) for name, cls in CLASSIFIERS.items()])
def test_scikit_learn_checks(estimator, check):
    check(estimator)


@every_classifier
def test_it_learns_from_categories_gaps_and_text_labels(make, tmp_path):
    before, model = X.copy(), make().fit(X, Y)
    assert model.score(*r_classes("train")) > Y.value_counts(normalize=True).max() + 0.1
    assert X.equals(before)
    chances = model.predict_proba(NEW)
    assert_allclose(chances.sum(axis=1), 1)
    assert_array_equal(model.predict(NEW), model.classes_[chances.argmax(axis=1)])
    covey.save(model, tmp_path / "model.covey")
    for twin in (pickle.loads(pickle.dumps(model)), covey.load(tmp_path / "model.covey")):
        assert vars(twin).keys() == vars(model).keys()
        assert_array_equal(twin.predict_proba(NEW.iloc[:, ::-1].assign(extra=1)), chances)
    for other in (pl.from_pandas(X), pa.table(X), X.to_numpy()):
        assert_allclose(make().fit(other, Y.tolist()).predict_proba(NEW), chances)
    with pytest.warns(UserWarning) as notices:
        assert np.isfinite(model.predict_proba(NEW.assign(p="unseen", u=np.nan))).all()
    assert sum('"p" has "unseen" in 60 rows' in str(notice.message) for notice in notices) == 1


@every_classifier
def test_priors_and_costs_follow_one_rule(make):
    costs = np.array([[0, 1, 2], [3, 0, 1], [9, 2, 0]])
    model, plain = make(costs=costs).fit(X, Y), make().fit(X, Y)
    assert_array_equal(model.predict(NEW), model.classes_[(model.predict_proba(NEW) @ costs).argmin(axis=1)])
    assert (model.predict(X) == "c").sum() > (plain.predict(X) == "c").sum()
    by_name = make(costs={("a", "c"): 2, ("b", "a"): 3, ("c", "a"): 9, ("c", "b"): 2}).fit(X, Y)
    assert_array_equal(by_name.predict(NEW), model.predict(NEW))
    tilted = make(priors={"a": 0.1, "b": 0.1, "c": 0.8}).fit(X, Y)
    assert (tilted.predict(X) == "c").sum() > (plain.predict(X) == "c").sum()
    if not isinstance(plain, DecisionTreeClassifier):
        expected = plain.predict_proba(NEW) * tilted.priors_ / plain.priors_
        assert_allclose(tilted.predict_proba(NEW), expected / expected.sum(axis=1, keepdims=True), atol=1e-9)


@every_classifier
def test_weights_act_as_repeated_rows(make):
    weights = np.arange(len(X)) % 4
    rows, options = np.arange(len(X)).repeat(weights), {"probability": False} if isinstance(make(), SVC) else {}
    weighted, repeated = make(**options).fit(X, Y, weights), make(**options).fit(X.iloc[rows], Y.iloc[rows])
    method = "decision_function" if options else "predict_proba"
    assert_allclose(getattr(weighted, method)(NEW), getattr(repeated, method)(NEW), atol=1e-4)


@every_classifier
def test_the_same_bits_on_any_threads(make, monkeypatch):
    monkeypatch.setattr("covey.engine.blocks.MIN_WORK", 500)
    monkeypatch.setattr("covey.classify.class_sums.BLOCK_ROWS", 50)
    results = set()
    for threads in (1, 4):
        with covey.config(n_threads=threads):
            results.add(make().fit(X, Y).predict_proba(X).tobytes())
    assert len(results) == 1


@pytest.mark.parametrize("make", [make for make in MAKERS.values() if make is not LogisticRegression], ids=lambda _: "")
def test_rows_with_no_target_are_counted(make):
    has_target = np.arange(len(X)) % 50 != 7
    with pytest.warns(Notice, match=r"8 rows with no target \(the first is row 7\)"):
        model = make().fit(X, Y.where(has_target))
    assert_allclose(model.predict_proba(NEW), make().fit(X[has_target], Y[has_target]).predict_proba(NEW), atol=0.07)


@every_classifier
def test_bad_input_is_named_and_leaves_no_half_fit(make):
    cases = [
        ({}, ["a"] * 400, 'only one class, "a"'),
        ({}, Y[:9], "9 labels, but there are 400 rows"),
        ({}, np.linspace(0, 1, 400), "continuous"),
        ({"priors": [0.5, 0.6, 0.1]}, Y, "sum to 1"),
        ({"costs": {"d": 2}}, Y, 'no class "d"'),
        ({"costs": [1, 2]}, Y, r"shape \(2,\)"),
    ]
    for options, y, message in cases:
        with pytest.raises(InputError, match=message):
            (model := make(**options)).fit(X, y)
        with pytest.raises(NotFittedError):
            model.predict(X)
    with pytest.raises(InputError, match='Row 1, column "big"'):
        make().fit(pd.DataFrame({"big": [0, 1e308, -1e308, 1]}), [0, 1, 0, 1])


@every_classifier
def test_far_from_the_origin_and_in_a_grid_search(make):
    rows, classes = 1e9 + np.r_[0:30, 100:130][:, None], np.repeat([False, True], 30)
    assert_array_equal(make().fit(rows, classes).predict(rows), classes)
    pipeline = make_pipeline(Scaler(), make())
    grid = {f"{pipeline.steps[1][0]}__priors": [[0, 0, 1], None]}
    assert list(GridSearchCV(pipeline, grid, cv=2).fit(X, Y).best_params_.values()) == [None]


@every_classifier
@pytest.mark.parametrize("dtype", [object, "category", "Int64", "boolean"])
def test_score_leaves_out_rows_with_no_target(make, dtype):
    y = (Y == "a").astype("Int64").astype(dtype)
    has_target = np.arange(len(X)) % 50 != 7
    weights = np.arange(len(X)) % 3
    model = make().fit(X, y)
    with pytest.warns(Notice, match=r"8 rows with no target \(the first is row 7\)"):
        score = model.score(X, y.where(has_target), weights)
    assert score == pytest.approx(np.average(model.predict(X) == (Y == "a"), weights=weights * has_target))
    with pytest.warns(Notice, match="no target"), pytest.raises(InputError, match="nothing to score"):
        model.score(X, [None] * len(X))


@pytest.mark.filterwarnings("ignore::covey.engine.errors.Notice")
@every_classifier
@pytest.mark.parametrize("new", ["unseen", "declared", 7])
def test_unseen_levels_of_any_kind_leave_the_other_rows_alone(make, new):
    random = np.random.default_rng(0)
    levels = {
        "word": random.choice(list("pqr"), len(X)),
        "pair": random.choice(["on", "off"], len(X)),
        "flag": random.random(len(X)) < 0.5,
        "code": pd.Categorical(random.choice([10, 20, 30], len(X))),
        "rank": pd.Categorical(random.choice(["low", "high"], len(X)), ["low", "declared", "high"], ordered=True),
    }
    table = X.assign(**levels)
    model = make().fit(table, Y)
    rows = table[:6].astype(dict.fromkeys(levels, object))
    for row, name in enumerate(levels):
        rows.loc[rows.index[row], name] = new
    assert_allclose(model.predict_proba(rows).sum(axis=1), 1)
    for method in ("predict_proba", "decision_function", "transform", "apply"):
        if answer := getattr(model, method, None):
            assert np.isfinite(answer(rows)).all()
            assert_allclose(answer(rows)[5], answer(table)[5], atol=1e-9)
