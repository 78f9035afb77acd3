import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from samples import blobs, example, from_r, with_gaps
from sklearn import decomposition
from sklearn.utils.estimator_checks import parametrize_with_checks
from threadpoolctl import threadpool_limits

import covey
from covey import InputError
from covey.decompose import PCA

R = from_r("regress")
D = pd.DataFrame(R["d"]).dropna()


@pytest.fixture(autouse=True, scope="module")
def one_blas_thread():
    """BLAS's threads spin while they wait, which makes the reference answers slow on a busy machine."""
    with threadpool_limits(1):
        yield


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


def wide_table(n_rows=300, width=900, decay=0.8):
    rng = np.random.default_rng(0)
    return rng.normal(size=(n_rows, 60)) * decay ** np.arange(60) @ rng.normal(size=(60, width))


def randomised(n_components=5, **options):
    return PCA(n_components, svd_solver="randomized", **{"random_state": 0} | options)


@pytest.mark.parametrize("normaliser", ["auto", "QR", "LU", "none"])
def test_the_randomised_solver_comes_close_to_the_exact_one(normaliser):
    X = wide_table()
    ours = randomised(power_iteration_normalizer=normaliser, iterated_power=3).fit(X + 1e6)
    exact = decomposition.PCA(5, svd_solver="full").fit(X)
    assert_allclose(ours.components_, exact.components_, atol=1e-6)
    assert_allclose(ours.explained_variance_ratio_, exact.explained_variance_ratio_)
    assert_allclose(ours.transform(X + 1e6), exact.transform(X), atol=1e-4)


def test_the_randomised_solver_sharpens_with_effort_and_is_no_worse_than_scikit_learns():
    X = np.random.default_rng(0).normal(size=(200, 600))
    efforts = [{"iterated_power": 0}, {"iterated_power": 2}, {}, {"n_oversamples": 40}]
    kept = [randomised(**effort).fit(X).explained_variance_.sum() for effort in efforts]
    assert (np.diff([*kept, PCA(5).fit(X).explained_variance_.sum()]) > 0).all()
    assert (
        kept[2] > 0.995 * decomposition.PCA(5, svd_solver="randomized", random_state=0).fit(X).explained_variance_.sum()
    )


def test_the_randomised_solver_keeps_small_components_and_takes_a_table_of_low_rank():
    X = wide_table(decay=0.01)
    assert_allclose(randomised().fit(X).singular_values_, PCA(5).fit(X).singular_values_, rtol=1e-6)
    model = randomised().fit(np.tile(X[:3], (20, 1)))
    assert_allclose(model.components_ @ model.components_.T, np.eye(5), atol=1e-12)
    assert_allclose(model.explained_variance_ratio_[:2].sum(), 1)


def test_the_randomised_solver_takes_weights_as_repeats_and_a_constant_column():
    X = wide_table(decay=1)
    X[:, 7] = 0.1
    weights = np.arange(300) % 3 * (np.arange(300) > 160)
    weighted = randomised(scale=True).fit(X, sample_weight=weights)
    repeated = randomised(scale=True).fit(X.repeat(weights, axis=0))
    assert_allclose(weighted.components_, repeated.components_, atol=1e-10)
    assert_allclose(weighted.explained_variance_, repeated.explained_variance_)
    assert weighted.scale_[7] == 1


def test_the_randomised_solver_gives_the_same_bits_on_any_threads():
    X = wide_table(700, 1_500).astype(np.float32)
    found = set()
    for threads in (1, 2, 4):
        with covey.config(n_threads=threads), threadpool_limits(threads):
            scores = randomised().fit_transform(X)
        found.add(scores.tobytes())
    assert len(found) == 1
    assert scores.dtype == np.float32


@pytest.mark.parametrize("scale", [False, True])
@pytest.mark.parametrize("units", [1e-25, 1e14, np.logspace(-12, 12, 900)], ids=["tiny", "huge", "uneven"])
def test_the_randomised_solver_takes_float32_in_any_units(units, scale):
    X = ((wide_table() + 20) * units).astype(np.float32)
    exact = PCA(5, scale=scale).fit(X.astype(float))
    model = randomised(scale=scale).fit(X)
    assert_allclose(model.explained_variance_, exact.explained_variance_, rtol=1e-6)
    assert_allclose(model.components_, exact.components_, atol=1e-5)


@pytest.mark.parametrize("n_components", [None, 0.9, 20])
def test_the_randomised_solver_is_exact_when_it_would_save_nothing(n_components):
    X = wide_table(30)
    assert np.array_equal(randomised(n_components).fit(X).components_, PCA(n_components).fit(X).components_)


@pytest.mark.parametrize("option", ["iterated_power", "n_oversamples", "power_iteration_normalizer", "random_state"])
def test_the_randomised_solver_names_a_bad_setting(option):
    with pytest.raises(InputError, match=option):
        randomised(**{option: -1}).fit(wide_table(30))


@pytest.mark.filterwarnings("ignore::UserWarning")
@parametrize_with_checks(
    [PCA(2), PCA(1, svd_solver="randomized", n_oversamples=1, random_state=0)],
    expected_failed_checks=lambda pca: (
        {} if pca.svd_solver == "auto" else {"check_estimators_pickle": "It fits to gaps, which only NIPALS takes."}
    ),
)
def test_scikit_learn_checks(estimator, check):
    check(estimator)
