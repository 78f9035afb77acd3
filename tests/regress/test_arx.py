import numpy as np
import pytest
from numpy.testing import assert_allclose

import covey
from covey.regress import ARX


def same(ours, theirs, **options):
    assert_allclose(np.array(ours, float), np.array(theirs, float), **{"atol": 1e-8} | options)


def series(n_rows, a=0.6):
    rng = np.random.default_rng(0)
    u, y = rng.normal(size=n_rows), np.zeros(n_rows)
    for t, own in list(enumerate(a + y))[1:]:
        y[t] = own * y[t - 1] + u[t] - 0.5 * u[t - 1] + 2 + rng.normal(0, 0.1)
    return u[:, None], y


def test_arx_is_least_squares_on_the_lags_and_forecasts_by_them():
    u, y = series(300)
    model, lagged = ARX(1).fit(u, y), np.c_[y[:-1], u[1:], u[:-1], np.ones(299)]
    a, b0, b1, k = expected = np.linalg.lstsq(lagged, y[1:])[0]
    same([*model.coef_, model.intercept_], expected)
    same(model.predict(u, y), [np.nan, *lagged @ expected])
    first, found = a * y[-1] + b0 + b1 * u[-1, 0] + k, model.forecast([[1], [0]])
    same(found["prediction"], [first, a * first + b1 + k])
    same(found["upper"] - found["prediction"], 1.959964 * model.sigma_ * np.sqrt([1, 1 + a**2]), atol=1e-6)
    assert list(model.summary().index) == ["(intercept)", "y[t-1]", "u0[t]", "u0[t-1]"]


def test_arx_forgets_row_by_row_as_in_one_fit(tmp_path):
    u, y = series(160, np.repeat([0.6, -0.3], 80))
    model = ARX(1, forgetting=0.9).fit(u[:10], y[:10])
    for t in range(10, 160):
        model.partial_fit(u[t : t + 1], y[t : t + 1])
    roots = np.sqrt(0.9 ** np.arange(159))[::-1, None]
    same(model.coef_, np.linalg.lstsq(np.c_[y[:-1], u[1:], u[:-1], np.ones(159)] * roots, y[1:] * roots[:, 0])[0][:3])
    assert model.output_coef_[0] == pytest.approx(-0.3, abs=0.12)
    covey.save(model, tmp_path / "model.covey")
    same(covey.load(tmp_path / "model.covey").forecast(u[:3]), ARX(1, forgetting=0.9).fit(u, y).forecast(u[:3]))
