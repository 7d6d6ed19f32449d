import shutil
from pathlib import Path

import pytest

from badcav_cli import report
from tests.reports.reader import Reader

QUIET = [
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
    "--disable-quic",
    "--disable-gpu",
]


@pytest.fixture(scope="module")
def browser():
    api = pytest.importorskip("playwright.sync_api", reason="the report's tests need playwright")
    if not (chromium := shutil.which("chromium") or shutil.which("chromium-browser")):
        pytest.skip("the report's tests need chromium on the PATH")
    with api.sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=chromium, args=QUIET)


@pytest.fixture
def opened(browser):
    """Open a result's page. Any error in the console, and any request beyond the page, fails the test."""
    contexts, faults = [], []

    def open_page(source, width=1280, **options):
        path = Path(source if str(source).endswith(".html") else report(source, f"{len(contexts)}.html"))
        contexts.append(browser.new_context(viewport={"width": width, "height": 900}, **options))
        page = contexts[-1].new_page()
        page.set_default_timeout(20_000)
        page.on("console", lambda message: message.type == "error" and faults.append(message.text))
        page.on("pageerror", lambda error: faults.append(str(error)))
        page.on("request", lambda one: one.url.startswith(("file:", "data:")) or faults.append(one.url))
        page.goto(path.resolve().as_uri())
        page.wait_for_selector("body[data-ready]")
        return Reader(page)

    yield open_page
    for context in contexts:
        context.close()
    assert faults == []
