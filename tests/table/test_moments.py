import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from samples import blobs, example, with_gaps

from covey import InputError
from covey.table import Moments, describe


def close(actual, expected):
    assert_allclose(actual, expected, atol=1e-5)


def with_moments(n, mean, variance, **_):
    return Moments([mean - variance**0.5, mean + variance**0.5] * (n // 2))


def test_worked_means_and_medians():
    for name in ("moments-salary-outlier", "moments-median", "moments-median-outlier"):
        case = example(name)
        lines = describe(np.transpose(case.given.get("samples") or [case.given["x"]]))
        for field, expected in case.expected.items():
            close(lines[field].astype(float), expected)
    case = example("moments-mean-linearity")
    x, y = np.array(case.given["x"]), np.array(case.given["y"])
    close(Moments(np.c_[x + y, case.given["c"] * x]).mean, list(case.expected.values()))


def test_worked_variances():
    case = example("moments-table-lengths")
    moments = Moments(np.transpose(case.given["samples"]))
    close([moments.mean, moments.variance(ddof=0) ** 0.5], [case.expected["mean"], case.expected["sd"]])
    case = example("moments-add-point")
    moments = with_moments(**case.given).add([case.given["new_value"]])
    close([*moments.mean, *moments.variance(ddof=0)], list(case.expected.values()))
    case = example("moments-squared-error")
    moments = with_moments(**case.given)
    close(
        moments.weight * (moments.variance(0) + (case.given["v"] - moments.mean) ** 2), case.expected["squared_error"]
    )


@pytest.mark.parametrize("name", ["moments-correlation-line", "moments-correlation-hexagon"])
def test_worked_correlations(name):
    close(Moments(example(name).given["X"]).correlation()[0, 1], example(name).expected["correlation"])


def test_worked_covariances():
    case = example("moments-affine")
    X = np.array(case.given["X"])
    for prefix, rows in [("", X), ("image_", X @ np.transpose(case.given["A"]) + case.given["b"])]:
        close(Moments(rows).mean, case.expected[f"{prefix}mean"])
        close(Moments(rows).covariance(ddof=0), case.expected[f"{prefix}covariance"])
    case = example("moments-pooled-covariance")
    pooled = Moments(case.given["X"]).merge(Moments(case.given["Y"]))
    close(pooled.mean, case.expected["mean"])
    close(pooled.covariance(ddof=0), case.expected["covariance"])


@given(st.integers(0, 99), st.integers(1, 38), st.sampled_from([0, 1e9]))
def test_adding_merging_and_removing_match_numpy(seed, cut, offset):
    X = blobs(40, 3, 2, seed).round(3) * 1024 // 1 / 1024
    weights = np.random.default_rng(seed).integers(1, 4, 40)
    expected = np.cov(X.T, fweights=weights)
    X = X + offset
    first, second, extra = (X[:cut], weights[:cut]), (X[cut:], weights[cut:]), X[:7] + 3
    for moments in (
        Moments(*first).add(*second),
        Moments().merge(Moments(*first)).merge(Moments(*second)),
        Moments(extra).add(X, weights).remove(extra),
    ):
        assert moments.weight == weights.sum()
        assert_allclose(moments.covariance(), expected, rtol=1e-9, atol=1e-9)
        assert_allclose(moments.mean, np.average(X, 0, weights), rtol=1e-13, atol=1e-12)


def test_gaps_are_skipped_pair_by_pair_across_blocks():
    X = with_gaps(blobs(70_000, 3, 2), 0.3)
    assert_allclose(Moments(X).covariance(), pd.DataFrame(X).cov())
    assert_allclose(Moments(X).mean, np.nanmean(X, axis=0))


def test_columns_merge_by_name():
    table = pd.DataFrame(blobs(20, 2, 2), columns=["a", "b"])
    assert_allclose(Moments(table[:9]).merge(Moments(table[9:][["b", "a"]])).covariance(), table.cov())


def test_impossible_requests_are_refused():
    with pytest.raises(InputError, match="Cannot remove a weight of 3"):
        Moments([1, 2]).remove([1, 2, 3])
    with pytest.raises(InputError, match="no rows yet"):
        Moments().covariance()
    with pytest.raises(InputError, match="Cannot merge"):
        Moments([1, 2]).merge(Moments([[1, 2]]))
