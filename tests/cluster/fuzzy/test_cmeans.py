import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from samples import blobs, example, from_r, with_gaps

from covey import InputError
from covey.cluster import Fanny, FuzzyCMeans

R = from_r("medoids")
unsettled = pytest.mark.filterwarnings("ignore::sklearn.exceptions.ConvergenceWarning")


def naive_step(X, centres, m, weights):
    present = ~np.isnan(X)
    costs = np.nansum((X[:, None] - centres) ** 2, axis=2) / present.mean(axis=1, keepdims=True)
    memberships = costs ** (-1 / (m - 1)) / (costs ** (-1 / (m - 1))).sum(axis=1, keepdims=True)
    pulls = weights[:, None] * memberships**m
    return pulls.T @ np.nan_to_num(X) / (pulls.T @ present), memberships, (pulls * costs).sum()


def test_the_worked_examples_of_c_means():
    given, first, tolerance = vars(example("fuzzy-one-step")).values()
    model = FuzzyCMeans(3, init=first["centers"]).fit(given["X"])
    expected = example("fuzzy-cmeans").expected
    assert_allclose(model.cluster_centers_, expected["centers"], atol=tolerance)
    assert_allclose(model.memberships_, expected["membership"], atol=tolerance)
    assert_array_equal(model.labels_, expected["labels"])
    model.cluster_centers_ = np.array(first["centers"])
    assert_allclose(model.predict_proba(given["X"]), first["membership"], atol=tolerance)


@pytest.mark.parametrize("case", R["cmeans"], ids=lambda case: case["m"])
def test_c_means_matches_r(case):
    model = FuzzyCMeans(4, m=case["m"], init=R["start"], tol=1e-9).fit(R["X"], sample_weight=R["weights"])
    assert_allclose(model.cluster_centers_, case["centres"], atol=1e-5)
    assert_allclose(model.memberships_, case["memberships"], atol=1e-5)


@unsettled
@pytest.mark.filterwarnings("ignore:.*have merged")
@given(
    st.sampled_from([9, 33, 200, 9000]),
    st.integers(1, 12),
    st.integers(1, 7),
    st.sampled_from([1.2, 2, 3.5]),
    st.booleans(),
    st.sampled_from([np.float32, np.float64]),
)
def test_a_step_of_c_means_is_the_formula(n_rows, width, k, m, gaps, dtype):
    whole, weights = blobs(n_rows, width, 3, dtype=dtype), 1.0 + np.arange(n_rows) % 3
    X, start, tolerance = with_gaps(whole, 0.2 * gaps), whole[:k] + 0.1, 2e-3 if dtype == np.float32 else 1e-9
    model = FuzzyCMeans(k, m=m, init=start, max_iter=1).fit(X, sample_weight=weights)
    assert_allclose(model.cluster_centers_, naive_step(X.astype(float), start, m, weights)[0], atol=tolerance)
    _, memberships, objective = naive_step(X.astype(float), model.cluster_centers_, m, weights)
    assert_allclose(model.memberships_, memberships, atol=tolerance)
    assert_allclose([model.inertia_, -model.score(X, sample_weight=weights)], objective, rtol=tolerance)


def test_a_fuzzifier_near_one_and_rows_far_from_the_origin():
    model = FuzzyCMeans(2, m=1.001, init=[0, 0.11]).fit([0, 0.01, 0.10, 0.11])
    assert_allclose(model.cluster_centers_.ravel(), [0.005, 0.105])
    assert_allclose(model.memberships_, [[1, 0], [1, 0], [0, 1], [0, 1]])
    far = FuzzyCMeans(2, random_state=0).fit(np.array([[30000], [30001], [30010], [30011]], np.float32))
    assert_allclose(far.cluster_centers_.ravel(), [30000.5, 30010.5], atol=0.01, rtol=0)
    for cls in (FuzzyCMeans, Fanny):
        with pytest.raises(InputError, match="m must be a finite number above 1"):
            cls(2, m=1).fit([0, 1, 2])


def test_centres_stay_apart_or_there_is_a_warning():
    model = FuzzyCMeans(20, random_state=0).fit(10 * np.eye(20).repeat(5, axis=0))
    assert_allclose(model.cluster_centers_, 10 * np.eye(20))
    with pytest.warns(UserWarning, match="3 fuzzy centres have merged into 1"):
        FuzzyCMeans(3, random_state=0).fit(blobs(300, 30, 1))
    with pytest.warns(UserWarning, match="close to 1/3"):
        Fanny(3).fit(blobs(100, 30, 1))
