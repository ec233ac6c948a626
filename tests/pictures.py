"""Makes the manual's pictures from real runs: `python -m tests.pictures`. It needs Chromium."""

import io
import shutil
import tempfile
from pathlib import Path

from PIL import Image
from playwright.sync_api import sync_playwright

from tests.launcher.views.web.test_browser import QUIET_FLAGS, press, settle
from tests.support import ROOT, ncnet

DOCS = ROOT / "docs"
SCALE = 1.5


def save(name, png):
    """With a palette, a drawing takes a third of the room."""
    image = Image.open(io.BytesIO(png)).convert("RGB")
    image.quantize(128, Image.Quantize.MAXCOVERAGE, kmeans=2).save(DOCS / name, optimize=True)
    print(DOCS / name)


def main(folder, browser):
    def visit(run, width, height):
        size = {"width": width, "height": height}
        page = browser.new_page(viewport=size, device_scale_factor=SCALE, reduced_motion="reduce")
        page.goto((folder / run / "report.html").as_uri())
        settle(page)
        return page

    common = "--seed", 1, "--link-rate", "8Mbit", "--bytes", "4M"
    ncnet("run", "butterfly", *common, "--out", folder / "first")
    save("report.png", visit("first", 1040, 710).screenshot())

    ncnet("show", "butterfly", "--code", folder / "first", "--picture", folder / "code.png")
    save("butterfly.png", (folder / "code.png").read_bytes())

    page = visit("first", 900, 600)
    press(page, "Follow a candidate")
    page.select_option("#walk-which", label="Fitness ∞")
    for _ in range(5):
        press(page, "Next")
    page.evaluate("document.activeElement.blur()")
    settle(page)
    save("candidate.png", page.locator("#network").screenshot())

    fault = "--fault", "sent=30% down z w link=2"
    ncnet("run", "butterfly-wide", *common, *fault, "--out", folder / "cut")
    save("repair.png", visit("cut", 1040, 710).screenshot())


if __name__ == "__main__":
    chromium = shutil.which("chromium") or shutil.which("chromium-browser")
    with (
        tempfile.TemporaryDirectory() as folder,
        sync_playwright() as playwright,
        playwright.chromium.launch(executable_path=chromium, args=QUIET_FLAGS) as browser,
    ):
        main(Path(folder), browser)
