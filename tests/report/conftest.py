"""Headless Chromium, which opens a report as a reader would: from a local file."""

import os
import shutil
from pathlib import Path

import pytest
from playwright.sync_api import sync_playwright


@pytest.fixture(scope="module")
def browser():
    program = shutil.which("chromium") or shutil.which("chromium-browser")
    if not program:
        (pytest.fail if os.environ.get("COVEY_REQUIRE_BROWSER") else pytest.skip)("Chromium is not installed.")
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=program)


@pytest.fixture
def visit(browser):
    """Opens a report offline. An error, a dialog, a breach of the policy or a request fails the test."""
    contexts = []
    faults = []

    def open_report(path="covey-out/report.html", width=1200, **options):
        address = Path(path).resolve().as_uri()
        contexts.append(browser.new_context(viewport={"width": width, "height": 900}, offline=True, **options))
        page = contexts[-1].new_page()
        page.on("pageerror", faults.append)
        page.on("dialog", lambda dialog: (faults.append(dialog.message), dialog.dismiss()))
        page.on("console", lambda message: faults.append(message.text))
        page.on("request", lambda request: request.url == address or faults.append(request.url))
        page.goto(address)
        return page

    open_report.faults = faults
    yield open_report
    for context in contexts:
        context.close()
    assert not faults
