"""The report on a million rows, as Chromium opens it from a file: `python -m benchmarks.report`."""

import shutil
import statistics
import tempfile
import time
import warnings
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pandas as pd
from playwright.sync_api import Browser, sync_playwright

import covey
from benchmarks.large import MILLION, blobs

N_RUNS = 3
# Settles once the frame after the current one has begun, and so the current one is drawn.
DRAWN = "new Promise(done => requestAnimationFrame(() => requestAnimationFrame(done)))"


def results() -> Iterator[tuple[str, covey.Groups]]:
    rng = np.random.default_rng(0)
    numbers = pd.DataFrame(blobs(MILLION, 10, 8, 0)).add_prefix("x")
    yield "Blobs 1M×10, k=8", covey.find_groups(numbers, 8, method="kmeans")
    customers = numbers.round().assign(
        id=[f"C{row:07}" for row in range(MILLION)], town=rng.integers(500, size=MILLION).astype(str)
    )
    yield (
        "The same in whole numbers, with an identifier and a town, k=50",
        covey.find_groups(customers, 50, method="kmeans", ignore=["id", "town"]),
    )
    topics = rng.integers(20, size=(MILLION, 1))
    vocabulary = np.array([f"word{number}" for number in range(1020)], object)
    words = vocabulary[50 * topics + rng.zipf(1.5, (MILLION, 8)) % 60]
    texts = pd.DataFrame({"text": list(map(" ".join, words))})
    yield "1M invented texts of 8 words, k=20", covey.find_groups(texts, 20, text="text")


def in_browser(browser: Browser, path: Path) -> tuple[float, float, int]:
    """The seconds to open it, those of the slowest of a search, a sort and a change of view, and the rows it holds."""
    page = browser.new_page()
    start = time.perf_counter()
    page.goto(path.as_uri())
    page.evaluate(DRAWN)
    opening = time.perf_counter() - start
    answers = []
    for action in (
        lambda: page.fill("#row-search", "1"),
        lambda: page.locator("#row-table .sort").nth(2).dispatch_event("click"),
        lambda: page.select_option("#view", index=0),
    ):
        start = time.perf_counter()
        action()
        page.evaluate(DRAWN)
        answers.append(time.perf_counter() - start)
    n_held = page.evaluate("data.numbers.length")
    page.close()
    return opening, max(answers), n_held


def main() -> None:
    warnings.simplefilter("ignore")
    print("| Table | Size | Rows on the page | Opens in | Slowest action | Written in |\n|---|---|---|---|---|---|")
    with tempfile.TemporaryDirectory() as folder, sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=shutil.which("chromium"))
        path = Path(folder) / "report.html"
        for name, groups in results():
            start = time.perf_counter()
            groups.to_html(path)
            writing = time.perf_counter() - start
            runs = [in_browser(browser, path) for _ in range(N_RUNS)]
            opening, answer, n_held = map(statistics.median, zip(*runs, strict=True))
            size = path.stat().st_size / 1e6
            times = f"{opening:.2f} s | {answer:.2f} s | {writing:.1f} s"
            print(f"| {name} | {size:.1f} MB | {n_held:,} | {times} |", flush=True)


if __name__ == "__main__":
    main()
