import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from samples import example, from_r, r_classes
from scipy import stats
from sklearn import discriminant_analysis as peer
from sklearn.datasets import load_iris

from covey import InputError
from covey.classify import LinearDiscriminantAnalysis as LDA
from covey.classify import QuadraticDiscriminantAnalysis as QDA
from covey.engine.errors import Notice

R = from_r("classify")
BOOK = example("lda-fisher").given["X"], example("lda-fisher").given["y"]
NUMBERS = ["u", "v", "w"]


def close(ours, name, key):
    assert_allclose(ours, example(name).expected[key], atol=1e-5)


def signed_as(ours, theirs):
    return ours * np.sign((ours * np.reshape(theirs, ours.shape)).sum(axis=0))


def test_the_linear_examples():
    model, X = LDA().fit(*BOOK), BOOK[0]
    close(model.covariance_, "lda-fisher", "pooled_covariance")
    close(model.fisher_direction_, "lda-fisher", "w")
    close(model.fisher_cutoff_, "lda-fisher", "cutoff")
    close(model.scalings_.ravel(), "lda-canonical", "scaling")
    close(model.transform(X).ravel(), "lda-canonical", "scores")
    close(model.predict_proba(X)[:, 0], "lda-posterior", "posterior_class_0")
    functions = np.diff(example("lda-posterior").expected["discriminants"]).ravel()
    assert_allclose([model.decision_function(X), X @ model.coef_[0] + model.intercept_], [functions] * 2, atol=1e-5)
    close(LDA(priors="equal").fit(*BOOK).predict_proba(X)[:, 0], "lda-equal-priors", "posterior_class_0")
    close(LDA(costs=[5, 1]).fit(*BOOK).predict(X), "lda-costs", "predicted")


def test_the_quadratic_example():
    model = QDA().fit(*BOOK)
    close(model.covariance_, "lda-fisher", "class_covariances")
    close(model.predict_proba(BOOK[0])[:, 0], "lda-quadratic", "posterior_class_0")
    functions = np.diff(example("lda-quadratic").expected["discriminants"]).ravel()
    assert_allclose(model.decision_function(BOOK[0]), functions, atol=1e-5)


def test_the_iris_examples():
    X, y = (part[np.r_[0:30, 50:80, 100:130]] for part in load_iris(return_X_y=True))
    for model, name in ((QDA().fit(X, y), "lda-quadratic-iris"), (LDA().fit(X, y), "lda-iris")):
        close(np.flatnonzero(model.predict(X) != y), name, "misclassified")
        close(model.predict_proba(X)[50], name, "misclassified_posterior")
    close(signed_as(model.scalings_, example(name).expected["scaling"]), name, "scaling")
    close(model.explained_variance_ratio_, name, "trace_share")


def test_mass_with_categories():
    (X, y), new, expected = r_classes("train"), r_classes("test")[0], R["discriminants"]
    model = LDA(priors=R["priors"]).fit(X, y)
    assert_allclose(model.predict_proba(new), expected["lda"], atol=1e-9)
    assert_allclose(signed_as(model.transform(new), expected["scores"]), expected["scores"], atol=1e-9)
    assert_allclose(model.explained_variance_ratio_, expected["trace"])
    assert model.columns_[2:5] == ("w", "p=l", "p=m")
    assert_allclose(QDA().fit(X.drop(columns="p"), y).predict_proba(new), expected["qda"], atol=1e-9)


def test_shrinkage_is_scikit_learns_but_for_the_divisor():
    X, y = load_iris(return_X_y=True)
    theirs = peer.LinearDiscriminantAnalysis("lsqr", 0.3).fit(X, y)
    assert_allclose(LDA(shrinkage=0.3).fit(X, y).covariance_, theirs.covariance_ * 150 / 147)
    assert_allclose(QDA(reg_param=0.2).fit(X, y).covariance_[0], 0.8 * np.cov(X[:50].T) + 0.2 * np.eye(4))


def test_automatic_shrinkage_helps_a_wide_table_in_any_units():
    rng, y = np.random.default_rng(0), np.arange(2060) % 2
    X = rng.normal(size=(2060, 50)) + 0.5 * y[:, None]
    shrunk = LDA(shrinkage="auto").fit(X[:60], y[:60])
    assert shrunk.score(X[60:], y[60:]) > 0.9 > 0.8 > LDA().fit(X[:60], y[:60]).score(X[60:], y[60:])
    units = np.logspace(-6, 6, 50)
    assert_allclose(LDA(shrinkage="auto").fit(X[:60] * units, y[:60]).coef_ * units, shrunk.coef_)


@pytest.mark.parametrize("cls", [LDA, QDA])
def test_gaps_are_integrated_out(cls):
    (X, y), new = r_classes("gapped"), r_classes("gapped_test")[0][NUMBERS].dropna(how="all").to_numpy()
    model = cls().fit(X[NUMBERS], y)
    covariances = np.broadcast_to(model.covariance_, (3, 3, 3))
    for row, has, ours in zip(new, ~np.isnan(new), model.predict_proba(new), strict=True):
        parts = zip(model.means_, covariances, strict=True)
        joint = model.priors_ * [stats.multivariate_normal.pdf(row[has], m[has], c[np.ix_(has, has)]) for m, c in parts]
        assert_allclose(ours, joint / joint.sum(), atol=1e-7)
    rows = np.random.default_rng(0).multivariate_normal([0, 0], [[1, 0.9], [0.9, 1]], 6000)
    rows[rows[:, 0] > 0.3, 1] = np.nan
    assert_allclose(cls().fit(rows, np.arange(6000) % 2).means_, 0, atol=0.07)


def test_a_gap_has_its_expected_score():
    model = LDA().fit(*BOOK)
    (m0, m1), slope = model.means_.T, model.covariance_[0, 1] / model.covariance_[0, 0]
    expected = model.predict_proba([[6, np.nan]])[0] @ (m1 + slope * (6 - m0))
    assert_allclose(model.transform([[6, np.nan]]), model.transform([[6, expected]]))


def test_a_singular_class_is_named_with_the_way_out():
    X, y = [[0, 0], [1, 0], [2, 0], [3, 0], [5, 4], [6, 7], [8, 5], [9, 9]], list("AAAABBBB")
    for rows, cause in ((X, "only one value"), (np.array(X) @ [[1, 1], [-1, 1]], "collinear")):
        with pytest.raises(InputError, match=f'class "A" is singular.*{cause}.*shrinkage.*reg_param'):
            QDA().fit(rows, y)
        for options in ({"shrinkage": "auto"}, {"shrinkage": 0.1}, {"reg_param": 0.1}):
            assert_array_equal(QDA(**options).fit(rows, y).predict(rows), y)


def test_redundant_columns_change_nothing_and_a_giveaway_is_named():
    X, y = np.array(BOOK[0]), np.array(BOOK[1])
    wider = np.c_[X, X.sum(axis=1), np.full(9, 0.1)]
    assert_allclose(LDA().fit(wider, y).predict_proba(wider), LDA().fit(X, y).predict_proba(X))
    with pytest.warns(Notice, match='only one value of "2"'):
        assert LDA().fit(np.c_[X, y], y).score(np.c_[X, y], y) == 1
