import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from samples import blobs, example, from_r, with_gaps
from sklearn import decomposition
from sklearn.utils.estimator_checks import parametrize_with_checks

from covey import InputError
from covey.decompose import PCA

R = from_r("regress")
D = pd.DataFrame(R["d"]).dropna()


def same_but_for_signs(ours, theirs, atol=1e-5):
    assert_allclose(ours * np.sign((ours * np.array(theirs)).sum(axis=0)), theirs, atol=atol)


@pytest.mark.parametrize("solver", ["svd", "eigen", "nipals"])
def test_each_solver_gives_the_firms_and_prcomp(solver):
    case = example("pca-firms")
    model = PCA(scale=True, svd_solver=solver).fit(case.given["X"])
    assert_allclose(
        model.summary().iloc[:, :3].T,
        [case.expected[key] for key in ("sdev", "eigenvalues", "variance_ratio")],
        atol=1e-5,
    )
    assert_allclose(
        [model.mean_, model.scale_], [example("pca-sums-of-squares").expected[key] for key in ("mean", "sd")], atol=1e-4
    )
    same_but_for_signs(model.transform(case.given["X"]), case.expected["scores"])
    assert_allclose(model.inverse_transform(model.transform(case.given["X"])), case.given["X"])
    model = PCA(scale=True, svd_solver=solver).fit(D.reindex(range(150)).fillna(pd.DataFrame(R["d"]))[list("bwyz")])
    same_but_for_signs(model.components_.T, R["pca"]["rotation"], 1e-7)


@pytest.mark.parametrize("options", [{}, {"n_components": 0.9, "whiten": True}])
@pytest.mark.parametrize("origin", [0, 1e7])
def test_changing_scikit_learns_import_is_enough(options, origin):
    X = blobs(50_000, 5, 4)
    ours, theirs = PCA(**options).fit(X + origin), decomposition.PCA(**options, svd_solver="full").fit(X)
    assert_allclose(ours.components_, theirs.components_, atol=1e-6)
    assert_allclose(ours.transform(X[:9] + origin), theirs.transform(X[:9]), atol=1e-6)


def test_nipals_sees_through_gaps():
    rng = np.random.default_rng(0)
    X = rng.normal(size=(400, 1)) * [3, -2, 1, 2, 1] + rng.normal(0, 0.05, (400, 5))
    gapped = with_gaps(X, 0.2)
    model = PCA(1).fit(gapped)
    assert_allclose(model.components_, PCA(1).fit(X).components_, atol=0.01)
    assert np.abs(model.inverse_transform(model.transform(gapped)) - X).mean() < 0.1
    with pytest.raises(InputError, match='"nipals" can'):
        PCA(svd_solver="svd").fit(gapped)


@pytest.mark.filterwarnings("ignore::UserWarning")
@parametrize_with_checks([PCA(2)])
def test_scikit_learn_checks(estimator, check):
    check(estimator)
