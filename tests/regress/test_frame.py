"""Categorical columns in a model frame: their values in arithmetic, and their declared order as the reference."""

import dask.dataframe as dd
import numpy as np
import pandas as pd
import polars as pl
import pytest
from numpy.testing import assert_allclose

import covey
from covey import InputError
from covey.engine.errors import Notice
from covey.regress import LinearRegression, LogisticRegression, OrdinalRegression

DOSES = np.tile([1.0, 2, 5, 20], 6)
NUMBERS = pd.DataFrame({"dose": DOSES, "x": np.arange(24.0) % 5, "y": np.sin(np.arange(24)) + np.log(DOSES)})
whole_or_in_parts = pytest.mark.parametrize("divide", [pd.DataFrame, lambda table: dd.from_pandas(table, 3)])


def with_levels(levels, ordered):
    return NUMBERS.assign(dose=pd.Categorical(DOSES, levels, ordered=ordered))


@pytest.mark.parametrize(
    "term",
    ["I(dose > 3)", "log(dose)", "poly(dose, 2)", "scale(dose)", "x + offset(dose)", "C(dose >= 5)", "I(dose * x)"],
)
@pytest.mark.parametrize("ordered", [False, True])
def test_arithmetic_takes_the_values_of_levels(term, ordered):
    model = LinearRegression(f"y ~ {term}").fit(with_levels([20, 1, 7, 5, 2], ordered))
    new = NUMBERS.assign(dose=DOSES + 0.5)
    assert_allclose(model.predict(new), LinearRegression(f"y ~ {term}").fit(NUMBERS).predict(new))


@whole_or_in_parts
@pytest.mark.parametrize("ordered", [False, True])
def test_one_column_is_both_a_factor_and_a_number(divide, ordered, tmp_path):
    formula = "y ~ C(dose) + I(dose * x)"
    table = with_levels([20, 1, 5, 2], ordered)
    covey.save(LinearRegression(formula).fit(divide(table)), tmp_path / "model.covey")
    model = covey.load(tmp_path / "model.covey")
    design = np.column_stack([DOSES[:, None] == [1, 2, 5, 20], DOSES * NUMBERS["x"]])
    assert_allclose(model.predict(table), design @ np.linalg.lstsq(design, NUMBERS["y"])[0])
    with pytest.warns(Notice):
        assert np.isnan(model.predict(NUMBERS[:2].assign(dose=[3, 2]))).tolist() == [True, False]


@pytest.mark.parametrize("term", ["I(size > 1)", "poly(size, 1)", "offset(size)"])
def test_arithmetic_on_ordered_words_is_refused(term):
    table = NUMBERS.assign(size=pd.Categorical(["small", "large"] * 12, ["small", "large"], ordered=True))
    with pytest.raises(InputError, match='"size" holds categories, such as "small"'):
        LinearRegression(f"y ~ {term}").fit(table)


@whole_or_in_parts
@pytest.mark.parametrize("levels", [["treated", "control"], [1, 0], [True, False], [9, 4]])
def test_a_predictors_first_declared_level_is_its_reference(divide, levels):
    table = pd.DataFrame({"arm": pd.Categorical(levels[::-1] * 3, levels), "y": [1.0, 10, 2, 20, 3, 30]})
    table_in_use = divide(table)
    for model in (
        LinearRegression("y ~ arm").fit(table_in_use),
        LinearRegression().fit(table_in_use[["arm"]], table["y"]),
    ):
        assert_allclose([model.intercept_, *model.coef_], [20, -18])
        assert_allclose(model.predict(table[:2]), [2, 20])


@whole_or_in_parts
@pytest.mark.parametrize("levels", [["well", "ill"], [1, 0], [True, False]])
def test_the_odds_are_against_the_first_declared_class(divide, levels):
    """The odds of the second level are 1 to 3 without the exposure, and 3 to 2 with it."""
    state = pd.Categorical.from_codes([0, 0, 0, 1, 0, 0, 1, 1, 1], levels)
    table = divide(pd.DataFrame({"exposed": [0] * 4 + [1] * 5, "state": state}))
    models = [LogisticRegression().fit(table[["exposed"]], y) for y in (state, table["state"])]
    for model in [*models, LogisticRegression("state ~ exposed").fit(table)]:
        assert_allclose(model.summary()["odds_ratio"], [1 / 3, 4.5])
        assert model.classes_.tolist() == sorted(levels)
        assert_allclose(model.predict_proba(pd.DataFrame({"exposed": [0]})), [[1 / 4, 3 / 4]])


@whole_or_in_parts
def test_a_multinomial_skips_a_declared_class_that_no_row_has(divide):
    table = pd.DataFrame(
        {"way": pd.Categorical(["bus"] * 2 + ["car"] * 8 + ["walk"] * 4, ["fly", "walk", "car", "bus"])}
    )
    odds = LogisticRegression("way ~ 1").fit(divide(table)).summary()["odds_ratio"]
    assert odds.to_dict() == pytest.approx({"bus: (intercept)": 0.5, "car: (intercept)": 2})
    assert_allclose(LogisticRegression("way ~ 1", reference_class="bus").fit(table).summary()["odds_ratio"], [4, 2])
    with pytest.raises(InputError, match="Pass reference_class"):
        LogisticRegression("C(way, ref='bus') ~ 1").fit(table)


@whole_or_in_parts
def test_cut_points_follow_any_declared_order(divide):
    X = divide(pd.DataFrame({"x": [0, 1] * 10}))
    levels = ["low", "mid", "high"]
    grades = np.repeat(levels, [4, 10, 6]).tolist()
    for y in (pd.Categorical(grades, levels), pl.Series(grades, dtype=pl.Enum(levels))):
        model = OrdinalRegression().fit(X, y)
        assert model.classes_.tolist() == levels
        assert_allclose(model.intercept_, np.log([2 / 8, 7 / 3]))
    with pytest.warns(Notice, match="sorted"):
        OrdinalRegression().fit(X, pd.Categorical(grades))
