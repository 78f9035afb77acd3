"""The workbook, as openpyxl reads it."""

import datetime
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from samples import ROOT, four_corners

from covey import find_groups
from covey.engine.errors import Notice
from covey.export import workbook

openpyxl = pytest.importorskip("openpyxl")
TABLE, TRUTH = four_corners()
PLAIN = ["--method", "kmeans", "--scale", "none"]


def sheets(path):
    return pd.read_excel(path, sheet_name=None, engine="openpyxl")


def test_the_figures_are_weighted_and_the_rows_are_whole(tmp_path):
    rng = np.random.default_rng(0)
    table = TABLE.assign(w=rng.uniform(1, 1.1, 160), plan=rng.choice(["a", "b", "c"], 160))
    table["spent"] = np.where(rng.random(160) < 0.2, np.nan, rng.normal(TRUTH * 100))
    table["seen"] = pd.Timestamp("2024-01-01") + pd.to_timedelta(TRUTH, "D")
    groups = find_groups(table, 4, method="kmeans", scale="none", weights="w", profile="plan,spent,seen")
    groups.rename({0: "Savers"}).to_excel(tmp_path / "groups.xlsx")
    summary, profiles, rows, notes = sheets(tmp_path / "groups.xlsx").values()

    assert summary["name"].tolist() == ["Savers", *groups.names[1:]]
    assert_allclose(summary["size"], np.bincount(TRUTH, table["w"]))
    assert any('weight in "w"' in note for note in notes.iloc[:, 0])
    figures = profiles.set_index(["column", "figure"])

    def means(values):
        known = table[values.notna()]
        parts = [known, *(known[TRUTH[known.index] == group] for group in range(4))]
        return [np.average(values[part.index], weights=part["w"]) for part in parts]

    assert_allclose(figures.loc["x", "mean"].astype(float), means(table["x"]))
    assert_allclose(figures.loc["spent (profiled)", "mean"].astype(float), means(table["spent"]))
    assert_allclose(figures.loc["spent (profiled)", "gaps"].astype(float), means(table["spent"].isna()))
    assert_allclose(figures.loc["plan (profiled)", "b"].astype(float), means(table["plan"] == "b"))
    assert figures.loc[("seen (profiled)", "mean"), "0: Savers"] == datetime.datetime(2024, 1, 1)
    pd.testing.assert_frame_equal(rows.iloc[:, :7], table.assign(cluster=TRUTH), check_dtype=False)


def test_users_text_stays_text(command):
    texts = ["=1+1", "@SUM(A1)", "http://example.com", "<r><t>a</t></r>", "<r>&</r>", "007", "{=A1}", "x" * 40_000]
    table = TABLE.assign(**{"=note": np.resize(texts, 160), "n": range(160), "id": 10**17 + np.arange(160)})
    table.to_csv("t.csv", index=False)
    command("cluster", "t.csv", "-k", 4, "--columns", "x,y", *PLAIN)
    command("edit", "covey-out", "--rename", "0==A1")
    done = command("export", "covey-out/model.covey", "--excel", "groups.xlsx")
    assert done.code == 0 and "Cut 20 texts" in done.err
    book = openpyxl.load_workbook("groups.xlsx")
    assert not any(cell.data_type == "f" or cell.hyperlink for sheet in book for row in sheet for cell in row)
    assert [cell.value for cell in book["Rows"]["C"][:9]] == ["=note", *texts[:-1], "x" * 32_767]
    assert [cell.value for cell in book["Rows"][3][3:5]] == [1, "100000000000000001"]
    assert book["Summary"]["B2"].value == "=A1"


@pytest.mark.parametrize("flags", [[], ["--stream"]], ids=["in memory", "streamed"])
def test_rows_go_on_to_further_sheets(command, monkeypatch, flags):
    monkeypatch.setattr(workbook, "MAX_ROWS", 101)
    TABLE.to_csv("t.csv", index=False)
    command("cluster", "t.csv", "-k", 4, *PLAIN, *flags)
    assert command("export", "covey-out", "--excel", "groups.xlsx").err == ""
    book = sheets("groups.xlsx")
    rows = pd.concat([book["Rows"], book["Rows 2"]], ignore_index=True)
    pd.testing.assert_frame_equal(rows, pd.read_csv("covey-out/labels.csv"), check_dtype=False)


def test_a_model_by_itself_and_a_stale_file_of_labels(command):
    TABLE.assign(id=range(160)).to_csv("t.csv", index=False)
    command("cluster", "t.csv", "-k", 4, *PLAIN)
    Path("covey-out/labels.csv").write_text("x,cluster\n1,0\n")
    assert "only what the model holds" in command("export", "covey-out", "--excel", "groups.xlsx").err
    assert sheets("groups.xlsx")["Rows"][["x", "y"]].equals(TABLE)
    assert "No such directory" in command("export", "covey-out", "--excel", "nowhere/groups.xlsx").err


def test_no_rows_noise_and_texts(tmp_path):
    table = pd.concat([TABLE, pd.DataFrame({"x": [20], "y": [90]})])
    with pytest.warns(Notice, match="no sheet of rows"):
        find_groups(table, method="dbscan", scale="none", set={"eps": 3}, no_rows=True).to_excel(tmp_path / "a.xlsx")
    book = sheets(tmp_path / "a.xlsx")
    assert list(book) == ["Summary", "Profiles", "Notes"]
    assert book["Summary"].iloc[4, :3].tolist() == [-1, "In no group", 1]
    find_groups(ROOT / "examples" / "tickets.csv", 3, text="message").to_excel(tmp_path / "b.xlsx")
    book = sheets(tmp_path / "b.xlsx")
    assert "password" in set(book["Profiles"]["word"]) and len(book["Rows"]["message"]) == 30
