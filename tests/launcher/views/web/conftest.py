import contextlib
import shutil

import pytest

from launcher.views.web import write_report
from tests.launcher.views.web.browsing import LAPTOP, PATIENCE_MS, expect, sync_playwright
from tests.launcher.views.web.samples import repair_story, write_folder
from tests.support import require

QUIET_FLAGS = [
    "--disable-gpu",
    "--disable-quic",
    "--no-first-run",
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
]


@pytest.fixture(scope="module")
def browser():
    chromium = shutil.which("chromium") or shutil.which("chromium-browser")
    require(chromium, "chromium on PATH")
    require(sync_playwright, "playwright")
    expect.set_options(timeout=PATIENCE_MS)
    with (
        sync_playwright() as playwright,
        playwright.chromium.launch(executable_path=chromium, args=QUIET_FLAGS) as browser,
    ):
        yield browser


@pytest.fixture
def visit(browser):
    """Opens a URL. The test fails if the page throws, breaks its policy or asks anyone else."""
    complaints = []

    def open_page(url, device=LAPTOP):
        page = contexts.enter_context(
            browser.new_context(reduced_motion="reduce", **device)
        ).new_page()
        home = url.partition("?")[0]
        page.set_default_timeout(PATIENCE_MS)
        page.on("pageerror", complaints.append)
        page.on("console", lambda said: "Policy" in said.text and complaints.append(said.text))
        page.on("request", lambda asked: asked.url.startswith(home) or complaints.append(asked.url))
        page.goto(url)
        expect(page.locator("#figures")).to_contain_text("Epoch")
        return page

    open_page.complaints = complaints
    with contextlib.ExitStack() as contexts:
        yield open_page
    assert complaints == []


@pytest.fixture
def story(tmp_path):
    return write_report(write_folder(tmp_path, *repair_story())).as_uri()
