import io
import json
from pathlib import Path

import pandas as pd
import pytest
from samples import blobs, mixed_table

from covey.discover.registry import METHODS
from covey.estimator.base import CATEGORIES, TWO_VALUED

CHARTS = {
    "dbscan": "The k-distance curve",
    "optics": "The reachability plot",
    "hdbscan": "The condensed tree",
    "spectral": "The eigenvalues",
    "mixture-search": "BIC (lower is better)",
    **dict.fromkeys(["gaussian-mixture", "mixture", "recursive", "hidden-markov"], "each ellipse holds"),
    **dict.fromkeys(["clique", "mafia", "ocluster"], "Defined by: "),
    **dict.fromkeys(["sting", "wavecluster"], "The dense cells"),
}


@pytest.mark.parametrize("name", METHODS)
def test_it_runs_reports_and_predicts(command, name):
    tables = {CATEGORIES: mixed_table(300)[["colour", "shape"]], TWO_VALUED: pd.get_dummies(mixed_table(300)["colour"])}
    tables.get(METHODS[name]._takes, mixed_table(300)[["height", "width"]]).to_csv("t.csv", index=False)
    count = ["-k", 3] if getattr(METHODS[name](), METHODS[name]._count_option, None) else []
    done = command("cluster", "t.csv", "--method", name, "--json", *count)
    assert done.code == 0, done.err
    assert json.loads(done.out)["n_clusters"] > 1
    assert CHARTS.get(name, "Profiles") in Path("covey-out/report.html").read_text()
    predicted = pd.read_csv(io.StringIO(command("predict", "covey-out/model.covey", "t.csv").out))
    assert predicted["cluster"].equals(pd.read_csv("covey-out/labels.csv")["cluster"])


def test_nothing_but_noise_is_still_reported(command):
    pd.DataFrame(blobs(50, 3, 1)).add_prefix("x").to_csv("t.csv", index=False)
    done = command("cluster", "t.csv", "--method", "dbscan", "--set", "eps=1e-6")
    assert "0 groups in 50 rows, with 50 rows in none" in done.out
    assert "Raise eps" in done.err
    assert "Noise</h3>" in Path("covey-out/report.html").read_text()


@pytest.mark.parametrize("count", [2, 7])
def test_leiden_takes_an_optional_count(command, count):
    mixed_table(90).to_csv("t.csv", index=False)
    done = command("cluster", "t.csv", "--method", "leiden", "--json", "-k", count)
    assert json.loads(done.out)["n_clusters"] == count
