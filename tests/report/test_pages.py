"""The report on groups, as it reads: wide and narrow, with scripts and without."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from samples import PENGUINS, mixed_table, python

pytestmark = pytest.mark.processes

OVERFLOW = "document.documentElement.scrollWidth - document.documentElement.clientWidth"


@pytest.mark.parametrize("has_scripts", [True, False])
def test_the_penguins_report_is_whole_and_needs_nothing_else(command, visit, has_scripts):
    command("cluster", PENGUINS, "--method", "kprototypes")
    for width in (1200, 380):
        page = visit(width=width, java_script_enabled=has_scripts)
        figures = {figure.get_attribute("id"): figure.bounding_box() for figure in page.locator("figure").all()}
        assert figures.keys() == {"map", "silhouettes", "sweep"}
        assert min(box["height"] for box in figures.values()) > 150
        assert (page.locator("#dots circle").count(), page.evaluate(OVERFLOW)) == (344, 0)
        assert {"chosen: 2", "elbow: 5"} <= set(page.locator("svg text").all_text_contents())
        assert bool(page.locator("select:visible, input:visible, button:visible:enabled").count()) == has_scripts
        page.click("#profiles summary")
        # 5076 g is the mean mass of the Gentoos.
        for words in ("2 groups in 344 rows", "species is Gentoo: 100%", "5076", "contains all 344 rows"):
            assert words in page.inner_text("body")


def test_it_opens_with_a_summary_and_traits_shaded_by_how_far_they_stand_out(command, visit):
    # "apart" parts the groups wholly. In "leaning", Cliff's delta is 0.75 − 0.25.
    table = pd.DataFrame({"apart": [0, 1, 2, 3] * 15 + [100, 101, 102, 103] * 10})
    table["leaning"] = ["a", "b", "b", "b"] * 15 + ["a", "a", "a", "b"] * 10
    table["even"] = ["c", "d"] * 50
    table.to_csv("t.csv", index=False)
    command("cluster", "t.csv", "-k", 2, "--method", "kmeans", "--profile", "leaning,even")
    page = visit(java_script_enabled=False)
    assert page.locator("#summary .share").all_inner_texts() == ["60%", "40%"]
    assert page.locator("#summary").bounding_box()["y"] < page.locator("#traits").bounding_box()["y"] < 600
    shades = page.locator("#traits tbody tr").evaluate_all(
        """lines => lines.map(line => [...line.querySelectorAll("[data-group]")].map(cell =>
            Number(cell.style.getPropertyValue("--effect")) * (cell.matches(".lower") ? -1 : 1)))"""
    )
    assert shades[0] == [-1, 1]
    assert sorted(shades[1]) == [-0.5, 0.5]
    assert shades[-1] == [0, 0]


def test_markup_in_names_and_cells_is_shown_as_it_is(command, visit):
    names = {"height": "<b>$x^2$</b>", "width": "身長 & {{ 7 * 7 }}"}
    table = mixed_table().rename(columns=names).replace("red", "<img src=x>")
    table.to_csv("<b>.csv", index=False)
    command("cluster", "<b>.csv", "-k", "2:3")
    page = visit()
    assert (page.locator("b, img").count(), page.evaluate(OVERFLOW)) == (0, 0)
    for words in ("<b>.csv", "The runners-up", "<img src=x>", *names.values()):
        assert words in page.inner_text("body")
    assert any(name in axis for axis in page.locator(".axis-name").all_inner_texts() for name in names.values())
    assert "covey cluster" not in page.inner_text("#candidates")
    page.locator("#candidates summary").first.click()
    assert "covey cluster '<b>.csv'" in page.inner_text("#candidates")


def test_the_policy_lets_no_other_script_run(command, visit):
    command("cluster", PENGUINS, "-k", 2, "--method", "kprototypes")
    report = Path("covey-out/report.html")
    added = """<script>document.title = "ran"</script><img src="other.png" onerror="document.title = 'ran'">"""
    report.write_text(report.read_text().replace("</main>", f"{added}</main>"))
    page = visit()
    assert page.title().startswith("2 groups")
    assert page.locator("#row-table tbody tr").count() == 15
    assert sum("Content Security Policy" in str(fault) for fault in visit.faults) == 3
    visit.faults.clear()


def test_with_no_rows_the_page_has_no_cell_and_no_dot_of_one_row(command, visit):
    rng = np.random.default_rng(0)
    table = pd.DataFrame(rng.normal(size=(300, 2)) + 8 * (np.arange(300) % 2)[:, None], columns=["x", "y"]).round(7)
    table.insert(0, "id", [f"person-{row}" for row in range(300)])
    table.to_csv("t.csv", index=False)
    command("cluster", "t.csv", "-k", 2, "--method", "kmedoids", "--no-rows")
    text = Path("covey-out/report.html").read_text()
    assert "person-" not in text
    assert not any(str(cell) in text for cell in table["x"])
    page = visit()
    assert "contains no rows" in page.inner_text("#contents")
    assert page.locator("#rows").count() == 0
    counts = page.evaluate("data.dotCounts")
    assert len(counts) == page.locator("#dots circle").count()
    assert min(counts) >= 3 and 250 < sum(counts) <= 300
    page.locator("#dots circle").first.click(force=True)
    assert f"{counts[0]} rows" in page.inner_text("#tooltip")
    assert 0 < page.locator("#dots .faded").count() < len(counts)


def test_a_report_with_no_figure_of_matplotlib_does_not_load_it(tmp_path):
    script = f"""
import covey, sys
covey.find_groups({str(PENGUINS)!r}, 2, method="kprototypes").to_html("r.html")
print("matplotlib" in sys.modules)
"""
    assert python(script, cwd=tmp_path).stdout == "False\n"
