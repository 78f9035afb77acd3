"""What a reader does on the page, checked against labels.csv and the table."""

import csv
import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import covey
from covey.report.explorer import rows

pytestmark = pytest.mark.processes

CENTRES = [(0, 0), (30, 0), (0, 90), (100, 100)]
SIZES = [80, 60, 40, 20]


@pytest.fixture
def labelled(command):
    """Four groups in two columns, with a name and a town that do not form them."""
    rng = np.random.default_rng(0)
    places = rng.permutation(np.repeat(CENTRES, SIZES, axis=0) + rng.normal(0, 2, (200, 2))).round(2)
    table = pd.DataFrame({"name": [f"Person {row}x" for row in range(200)], "x": places[:, 0], "y": places[:, 1]})
    table["town"] = rng.choice(["Aberdeen", "bath", "Cork", None], 200)
    table.to_csv("t.csv", index=False)
    command("cluster", "t.csv", "-k", 4, "--method", "kmeans", "--scale", "none", "--columns", "x,y")
    found = pd.read_csv("covey-out/labels.csv")
    found.insert(0, "row", found.index + 1)
    return found


def downloaded(page):
    with page.expect_download() as download:
        page.click("#download")
    return download.value.path()


def column(page, place):
    return page.locator(f"#row-table td:nth-child({place})").all_inner_texts()


def test_hovering_tells_of_the_row_and_clicking_picks_its_group(labelled, visit):
    page = visit()
    row = labelled.loc[labelled["y"].idxmax()]
    dot = page.locator("#dots circle").nth(row["row"] - 1)
    dot.hover(force=True)
    for words in (f"Group 3: {row['cluster_name']}", f"Row {row['row']},", row["name"], f"x: {row['x']:g}"):
        assert words in page.inner_text("#tooltip")
    dot.click(force=True)
    assert (page.input_value("#group"), page.locator("#dots .faded").count()) == ("3", 180)
    page.hover("h1")
    assert page.is_hidden("#tooltip")


def test_a_finger_picks_a_group_on_the_map(labelled, visit):
    page = visit(width=380, has_touch=True, is_mobile=True)
    page.locator("#dots circle").nth(labelled["y"].idxmax()).tap(force=True)
    assert page.input_value("#group") == "3"
    assert "Group 3" in page.inner_text("#tooltip")
    assert page.evaluate("document.documentElement.scrollWidth") == 380


def test_a_picked_group_downloads_as_it_is_in_the_labels(labelled, visit):
    page = visit()
    pd.testing.assert_frame_equal(pd.read_csv(downloaded(page)), labelled)
    page.click("#traits [data-pick='2']")
    assert page.inner_text("#download") == "Download 40 rows"
    assert page.locator("#groups .picked h3").all_inner_texts() == ["Group 2"]
    expected = labelled.query("cluster == 2").reset_index(drop=True)
    pd.testing.assert_frame_equal(pd.read_csv(downloaded(page)), expected, check_dtype=False)
    page.click("#traits [data-pick='2']")
    assert page.inner_text("#download") == "Download 200 rows"


def test_a_box_on_the_map_selects_its_rows(labelled, visit):
    page = visit()
    page.locator("#plane").scroll_into_view_if_needed()
    box = page.locator("#plane").bounding_box()
    page.mouse.move(box["x"] + 2, box["y"] + box["height"] / 2)
    page.mouse.down()
    page.mouse.move(box["x"] + box["width"] - 2, box["y"] + box["height"] - 2, steps=3)
    page.mouse.up()
    assert pd.read_csv(downloaded(page))["row"].tolist() == labelled.query("y < 50")["row"].tolist()
    page.click("#clear")
    assert (page.inner_text("#row-count"), page.is_hidden("#plane .selection")) == ("200 rows", True)


def test_rows_are_searched_sorted_and_paged(labelled, visit):
    page = visit()
    page.click("#row-table th:has-text('x')")
    by_x = labelled.sort_values("x", kind="stable")["name"].tolist()
    assert column(page, 3) == by_x[:15]
    page.click("#next")
    assert column(page, 3) == by_x[15:30]
    for towns in (["Aberdeen", "bath", "Cork", ""], ["Cork", "bath", "Aberdeen", ""]):
        page.click("#row-table th:has-text('town')")
        assert pd.read_csv(downloaded(page))["town"].fillna("").unique().tolist() == towns
    page.fill("#row-search", "CORK 7X")
    expected = labelled[(labelled["town"] == "Cork") & labelled["name"].str.endswith("7x")]["name"].tolist()
    assert column(page, 3) == expected != []
    assert page.locator("#dots circle:not(.faded)").count() == len(expected)
    page.fill("#row-search", ".*")
    assert (column(page, 3), page.is_disabled("#download")) == ([], True)


def test_two_groups_are_compared_with_the_widest_difference_first(labelled, visit):
    page = visit()
    means = labelled.groupby("cluster")[["x", "y"]].mean()
    page.select_option("#first", "3")
    page.select_option("#second", "2")
    lines = [line.split("\t") for line in page.locator("#differences tbody tr").all_inner_texts()]
    assert lines[0][:3] == ["Size", "20 rows", "40 rows"]
    assert [line[0] for line in lines[1:]] == ["x", "y"]
    for name, first, second, _ in lines[1:]:
        assert [float(first), float(second)] == pytest.approx(means[name][[3, 2]].tolist(), abs=1)


def test_each_view_is_that_of_the_model(labelled, visit):
    page = visit()
    groups = covey.load("covey-out/model.covey")
    counts = [int(text.split()[0]) for text in page.locator("#view option").all_inner_texts()]
    assert counts == [2, 3, 4, 5, 6]
    smallest = page.locator("#dots circle").nth(labelled["y"].idxmax())
    colours = set()
    for at, count in enumerate(counts):
        page.select_option("#view", index=at)
        view = groups.at(count)
        found = pd.read_csv(downloaded(page))
        assert found["cluster"].tolist() == view.labels.tolist()
        assert found["cluster_name"].tolist() == [view.names[label] for label in view.labels]
        assert ("confidence" in found) == (count == 4)
        assert page.locator(".traits:visible .name").all_inner_texts() == view.names
        fills = page.locator("#dots circle").evaluate_all("dots => dots.map(dot => dot.getAttribute('fill'))")
        assert len(set(fills)) == count
        colours |= {smallest.get_attribute("fill")} if count in (3, 4) else set()
    assert len(colours) == 1
    page.select_option("#view", index=1)
    assert "Joins groups 0 and 1 of the result" in page.locator(".group-cards:visible .card").first.inner_text()


def test_text_stays_text_in_the_script_and_in_a_download(command, visit):
    notes = [
        "</script><script>alert(1)</script>",
        "<!--<script>",
        "<img src=x onerror=alert(1)>",
        'a "quoted", cell\nof two lines',
        "__proto__",
        "\u2028\u202eétoile 星 🌟",
        "-1.5",
    ]
    formulas = ["=1+1", "@SUM(A1)", "-2+3", "+cmd|' /C calc'!A0"]
    cells = (notes + formulas) * 4
    table = pd.DataFrame({"=<b>x</b>": np.arange(44) % 2 * 50 + np.arange(44) / 10, "cluster": cells})
    groups = covey.find_groups(table, 2, method="kmeans", ignore=["cluster"]).rename({0: "=</script><i>a"})
    groups.to_html("r.html")
    page = visit("r.html")
    page.locator("#dots circle").first.hover(force=True)
    assert notes[0] in page.inner_text("#tooltip")
    assert column(page, 4)[:3] == notes[:3]
    assert "\u202e" not in page.inner_text("body")
    assert (page.locator("b, i, img").count(), page.locator("script").count()) == (0, 3)
    with Path(downloaded(page)).open(encoding="utf-8-sig", newline="") as file:
        header, *lines = csv.reader(file)
    assert header[:5] == ["row", "'=<b>x</b>", "cluster_input", "cluster", "cluster_name"]
    assert [line[2] for line in lines] == [f"'{cell}" if cell in formulas else cell for cell in cells]
    assert {line[4] for line in lines if line[3] == "0"} == {"'=</script><i>a"}


@pytest.mark.parametrize("flags", [[], ["--stream"]])
def test_a_table_that_does_not_fit_gives_a_sample_and_says_so(command, visit, monkeypatch, flags):
    monkeypatch.setattr(rows, "MAX_BYTES", 100_000)
    rng = np.random.default_rng(0)
    pd.DataFrame(rng.normal(size=(25_000, 2)) + 9 * rng.integers(0, 3, (25_000, 1)) ** 2).round(4).to_csv(
        "t.csv", index=False, header=["x", "y"]
    )
    command("cluster", "t.csv", "-k", 3, "--method", "kmeans", *flags)
    page = visit()
    found = pd.read_csv(downloaded(page), index_col="row")
    assert f"a random sample of {len(found):,} of the 25,000 rows" in page.inner_text("#contents")
    assert len(json.dumps(page.evaluate("data.columns"), separators=(",", ":"))) <= 100_000
    assert min(page.evaluate("data.dotRows")) >= 0
    labelled = pd.read_csv("covey-out/labels.csv")
    pd.testing.assert_frame_equal(found, labelled.iloc[found.index - 1].set_axis(found.index))
    page.select_option("#view", index=0)
    assert "These figures are from a sample" in page.inner_text("main")
    means = labelled.groupby(labelled["cluster"].map(labelled.groupby("cluster")["x"].mean() > 20))["x"].mean()
    figures = page.locator(".traits:visible tbody tr").first.locator("[data-group]").all_inner_texts()
    assert list(map(float, figures)) == pytest.approx(means.tolist(), abs=0.7)


def test_texts_are_told_by_their_words(command, visit):
    wines = ["red wine tonight", "red wine cellar", "white wine cellar", "white wine tonight"] * 6
    trains = ["late train tonight", "late train station", "early train station", "early train ticket"] * 4
    pd.DataFrame({"stars": range(40), "review": wines + trains}).to_csv("t.csv", index=False)
    command("cluster", "t.csv", "--text", "review", "-k", 2)
    page = visit(width=380)
    assert page.locator("#traits td").first.inner_text().split() == ["wine", "100%", "/", "60%"]
    lines = {line.split("\t")[0]: line.split("\t")[1:3] for line in page.locator("#differences tr").all_inner_texts()}
    assert (lines["wine"], lines["train"], lines["tonight"]) == (["100%", "0%"], ["0%", "100%"], ["50%", "25%"])
    page.fill("#row-search", "tonight")
    page.select_option("#group", "1")
    assert pd.read_csv(downloaded(page))["review"].tolist() == ["late train tonight"] * 4
    page.select_option("#view", index=1)
    assert page.locator(".traits:visible tr").count() == 3
    assert page.evaluate("document.documentElement.scrollWidth") == 380


def test_bare_vectors_are_told_by_their_dimensions(command, visit):
    vectors = np.random.default_rng(0).normal(size=(60, 12))
    vectors[:20, 6] += 20
    np.save("v.npy", vectors)
    command("cluster", "v.npy", "-k", 2)
    page = visit()
    cells = [line.locator("td").first for line in page.locator("#traits tr").all()]
    assert [(cell.inner_text().split()[1], cell.get_attribute("class")) for cell in cells] == [
        ("7", "lower"),
        ("7", "higher"),
    ]
    page.select_option("#group", "1")
    assert pd.read_csv(downloaded(page))["row"].tolist() == list(range(1, 21))


def test_noise_and_outliers_can_be_picked(command, visit):
    values = [*np.linspace(0, 1, 30), *np.linspace(9, 10, 20), 500, 900]
    pd.DataFrame({"x": values}).to_csv("t.csv", index=False)
    command("cluster", "t.csv", "--method", "dbscan", "--scale", "none", "--set", "eps=1")
    page = visit()
    page.select_option("#group", label="Noise")
    assert column(page, 3) == ["500", "900"]
    page.click("#clear")
    page.check("#only-outliers")
    assert column(page, 3) == ["500", "900"]
