"""`find_groups` is the command, and takes the same steering."""

import json

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from samples import PENGUINS, four_corners, mixed_table

import covey
from covey import InputError, find_groups
from covey.engine.errors import Notice

pytestmark = pytest.mark.filterwarnings("ignore::covey.engine.errors.Notice")
TABLE, TRUTH = four_corners()
PLAIN = {"method": "kmeans", "scale": "none"}


def test_a_path_a_frame_and_the_command_agree(command):
    table = mixed_table().assign(CustomerID=range(90), mood=np.resize(["low", "medium", "high"], 90))
    table.to_csv("t.csv", index=False)
    result = json.loads(command("cluster", "t.csv", "-k", 3, "--method", "kprototypes", "--json").out)
    assert (result["left_out"], result["columns"]["mood"]) == (["CustomerID"], "ordered")
    rows = pd.read_csv("covey-out/labels.csv")
    before = table.copy()
    found = [find_groups(source, 3, method="kprototypes") for source in ("t.csv", table)]
    for groups in [*found, covey.load("covey-out/model.covey")]:
        assert groups.labels.tolist() == rows["cluster"].tolist() == groups.predict(table).tolist()
        assert groups.names == result["names"]
        assert groups.summary()["size"].tolist() == result["sizes"]
        assert_allclose(groups.confidence, rows["confidence"], atol=6e-4)
    pd.testing.assert_frame_equal(table, before)


def test_an_array_and_a_polars_table():
    polars = pytest.importorskip("polars")
    for source in (TABLE.to_numpy(), polars.DataFrame(TABLE.to_dict("list"))):
        groups = find_groups(source, (2, 6), **PLAIN).at(4)
        assert_array_equal(groups.labels, TRUTH)
        assert_array_equal(groups.predict(source), TRUTH)


def test_a_profiled_column_describes_the_groups_and_does_not_form_them():
    rng = np.random.default_rng(0)
    table = TABLE.assign(revenue=rng.choice([0, 1e6], 160) + TRUTH, churn=np.where(TRUTH == 3, "yes", "no"))
    groups = find_groups(table, 4, profile=["revenue", "churn"], **PLAIN)
    summary = groups.summary()
    assert_array_equal(groups.labels, TRUTH)
    assert_array_equal(groups.predict(TABLE), TRUTH)
    assert_allclose(summary["revenue"], table.groupby(TRUTH)["revenue"].mean())
    assert summary["churn: yes"].tolist() == [0, 0, 0, 1]
    assert any("churn" in trait for trait in summary["traits"][3])
    assert not any("churn" in text for text in [*groups.names, *summary["rule"]])


@pytest.mark.parametrize("method", ["kmeans", "kmedoids", "gaussian-mixture"])
def test_weights_tell_the_same_as_repeated_rows(method):
    weights = np.where(TRUTH == 3, 9, np.random.default_rng(0).integers(0, 3, 160))
    table = TABLE.assign(spent=np.arange(160.0) ** 2)
    options = {"method": method, "scale": "none", "profile": "spent"}
    weighted = find_groups(table.assign(w=weights), 4, weights="w", **options)
    repeated = find_groups(table.loc[table.index.repeat(weights)], 4, **options)
    assert_array_equal(weighted.labels.repeat(weights), repeated.labels)
    assert set(weighted.labels[TRUTH == 3]) == {0}
    pd.testing.assert_frame_equal(
        weighted.summary().drop(columns=["rows", "rule"]), repeated.summary().drop(columns="rule")
    )
    assert weighted.summary()["rows"].sum() == 160


def test_weights_move_the_fit():
    table = pd.DataFrame({"x": [0.0, 4, 10]})
    assert find_groups(table, 2, **PLAIN).labels.tolist() == [0, 0, 1]
    assert find_groups(table, 2, weights=[100, 50, 1], **PLAIN).labels.tolist() == [0, 1, 1]


def test_the_scale_of_the_weights_changes_only_the_sizes():
    weights = np.random.default_rng(0).uniform(0.5, 2, 160)
    small, large = (
        find_groups(TABLE, (1, 6), method="gaussian-mixture", weights=weights * scale) for scale in (1e-3, 1e5)
    )
    assert_array_equal(small.labels, large.labels)
    assert_allclose(large.summary()["size"], np.bincount(large.labels, weights * 1e5))


@pytest.mark.parametrize("method", [None, "kmeans", "kmedoids", "gaussian-mixture", "agglomerative"])
@pytest.mark.parametrize(("limits", "least", "most"), [({"min_size": 35}, 35, 160), ({"max_size": 0.25}, 40, 40)])
def test_every_group_keeps_within_the_size_limits(method, limits, least, most):
    sizes = np.bincount(find_groups(TABLE, 4, method=method, **limits).labels)
    assert len(sizes) == 4 and least <= sizes.min() and sizes.max() <= most
    assert sizes.tolist() == sorted(sizes, reverse=True)


def test_size_limits_on_a_mixed_table_and_on_weights():
    assert np.bincount(find_groups(mixed_table(), 3, min_size=30).labels).tolist() == [30, 30, 30]
    groups = find_groups(mixed_table(), 3, method="kprototypes", min_size=30)
    assert np.bincount(groups.labels).tolist() == [30, 30, 30]
    weights = np.where(TRUTH == 0, 3, 1)
    groups = find_groups(TABLE, 4, weights=weights, max_size=0.3, **PLAIN)
    assert np.bincount(groups.labels, weights).max() <= 0.3 * weights.sum()


@pytest.mark.parametrize("method", [None, "kmeans"])
def test_size_limits_bound_the_number_of_groups(method):
    assert np.bincount(find_groups(TABLE, method=method, max_size=15).labels).max() <= 15
    assert np.bincount(find_groups(TABLE, method=method, min_size=70).labels).min() >= 70


def test_limits_are_told_when_an_edit_breaks_them():
    groups = find_groups(TABLE, 4, max_size=70, **PLAIN)
    with pytest.warns(Notice, match="1 group outside the size limits"):
        groups.merge(0, 1)


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        (["--weights", "negative"], '"negative" have -1, which is negative, in row 3'),
        (["--weights", "holed"], "a gap in row 2"),
        (["--weights", "zero"], "are all 0"),
        (["--weights", "word"], "is not a number"),
        (["--weights", "nope"], 'no column "nope"'),
        (["--profile", "x", "--columns", "x,y"], '--columns and --profile both name "x"'),
        (["--profile", "x,y,negative,holed,zero,word"], "No column is left"),
        (["-k", 4, "--min-size", 41], "--min-size 41 is too large to make 4 groups from 160 rows"),
        (["-k", 4, "--max-size", "20%"], "--max-size"),
        (["--min-size", 50, "--max-size", 40], "--min-size"),
        (["--min-size", 60, "--max-size", 70], "No number of groups"),
        (["--min-size", "1.5"], "whole number of rows, or a share"),
        (["--min-size", 5, "--stream"], "does not apply to a streamed table"),
    ],
)
def test_a_conflict_gets_one_message_and_leaves_the_files(command, tmp_path, flags, message):
    rows = np.arange(160)
    TABLE.to_csv("plain.csv", index=False)
    others = {"negative": np.where(rows == 2, -1, rows), "holed": np.where(rows == 1, np.nan, rows), "zero": 0}
    TABLE.assign(**others, word="a").to_csv("t.csv", index=False)
    (tmp_path / "covey-out").mkdir()
    (tmp_path / "covey-out" / "labels.csv").write_text("earlier")
    done = command("cluster", "t.csv", *flags)
    assert (done.code, done.out, done.err.count("Error:")) == (2, "", 1)
    assert message in done.err
    assert [path.read_text() for path in (tmp_path / "covey-out").iterdir()] == ["earlier"]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"k": 0}, "k takes a number"),
        ({"k": 2.5}, "k takes a number"),
        ({"profil": "x"}, 'no option of find_groups "profil"'),
        ({"sep": ";"}, "already in memory"),
        ({"weights": [1, 2]}, "a number for each of 160 rows"),
        ({"columns": "x", "ignore": "y"}, "not both"),
    ],
)
def test_bad_options(options, message):
    with pytest.raises(InputError, match=message):
        find_groups(TABLE, **options)


def test_a_streamed_file_has_exact_weighted_sizes(tmp_path):
    weights = np.arange(160) % 4
    TABLE.assign(w=weights).to_csv(tmp_path / "t.csv", index=False)
    groups = find_groups(tmp_path / "t.csv", 4, weights="w", stream=True, **PLAIN)
    assert_allclose(groups.summary()["size"], np.bincount(groups.labels, weights))
    assert len(set(zip(groups.labels, TRUTH, strict=True))) == 4
    assert len(groups.merge(0, 1).summary()) == 3


def test_the_penguins_fall_into_their_species():
    groups = find_groups(PENGUINS, 3, method="gaussian-mixture", ignore="island,sex,year", profile="species")
    assert (groups.summary().filter(like="species").max(axis=1) > 0.9).all()
