from functools import partial

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from samples import blobs, example, with_gaps
from sklearn.preprocessing import MinMaxScaler, RobustScaler, StandardScaler
from sklearn.utils.estimator_checks import parametrize_with_checks

from covey import InputError
from covey.table import Scaler

METHODS = ["standard", "range", "robust", "whiten"]


def expected_failures(_):
    reason = "It passes with_mean to any class that is named Scaler."
    return {"check_estimator_sparse_array": reason, "check_estimator_sparse_matrix": reason}


@parametrize_with_checks([Scaler(), Scaler("whiten")], expected_failed_checks=expected_failures)
def test_scikit_learn_checks(estimator, check):
    check(estimator)


@pytest.mark.parametrize(
    ("method", "peer"), [("standard", StandardScaler), ("range", MinMaxScaler), ("robust", RobustScaler)]
)
def test_scaling_matches_scikit_learn_with_gaps(method, peer):
    X = with_gaps(blobs(50, 3, 2))
    assert_allclose(Scaler(method, ddof=0).fit_transform(X), peer().fit_transform(X), atol=1e-12)


def test_whitening_survives_columns_of_very_different_scale():
    X = blobs(300, 3, 4) * [1e-6, 1, 1e6]
    assert_allclose(np.cov(Scaler("whiten").fit_transform(X).T), np.eye(3), atol=1e-8)


@pytest.mark.parametrize("method", METHODS)
def test_weights_are_repeats_constants_vanish_and_the_inverse_undoes(method):
    X, weights = np.c_[blobs(30, 2, 2), np.full(30, 0.1)], np.arange(30) % 4
    scaler = Scaler(method).fit(X, sample_weight=weights)
    scaled = scaler.transform(X)
    assert_allclose(scaled, Scaler(method).fit(X.repeat(weights, axis=0)).transform(X), atol=1e-10)
    assert_allclose(scaled[:, 2], 0, atol=1e-12)
    assert_allclose(scaler.inverse_transform(scaled), X)


def test_a_mixed_table_keeps_its_categories_and_comes_back_whole():
    table = pd.DataFrame(
        {
            "kind": ["a", None, "b"],
            "day": pd.to_datetime(["2024-01-01", "2024-01-02", "2024-01-05"]),
            "grade": pd.Categorical(["high", "low", "mid"], ["low", "mid", "high"], ordered=True),
        },
        index=[7, 8, 9],
    )
    scaler = Scaler("range").fit(table)
    scaled = scaler.transform(table)
    assert_array_equal(scaled[["day", "grade"]].T, [[0, 0.25, 1], [1, 0, 0.5]])
    assert scaled["kind"].equals(table["kind"])
    back = scaler.inverse_transform(scaled)
    assert (back["day"].tolist(), back["grade"].tolist()) == (table["day"].tolist(), ["high", "low", "mid"])


def test_whitening_names_a_gap():
    with pytest.raises(InputError, match='Row 1, column "0" is a gap'):
        Scaler("whiten").fit([[1, 2], [None, 3], [4, 4]])


def test_worked_scalings():
    close = partial(assert_allclose, atol=1e-5)
    case = example("moments-zscore")
    close(Scaler(ddof=0).fit_transform(case.given["x"])[:, 0], case.expected["z"])
    case = example("moments-centred-line")
    line = np.c_[case.given["x"], case.given["y"]]
    close((line - Scaler().fit(line).center_).T, [case.expected["x_centred"], case.expected["y_centred"]])
    case = example("moments-whitening")
    close(Scaler("whiten", ddof=0).fit_transform(case.given["X"]), case.expected["whitened"])
    case = example("moments-matrix-sqrt")
    rows = np.array([[1, 1], [1, -1], [-1, 1], [-1, -1]]) @ np.linalg.cholesky(case.given["A"]).T
    close(np.linalg.inv(Scaler("whiten", ddof=0).fit(rows).whitening_), case.expected["sqrt"])
