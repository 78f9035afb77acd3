import io
import json
from pathlib import Path

import pandas as pd
import pytest
from numpy.testing import assert_allclose
from samples import PENGUINS

import covey


@pytest.mark.parametrize(
    ("formula", "flags", "method", "added", "figure"),
    [
        ("body_mass_g ~ log(flipper_length_mm) * species", (), "linear", "mean_upper", "leverage"),
        ("sex ~ body_mass_g + species", (), "logistic", "probability_male_upper", "roc"),
        ("year ~ bill_depth_mm", ("--model", "ordinal"), "ordinal", "probability_2009", "confusion"),
        ("I(year - 2007) ~ island", ("--model", "poisson"), "poisson", "mean_upper", "fitted"),
        ("body_mass_g + bill_depth_mm ~ .", (), "pls", "prediction_bill_depth_mm", "components"),
    ],
)
def test_regress_writes_a_model_that_predicts(command, formula, flags, method, added, figure):
    done = command("regress", PENGUINS, "--formula", formula, *flags, "--json")
    assert json.loads(done.out)["method"] == method, done.err
    assert f'id="{figure}"' in Path("covey-out/report.html").read_text()
    rows = pd.read_csv(io.StringIO(command("predict", "covey-out/model.covey", PENGUINS).out))
    assert (len(rows), rows.columns[-1]) == (344, added)
    assert rows.equals(pd.read_csv("covey-out/predictions.csv"))


def test_the_commands_print_their_tables_and_name_mistakes(command):
    out = command("regress", PENGUINS, "--formula", "body_mass_g ~ flipper_length_mm").out
    # R's lm gives these.
    assert ["flipper_length_mm", "49.6856", "1.5184"] in [line.split()[:3] for line in out.splitlines()]
    assert "Left out 2 rows with gaps." in out
    assert 'Did you mean "species"' in command("regress", PENGUINS, "--formula", "year ~ specie").err
    done = command("pca", PENGUINS, "--ignore", "year", "-k", 2)
    assert 'Left out "species", "island", "sex"' in done.err
    assert "PC2" in done.out and 'id="biplot"' in Path("covey-out/report.html").read_text()
    assert command("predict", "covey-out/model.covey", PENGUINS).out == Path("covey-out/scores.csv").read_text()
    model = covey.load("covey-out/model.covey")
    assert model.explained_variance_ratio_[0] == pytest.approx(0.688, abs=0.001)
    assert_allclose([bar.get_height() for bar in covey.plot.scree(model).patches], model.explained_variance_ratio_)
