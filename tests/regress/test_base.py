"""What every regression does with rows that have no response, or a level that the fit did not see."""

import numpy as np
import pandas as pd
import pytest
from sklearn.metrics import r2_score

from covey import InputError
from covey.engine.errors import Notice
from covey.regress import PCR, LinearRegression, OrdinalRegression, PLSRegression, PoissonRegression

X = pd.DataFrame({"x": np.arange(12.0), "shop": list("abc") * 4})
COUNTS = [1, 2, 1, 3, 2, 3, 2, 4, 3, 5, 4, 6]
every_regressor = pytest.mark.parametrize("cls", [LinearRegression, PoissonRegression, PLSRegression, PCR])


@every_regressor
@pytest.mark.parametrize("dtype", [float, object, "Int64", "category"])
def test_score_leaves_out_rows_with_no_response(cls, dtype):
    model = cls().fit(X, COUNTS)
    with pytest.warns(Notice, match=r"Left out 1 row with no target \(the first is row 11\)"):
        score = model.score(X, pd.Series([*COUNTS[:11], pd.NA], dtype="Int64").astype(dtype))
    assert score == pytest.approx(r2_score(COUNTS[:11], model.predict(X[:11])))


def test_score_refuses_another_number_of_responses():
    with pytest.raises(InputError, match="y has 2 columns, and the fit had 1"):
        LinearRegression().fit(X, COUNTS).score(X, np.column_stack([COUNTS, COUNTS]))


def test_a_formulas_classes_are_scored_where_they_are_known():
    table = X.assign(grade=[1, 1, 2, 1, 2, 2, None, 3, 2, 3, 3, 3])
    model = OrdinalRegression("grade ~ x").fit(known := table.dropna())
    with pytest.warns(Notice, match="1 row with no target"):
        assert model.score(table) == np.mean(model.predict(known) == known["grade"])


@every_regressor
@pytest.mark.parametrize("dtype", [object, "category", pd.CategoricalDtype(["new", "c", "b", "a"], ordered=True)])
def test_a_new_level_gets_no_prediction(cls, dtype):
    model = cls().fit(X.astype({"shop": dtype}), COUNTS)
    with pytest.warns(Notice):
        predictions = model.predict(X[:3].assign(shop=["new", "b", "other"]))
    assert np.isnan(predictions).tolist() == [True, False, True]
    assert predictions[1] == pytest.approx(model.predict(X)[1])
