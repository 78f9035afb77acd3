"""The report, as headless Chromium lays it out from a local file."""

import html
import json
import os
import re
import shutil
import subprocess
from pathlib import Path

import pytest
from samples import PENGUINS, mixed_table

pytestmark = pytest.mark.processes

# The report forbids scripts, so it goes in a frame and the page round it does the measuring.
FRAME = """<iframe src="covey-out/report.html" style="width: %dpx; height: 900px"></iframe><pre></pre>
<script>
document.querySelector("iframe").onload = event => {
  const page = event.target.contentDocument, all = selector => [...page.querySelectorAll(selector)];
  document.querySelector("pre").textContent = JSON.stringify({
    text: page.body.innerText,
    figures: Object.fromEntries(all("figure").map(figure => [figure.id, figure.querySelector("svg").clientHeight])),
    labels: all("svg text").map(label => label.textContent),
    points: all("#projection use").length,
    foreign: all("script, img, b, iframe, object, [src], [href]:not([href^='data:'])").length,
    fetched: page.defaultView.performance.getEntriesByType("resource").length,
    overflow: page.documentElement.scrollWidth - page.documentElement.clientWidth,
  });
};
</script>"""
FLAGS = (
    "--headless --disable-gpu --disable-quic --no-first-run --disable-background-networking --disable-sync "
    "--disable-component-update --disable-dev-shm-usage --allow-file-access-from-files --dump-dom"
)


def in_browser(width=1200):
    browser = shutil.which("chromium") or shutil.which("chromium-browser")
    if not browser:
        (pytest.fail if os.environ.get("COVEY_REQUIRE_BROWSER") else pytest.skip)("Chromium is not installed.")
    Path("frame.html").write_text(FRAME % width)
    flags = [*FLAGS.split(), f"--user-data-dir={Path('profile').resolve()}"]
    # Chromium's sandbox refuses to start as root.
    flags += ["--no-sandbox"] if os.geteuid() == 0 else []
    done = subprocess.run([browser, *flags, Path("frame.html").resolve().as_uri()], capture_output=True, timeout=180)
    found = re.search(r"<pre>(.+?)</pre>", done.stdout.decode())
    assert found, done.stderr.decode()
    return json.loads(html.unescape(found[1]))


@pytest.mark.parametrize("width", [1200, 380])
def test_the_penguins_report_is_whole_and_needs_nothing_else(command, width):
    command("cluster", PENGUINS, "--method", "kprototypes")
    page = in_browser(width)
    assert page["figures"].keys() == {"projection", "silhouettes", "sweep"}
    assert min(page["figures"].values()) > 60
    assert (page["points"], page["foreign"], page["fetched"], page["overflow"]) == (344, 0, 0, 0)
    assert {"chosen: 2", "elbow: 5"} <= set(page["labels"])
    # 5076 g is the mean mass of the Gentoos.
    for words in ("2 groups in 344 rows", "species is Gentoo: 100%", "5076"):
        assert words in page["text"]
    assert "://" not in Path("covey-out/report.html").read_text()


def test_markup_in_names_and_cells_is_shown_as_it_is(command):
    names = {"height": "<b>$x^2$</b>", "width": "身長 & {{ 7 * 7 }}"}
    table = mixed_table().rename(columns=names).replace("red", "<img src=x>")
    table.to_csv("<b>.csv", index=False)
    command("cluster", "<b>.csv", "-k", "2:3")
    page = in_browser()
    assert (page["foreign"], page["overflow"]) == (0, 0)
    for words in ("<b>.csv", "The runners-up", "<img src=x>", *names.values()):
        assert words in page["text"]
    assert any(name in label for label in page["labels"] for name in names.values())
