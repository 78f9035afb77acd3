import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from samples import example, from_r

from covey import InputError
from covey.engine.errors import Notice
from covey.regress import LinearRegression

R = from_r("regress")
D = pd.DataFrame(R["d"])
pytestmark = pytest.mark.filterwarnings("ignore:Left out 2 rows")


def same(ours, theirs, **options):
    assert_allclose(np.array(ours, float), np.array(theirs, float), **{"atol": 1e-8} | options)


def test_worked_examples():
    case = example("ols-weight")
    model, new = LinearRegression().fit(case.given["X"], case.given["y"]), [case.given["x_new"]]
    same(model.covariance_, case.expected["coef_covariance"], atol=1e-5)
    for kind in ("confidence", "prediction"):
        same(
            model.predict_interval(new, kind).iloc[0],
            [case.expected["prediction"], *case.expected[f"{kind}_interval"]],
            atol=1e-5,
        )
    for case in map(example, ["ols-weight", "ols-indicator", "ols-interaction"]):
        summary = LinearRegression().fit(case.given["X"], case.given["y"]).summary()
        same(summary["estimate"], case.expected["coef"], atol=1e-5)
    same(summary[["std_error", "t", "p_value"]].T, [case.expected[key] for key in ("se", "t", "p")], atol=1e-5)


@pytest.mark.filterwarnings("ignore:Dropped")
@pytest.mark.parametrize("formula", R["linear"])
def test_lm(formula):
    model, expected = LinearRegression(formula).fit(D), R["linear"][formula]
    summary = model.summary()
    same(summary[["estimate", "std_error"]].T, [expected["coef"], expected["se"]])
    same([summary.statistics["deviance"], model.aic_], [expected["deviance"], expected["aic"]])
    same(model.predict_interval(D[:3]), expected["interval"])
    # Before version 4.3, R counts an offset as explained.
    if "offset" not in formula:
        same([model.r_squared_, model.adjusted_r_squared_, model.f_statistic_], [*expected["r2"], expected["f"]])


def test_weights_are_repeats_or_as_in_lm():
    model = LinearRegression("y ~ a + g", weight_kind="precision").fit(D, sample_weight=D["w"])
    same([*model.summary()["std_error"], model.aic_], [*R["weighted"]["se"], R["weighted"]["aic"]])
    whole = D.dropna()
    same(
        LinearRegression("y ~ a + g").fit(whole, sample_weight=whole["k"]).summary(),
        LinearRegression("y ~ a + g").fit(whole.loc[whole.index.repeat(whole["k"])]).summary(),
    )


def test_gaps_and_redundant_columns_are_named():
    with pytest.warns(Notice, match='Dropped "twice"'):
        model = LinearRegression("y ~ a + twice + g").fit(D)
    assert (model.dropped_, model.coef_[1], model.summary().statistics["rows_left_out"]) == (("twice",), 0, 2)
    assert "Left out 2 rows with gaps" in str(model.summary())
    with pytest.warns(Notice, match="gaps or new levels in 2 rows"), pytest.warns(Notice, match="has not seen"):
        assert np.isnan(model.predict(D[2:5].assign(g=["new", "p", "p"]))).tolist() == [True, True, False]


def test_ill_conditioned_columns_keep_their_digits():
    x = np.arange(21.0)[:, None] ** np.arange(1, 6)
    model = LinearRegression().fit(x, 1 + x.sum(axis=1))
    same([model.intercept_, *model.coef_], np.ones(6), atol=1e-8)
    far = LinearRegression().fit(1e9 + np.array([[0], [1], [10], [11]]), [0, 2, 20, 22])
    same([far.coef_[0], *far.predict([1e9 + 5])], [2, 10], atol=1e-12)


def test_pieces_and_blocks_give_one_fit(monkeypatch):
    whole, model = LinearRegression("y ~ a * g").fit(D), LinearRegression("y ~ a * g")
    monkeypatch.setattr("covey.engine.blocks.MAX_ROWS", 40)
    for piece in (D[:30], D[30:31], D[31:]):
        model.partial_fit(piece)
    same(model.summary(), whole.summary())
    assert model.n_rows_left_out_ == 2
    with pytest.raises(InputError, match="Row 0 has a level"), pytest.warns(Notice, match="has not seen"):
        model.partial_fit(D[:1].assign(g="new"))
