"""A target, weights and offsets go with the rows of their table, whatever the order of their pandas index."""

import warnings

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from covey import InputError
from covey.classify import NaiveBayes
from covey.cluster import KMeans
from covey.regress import LinearRegression, PoissonRegression

TABLE = pd.DataFrame({"hours": np.arange(12.0)}, index=list("lkjihgfedcba"))
PAY = 2 * TABLE["hours"] + 1


def test_a_target_in_another_order_is_paired_by_its_index():
    with pytest.warns(UserWarning, match="index of y is in another order"):
        assert_allclose(LinearRegression().fit(TABLE, PAY.sort_index()).coef_, [2])
    classes = (PAY > 10).sort_index()
    with pytest.warns(UserWarning, match="index of y"):
        assert NaiveBayes().fit(X=TABLE, y=classes).score(TABLE, classes) == 1


def test_weights_and_offsets_are_paired_too():
    weights = TABLE["hours"] ** 2
    with pytest.warns(UserWarning, match="index of sample_weight"):
        model = KMeans(1).fit(TABLE, sample_weight=weights.sort_index())
    assert_allclose(model.cluster_centers_, [[np.average(TABLE["hours"], weights=weights)]])
    with pytest.warns(UserWarning, match="index of offset"):
        model = PoissonRegression().fit(TABLE, 3 * PAY, offset=np.log(PAY).sort_index())
    assert_allclose([model.intercept_, *model.coef_], [np.log(3), 0], atol=1e-7)


def test_repeated_labels_in_another_order_are_refused():
    table = TABLE.set_axis([0, 1, 2] * 4)
    with pytest.raises(InputError, match="its labels repeat"):
        LinearRegression().fit(table, table["hours"].sort_index())


def test_an_index_that_was_reset_goes_by_position_without_a_word():
    with warnings.catch_warnings(action="error"):
        assert_allclose(LinearRegression().fit(TABLE, PAY.reset_index(drop=True)).coef_, [2])


def test_unrelated_labels_go_by_position_with_a_notice():
    with pytest.warns(UserWarning, match="paired by position"):
        assert_allclose(LinearRegression().fit(TABLE, PAY.rename(str.upper)).coef_, [2])
