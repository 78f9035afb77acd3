"""The command with metrics, medoids, memberships and known labels."""

import io
import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from samples import NAME_AND_FIT, PENGUINS, mixed_table
from sklearn.metrics import adjusted_rand_score

PLACES = {"Ayr": 0, "Bath": 1, "Cork": 2, "Derry": 30, "Ely": 31, "Frome": 32}


def matrix(names=PLACES):
    at = np.array(list(PLACES.values()))
    return pd.DataFrame(abs(at - at[:, None]), list(names), list(names))


def test_a_metric_brings_medoids_which_are_shown_as_in_the_file(command):
    mixed_table().assign(id=[f"<i>{i}</i>" for i in range(90)]).round(5).to_csv("t.csv", index=False)
    found = json.loads(command("cluster", "t.csv", "--metric", "gower", "--json").out)
    assert (found["method"], found["sizes"]) == ("kmedoids", [42, 30, 18])
    rows, page = pd.read_csv("covey-out/labels.csv"), Path("covey-out/report.html").read_text()
    for group, medoid in enumerate(found["medoids"]):
        assert rows.iloc[medoid["row"] - 1].drop(NAME_AND_FIT).to_dict() == medoid["values"] | {"cluster": group}
        assert f"<td>{medoid['values']['height']}</td>" in page
        assert f"&lt;i&gt;{medoid['row'] - 1}&lt;/i&gt;" in page


def test_the_metric_takes_options_and_pam_prints_steps(command):
    Path("t.csv").write_text("x,y\n0,0\n0,1\n9,9\n9,8\n8,9\n")
    flags = ["--metric", "minkowski", "--set", "p=3", "--set", "method=pam", "--scale", "none", "--steps"]
    out = command("cluster", "t.csv", "-k", 2, *flags).out
    assert "change if swapped for 2" in out
    assert f"{(2 * 9**3) ** (1 / 3):.4f}" in out


@pytest.mark.parametrize("names", [PLACES, range(101, 107)])
@pytest.mark.parametrize("form", [{}, {"index_label": "place"}, {"index": False}, {"sep": "\t", "index_label": False}])
def test_a_labelled_matrix(command, names, form):
    matrix(names).to_csv("d.csv", **form)
    done = command("cluster", "d.csv", "--metric", "precomputed", "-k", "2:3", "--json")
    assert (done.code, done.err) == (0, "")
    assert [m["values"]["name"] for m in json.loads(done.out)["medoids"]] == [str(list(names)[i]) for i in (1, 4)]
    predicted = pd.read_csv(io.StringIO(command("predict", "covey-out/model.covey", "d.csv").out))
    assert predicted["cluster"].tolist() == [0, 0, 0, 1, 1, 1]


@pytest.mark.parametrize(("value", "cause"), [(7, "must be symmetric"), (-1, "never negative"), (None, "a gap")])
def test_a_bad_cell_of_a_matrix_is_named(command, value, cause):
    distances = matrix().astype(float)
    distances.loc["Bath", "Ely"] = value
    distances.to_csv("d.csv")
    done = command("cluster", "d.csv", "--metric", "precomputed")
    assert done.code == 2
    assert 'row "Bath", column "Ely"' in done.err
    assert cause in done.err


@pytest.mark.parametrize(("method", "last"), [("fuzzy-cmeans", "2"), ("fanny", "2"), ("flame", "noise")])
def test_memberships_are_written_and_predicted(command, method, last):
    mixed_table()[["height", "width"]].to_csv("t.csv", index=False)
    assert command("cluster", "t.csv", "--method", method).code == 0
    rows = pd.read_csv("covey-out/labels.csv")
    shares = rows.filter(like="membership_")
    assert shares.columns[-1] == f"membership_{last}"
    assert_allclose(shares.sum(axis=1), 1, atol=1e-5)
    assert shares.to_numpy().argmax(axis=1).tolist() == rows["cluster"].tolist()
    predicted = pd.read_csv(io.StringIO(command("predict", "covey-out/model.covey", "t.csv").out))
    pd.testing.assert_frame_equal(predicted, rows, rtol=1e-7, atol=0)


def test_compare_keeps_the_column_out_of_the_fit(command):
    found = json.loads(command("cluster", PENGUINS, "-k", 3, "--compare", "species", "--json").out)
    rows = pd.read_csv("covey-out/labels.csv")
    assert "species" not in found["columns"]
    assert found["comparison"]["adjusted_rand"] == pytest.approx(adjusted_rand_score(rows["species"], rows["cluster"]))
    assert 'id="comparison"' in Path("covey-out/report.html").read_text()
    command("cluster", PENGUINS, "-k", 3, "--ignore", "species", "--out", "plain")
    assert pd.read_csv("plain/labels.csv").equals(rows)
    done = command("cluster", PENGUINS, "-k", 2, "--compare", "sex")
    assert "leaves out 11 rows" in done.err
    assert "of 333 rows agree" in done.out
    assert 'Did you mean "species"' in command("cluster", PENGUINS, "--compare", "specie").err
