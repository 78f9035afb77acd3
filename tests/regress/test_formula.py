import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from samples import edit_model, from_r

import covey
from covey import InputError
from covey.regress import LinearRegression

R = from_r("regress")
D = pd.DataFrame(R["d"])
pytestmark = pytest.mark.filterwarnings("ignore:Left out 2 rows")


def same(ours, theirs, **options):
    assert_allclose(np.array(ours, float), np.array(theirs, float), **{"atol": 1e-8} | options)


def test_odd_names_references_and_the_dot():
    table = D[["y", "b", "g", "w"]].set_axis(["the y", "Income (k$)", "class", "Sepal.Length"], axis=1)
    plain = LinearRegression("y ~ log(b) + g + w", reference={"g": "q"}).fit(D)
    for formula in (
        "`the y` ~ log(`Income (k$)`) + C(class, Treatment('q')) + Sepal.Length",
        'the y ~ np.log(Income (k$)) + relevel(class, ref="q") + I(Sepal.Length)',
    ):
        model = LinearRegression(formula).fit(table)
        same(model.summary(), plain.summary())
        assert model.columns_[:3] == ("log(Income (k$))", "class=p", "class=r")
    same(LinearRegression("the y ~ .").fit(table).coef_, LinearRegression().fit(D[["b", "g", "w"]], D["y"]).coef_)
    assert LinearRegression("y ~ 1").fit(D).predict(D[:1]) == pytest.approx(D["y"].mean())


@pytest.mark.parametrize(
    ("formula", "message"),
    [
        ("y ~ a + cuont", 'Did you mean "count"'),
        ("y ~ log(z)", r'Row \d+: "log\(z\)" has no finite value at z = -'),
        ("y ~ log(g)", '"g" holds categories'),
        ("g ~ a", "holds classes"),
        ("y ~ a +* b", "Cannot read the formula"),
        ("y ~ C(g, ref='s')", 'no class "s"'),
        ("y ~ I(open('ran', 'w'))", 'no transform "open"'),
        ("y ~ {a[0]}", "can hold only"),
        ("y ~ I(a.real)", "no column"),
    ],
)
def test_bad_formulas_are_named(formula, message):
    with pytest.raises(InputError, match=message):
        LinearRegression(formula).fit(D)


def test_a_model_file_cannot_name_code(tmp_path):
    model = LinearRegression("y ~ log(b) + poly(w, 2) * g").fit(D)
    covey.save(model, path := tmp_path / "model.covey")
    same(covey.load(path).predict_interval(D), model.predict_interval(D))
    edit_model(path, '"log"', '"eval"')
    with pytest.raises(InputError, match="not among the transforms"):
        covey.load(path).predict(D)
