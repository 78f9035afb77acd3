import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from samples import blobs, example, from_r
from sklearn import cross_decomposition

from covey.regress import PCR, PLSRegression

R = from_r("regress")
D = pd.DataFrame(R["d"]).dropna()


def same_but_for_signs(ours, theirs, atol=1e-5):
    assert_allclose(ours * np.sign((ours * np.array(theirs)).sum(axis=0)), theirs, atol=atol)


def test_the_examples_of_one_response():
    for cls, name in ((PCR, "pca-regression"), (PLSRegression, "pls-one-response")):
        case = example(name)
        model = cls(2).fit(case.given["X"], case.given["y"])
        assert_allclose(model.coef_[0], case.expected["coef"], atol=1e-5)
        assert_allclose(
            100 * model.variance_explained_.T, [case.expected[f"cumulative_{side}_percent"] for side in "xy"], atol=1e-5
        )
    assert_allclose(model.vip_, case.expected["vip_usual"], atol=1e-5)


@pytest.mark.parametrize("name", ["pls-one-response-factors", "pls-two-responses-factors"])
def test_the_examples_of_factors(name):
    case = example(name)
    model = PLSRegression(case.given["components"]).fit(case.given["X"], case.given.get("y", case.given.get("Y")))
    # The book gives the loadings a length of 1.
    lengths = np.linalg.norm(model.x_loadings_, axis=0)
    for ours, key in (
        (model.x_scores_ * lengths, "T"),
        (model.x_weights_ * lengths, "W"),
        (model.x_loadings_ / lengths, "P"),
    ):
        same_but_for_signs(ours, case.expected[key])
    assert_allclose(np.linalg.norm(model.y_loadings_, axis=0) / lengths, case.expected["b"], atol=1e-5)
    if "two" in name:
        assert_allclose(model.coef_.T, example("pls-two-responses").expected["coef"], atol=1e-5)


@pytest.mark.parametrize(("cls", "name"), [(PLSRegression, "pls"), (PCR, "pcr")])
@pytest.mark.parametrize("is_tall", [False, True])
def test_rs_pls(cls, name, is_tall, monkeypatch):
    monkeypatch.setattr("covey.regress.latent._is_tall", lambda _: is_tall)
    options = {"formula": "y + z ~ a + b + w + k + g", "scale": True, "cv": np.arange(len(D)) % 5}
    assert_allclose(cls(3, **options).fit(D).predict(D[:3]), R[name]["fitted"], atol=1e-8)
    assert_allclose(cls(4, **options).fit(D).variance_explained_["X"], R[name]["x"])
    model = cls("cv", **options).fit(D)
    assert_allclose(model.cv_errors_[1:5], R[name]["errors"])
    assert model.n_components_ == (model.cv_errors_**2).sum(axis=1).idxmin()


def test_pls_of_a_wide_table_is_scikit_learns():
    X = blobs(20, 60, 4)
    ours, theirs = (
        cls(4, scale=False).fit(X, X[:, :9].sum(axis=1)) for cls in (PLSRegression, cross_decomposition.PLSRegression)
    )
    for name in ("coef_", "x_weights_", "x_scores_", "y_scores_", "y_loadings_"):
        assert_allclose(getattr(ours, name), getattr(theirs, name), atol=1e-8)
