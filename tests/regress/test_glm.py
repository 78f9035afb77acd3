import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from samples import example, from_r
from sklearn import linear_model as peer
from sklearn.exceptions import ConvergenceWarning
from sklearn.utils.estimator_checks import parametrize_with_checks

from covey import InputError
from covey.engine.errors import Notice
from covey.regress import PCR, LinearRegression, LogisticRegression, OrdinalRegression, PLSRegression, PoissonRegression

R = from_r("regress")
D = pd.DataFrame(R["d"])
pytestmark = pytest.mark.filterwarnings("ignore:Left out 2 rows")


def fitted(estimator, name):
    case = example(name)
    model = estimator.fit(case.given["X"], case.given["y"])
    if "probabilities" in case.expected:
        assert_allclose(model.predict_proba(case.given["X"]), case.expected["probabilities"], atol=case.tolerance)
        assert_array_equal(model.predict(case.given["X"]), case.expected["predicted"])
    return model, case.expected


def test_the_logistic_examples():
    model, expected = fitted(LogisticRegression(), "logistic-binary")
    assert_allclose(model.summary().iloc[:, :4].T, [expected[key] for key in ("coef", "se", "z", "p")], atol=1e-4)
    assert_allclose(model.odds_ratios_[0], np.exp(expected["coef"][1:]), rtol=1e-5)
    model, expected = fitted(LogisticRegression(), "logistic-multinomial")
    assert_allclose(model.summary().iloc[:, :2].T, [np.ravel(expected["coef"]), np.ravel(expected["se"])], atol=1e-3)
    model, expected = fitted(LogisticRegression(reference_class=2), "logistic-multinomial-last-reference")
    assert_allclose(np.c_[model.intercept_, model.coef_], [*expected["coef"], [0, 0, 0]], atol=1e-3)


def test_the_ordinal_examples():
    model, expected = fitted(OrdinalRegression(), "logistic-cumulative")
    table = [expected["coef"] + expected["thresholds"], expected["coef_se"] + expected["threshold_se"]]
    assert_allclose(model.summary().iloc[:, :2].T, table, atol=1e-3)
    assert_allclose([model.deviance_, model.aic_], [expected["deviance"], expected["aic"]], atol=1e-5)
    for name, shared in (("parallel", True), ("free", False)):
        model, expected = fitted(OrdinalRegression(link="adjacent", shared_slopes=shared), f"logistic-adjacent-{name}")
        assert_allclose(
            np.append(model.intercept_, model.coef_), np.append(expected["intercepts"], expected["coef"]), atol=1e-4
        )


@pytest.mark.parametrize(
    ("name", "estimator"),
    [
        ("binary", LogisticRegression("yes ~ a + log(b) + g")),
        ("counts", PoissonRegression("count ~ a + g + offset(log(w))")),
    ],
)
def test_glm(name, estimator):
    model, expected = estimator.fit(D), R[name]
    assert_allclose(model.summary().iloc[:, :2].T, [expected["coef"], expected["se"]], atol=1e-7)
    assert_allclose(
        [model.deviance_, model.null_deviance_, model.aic_], [expected[key] for key in ("deviance", "null", "aic")]
    )


def test_offsets_intervals_and_overdispersion():
    table, expected = D[["a", "g"]], R["counts"]
    model = PoissonRegression().fit(table, D["count"], offset=np.log(D["w"]))
    limits = np.log(model.predict_interval(table[:3], offset=np.log(D["w"][:3])))
    assert_allclose(
        [limits["prediction"], (limits["upper"] - limits["lower"]) / 3.919928],
        [expected["link"], expected["link_se"]],
        atol=1e-6,
    )
    assert_allclose(
        PoissonRegression("count ~ a + g + offset(log(w))", quasi=True).fit(D).summary()["std_error"],
        R["quasi"],
        atol=1e-7,
    )
    with pytest.warns(Notice, match="Overdispersion"):
        assert "quasi=True" in str(PoissonRegression("I(3 * count) ~ a").fit(D).summary())
    with pytest.raises(InputError, match=r'"z" is -.* in row'):
        PoissonRegression("z ~ b").fit(D)


def test_polr():
    model, expected = OrdinalRegression("grade ~ a + g").fit(D), R["polr"]
    assert_allclose(model.summary().iloc[:, :2].T, [expected["coef"] + expected["zeta"], expected["se"]], atol=1e-5)
    assert model.aic_ == pytest.approx(expected["aic"])


@pytest.mark.parametrize("name", ["multinomial", "cumulative", "adjacent", "adjacent_shared"])
def test_vgam(name):
    if name == "multinomial":
        model = LogisticRegression("grade ~ a + h", reference_class=1).fit(D)
    else:
        model = OrdinalRegression("grade ~ a + h", link=name.partition("_")[0], shared_slopes="shared" in name).fit(D)
    assert model.log_likelihood_ == pytest.approx(R[name]["loglik"])
    assert_allclose(np.sort(model.summary()["std_error"]), np.sort(R[name]["se"]), atol=1e-5)
    assert_allclose(model.predict_proba(D[:3]), R[name]["chances"], atol=1e-5)


def test_cut_points_are_in_the_declared_order():
    grades = pd.Categorical(["low"] * 2 + ["mid"] * 5 + ["high"] * 3, ["low", "mid", "high"], ordered=True)
    model = OrdinalRegression("y ~ 1").fit(pd.DataFrame({"y": grades}))
    assert model.summary()["estimate"].round(6).to_dict() == {"low|mid": -1.386294, "mid|high": 0.847298}
    with pytest.warns(Notice, match="sorted"):
        OrdinalRegression("y ~ 1").fit(pd.DataFrame({"y": list(grades)}))


@pytest.mark.parametrize(
    ("x", "y", "odds"),
    [([0, 0, 0, 1, 1, 1], [0, 0, 0, 1, 1, 1], [1 / 7, 49]), ([0, 0, 0, 0, 1, 1, 1], [0, 0, 1, 1, 1, 1, 1], [1, 7])],
)
def test_separation_is_flagged_and_firth_is_the_way_out(x, y, odds):
    with pytest.warns(ConvergenceWarning, match=r'Separation: "0".*firth=True'):
        assert LogisticRegression().fit(x, y).separated_
    assert_allclose(LogisticRegression(firth=True).fit(x, y).summary()["odds_ratio"], odds)


def test_firths_multinomial_adds_a_half_to_each_cell_of_a_full_model():
    model = LogisticRegression(firth=True).fit([0] * 5 + [1] * 4, list("aaabbbccc"))
    assert_allclose(model.predict_proba([0, 1]), [np.array([3.5, 2.5, 0.5]) / 6.5, np.array([0.5, 1.5, 3.5]) / 5.5])


@pytest.mark.parametrize("response", ["yes", "grade"])
def test_a_penalty_is_scikit_learns_when_asked_for(response):
    X = D[["b", "y", "z"]]
    ours, theirs = (
        cls(C=0.3, tol=1e-10, solver="newton-cholesky").fit(X, D[response])
        for cls in (LogisticRegression, peer.LogisticRegression)
    )
    assert_allclose(ours.predict_proba(X), theirs.predict_proba(X), atol=1e-7)


def test_a_large_table_with_a_rare_redundant_and_far_column():
    rng = np.random.default_rng(0)
    X = np.c_[rng.normal(size=(60_000, 2)), np.arange(60_000) % 3000 == 1]
    y = X @ [1, -1, 0.5] + rng.logistic(size=60_000) > 0
    theirs = peer.LogisticRegression(C=np.inf, solver="newton-cholesky", tol=1e-12).fit(X, y)
    with pytest.warns(Notice, match='Dropped "3"'):
        model = LogisticRegression().fit(np.c_[X + np.array([1e7, 0, 0]), X[:, 1] - X[:, 2]], y)
    assert_allclose(model.coef_[:, :3], theirs.coef_, atol=1e-6)
    with pytest.warns(ConvergenceWarning, match="max_iter"):
        assert not LogisticRegression(max_iter=1).fit(X[:99, :2], y[:99]).converged_


@pytest.mark.filterwarnings("ignore::UserWarning")
@parametrize_with_checks([LinearRegression(), OrdinalRegression(), PoissonRegression(), PLSRegression(1), PCR(1)])
def test_scikit_learn_checks(estimator, check):
    check(estimator)
