import io
import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from samples import PENGUINS

import covey
from covey.decompose import FAMD, PCA


@pytest.mark.parametrize("cls", [PCA, FAMD])
@pytest.mark.parametrize("output", ["default", "pandas", "polars"])
def test_predict_gives_the_scores_whatever_the_models_output(command, cls, output):
    table = covey.read_table(PENGUINS).dropna()
    table = table.select_dtypes("number") if cls is PCA else table
    table.to_csv("rows.csv", index=False)
    model = cls(2).set_output(transform=output).fit(table)
    covey.save(model, "model.covey")
    done = command("predict", "model.covey", "rows.csv")
    assert done.code == 0, done.err
    assert_allclose(pd.read_csv(io.StringIO(done.out))[["PC1", "PC2"]], cls(2).fit_transform(table), atol=1e-9)
    assert command("predict", "model.covey", "rows.csv", "--stream").out == done.out
    assert covey.plot.biplot(model, table).get_xlabel().startswith("PC1")


def test_mixed_uses_the_categories(command):
    assert "Pass --mixed" in command("pca", PENGUINS).err
    done = command("pca", PENGUINS, "--mixed", "-k", 3, "--json")
    assert "species=Gentoo" in json.loads(done.out)["loadings"], done.err
    report = Path("covey-out/report.html").read_text()
    assert 'id="biplot"' in report and "species=Gentoo" in report
    assert command("predict", "covey-out/model.covey", PENGUINS).out == Path("covey-out/scores.csv").read_text()
    assert "Leave out --scale" in command("pca", PENGUINS, "--mixed", "--scale", "none").err


def test_the_randomised_solver_has_a_fixed_seed(command):
    pd.DataFrame(np.random.default_rng(0).normal(size=(40, 30))).add_prefix("x").to_csv("wide.csv", index=False)
    runs = [command("pca", "wide.csv", "-k", 1, "--solver", "randomized", "--json") for _ in range(2)]
    assert runs[0].code == 0
    assert runs[0].out == runs[1].out
