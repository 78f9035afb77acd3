import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from samples import example, from_r, r_classes
from scipy import stats

from covey import InputError
from covey.classify import NaiveBayes


def test_worked_examples():
    case = example("bayes-naive-categorical")
    X, y = case.given["X"], case.given["y"]
    model = NaiveBayes(families="categorical", floor=0).fit(X, y)
    assert_allclose(model.priors_, case.expected["priors"], atol=1e-5)
    assert_allclose(model.tables_["0"], case.expected["table_0"])
    assert_allclose(model.tables_["1"], case.expected["table_1"])
    assert_allclose(model.predict_proba(X)[:, 0], case.expected["posterior_class_0"], atol=1e-5)
    assert_array_equal(model.predict(X), case.expected["predicted"])
    case = example("bayes-naive-floor")
    for floor, posterior in zip(case.given["floors"], case.expected["posterior"], strict=True):
        model = NaiveBayes(families="categorical", floor=floor).fit(X, y)
        assert_allclose(model.predict_proba([case.given["x_new"]]), [posterior], atol=1e-5)
    model = NaiveBayes(priors=[0.4, 0.6]).fit([0, 1, 2, 4, 5, 6], [0, 0, 0, 1, 1, 1])
    assert_allclose(model.predict_proba([2.45])[0], example("bayes-two-normals").expected["posterior"], atol=1e-5)


def test_e1071_with_gaps():
    model = NaiveBayes(alpha=1).fit(*r_classes("gapped"))
    assert_allclose(model.predict_proba(r_classes("gapped_test")[0]), from_r("classify")["bayes"], atol=1e-9)


def test_an_unseen_category_is_skipped():
    model = NaiveBayes(alpha=1).fit([["red", "s"], ["red", "s"], ["blue", "l"]], list("AAB"))
    with pytest.warns(UserWarning, match='"green" in 1 row'):
        assert model.predict_proba([["green", "s"]])[0, 0] == pytest.approx(9 / 11)


def test_counts_and_waits():
    table = pd.DataFrame({"calls": [0, 0, 5, 7], "hits": [1, 3, 8, 8], "wait": [1.0, 3, 0.5, 0.1]})
    families = {"calls": "poisson", "hits": ("binomial", 8), "wait": "exponential"}
    model = NaiveBayes(families=families, alpha=1).fit(table, list("aabb"))
    joint = (
        stats.poisson.pmf(2, [0.5, 6.5]) * stats.binom.pmf(6, 8, [5 / 18, 17 / 18]) * stats.expon.pdf(1, 0, [2, 0.3])
    )
    assert_allclose(model.predict_proba([[2, 6, 1]])[0], joint / joint.sum())
    with pytest.raises(InputError, match='Row 0, column "calls" is -1'):
        model.predict([[-1, 6, 1]])


def test_pieces_give_one_fit_whatever_each_lacks():
    (X, y), new = r_classes("gapped"), r_classes("test")[0]
    order = np.lexsort([X["p"].fillna(""), y])
    model = NaiveBayes(alpha=0.5)
    for piece in np.split(order[::-1], [10, 11, 200]):
        model.partial_fit(X.iloc[piece], y.iloc[piece], classes=["c", "b", "a"])
    assert_allclose(model.predict_proba(new), NaiveBayes(alpha=0.5).fit(X, y).predict_proba(new))
    with pytest.raises(InputError, match='"d" is not among'):
        model.partial_fit(X[:1], ["d"])


def test_constant_columns_and_a_class_of_one_row():
    rows = [[7, 0, 1], [7, 0, 2], [7, 0, 3], [7, 1, 4], [7, 1, 6], [7, 0, 40]]
    model = NaiveBayes().fit(rows, list("aaabbc"))
    assert model.predict([[9, 0, 5], [7, 1, 2], [7, 0, 38]]).tolist() == list("abc")
