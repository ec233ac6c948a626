"""Using the page as a person would. `conftest.py` opens the browser."""

try:
    from playwright.sync_api import expect, sync_playwright
except ImportError:
    expect = sync_playwright = None

PATIENCE_MS = 60_000
LAPTOP = {"viewport": {"width": 1280, "height": 720}}
PHONE = {"viewport": {"width": 360, "height": 740}, "has_touch": True, "is_mobile": True}
MIDDLE = """line => {
  const {x, y} = line.getPointAtLength(line.getTotalLength() / 2)
    .matrixTransform(line.getScreenCTM());
  return [x, y];
}"""


def link(page, number):
    return page.locator(f'[data-link="{number}"]')


def node(page, number):
    return page.locator(f'[data-node="{number}"]')


def middle(page, number):
    return link(page, number).locator(".line").evaluate(MIDDLE)


def centre(page, number):
    return node(page, number).evaluate(
        "node => { const m = node.getScreenCTM(); return [m.e, m.f] }"
    )


def press(page, name):
    page.get_by_role("button", name=name, exact=True).click()


def settle(page):
    page.evaluate("new Promise(done => requestAnimationFrame(() => requestAnimationFrame(done)))")


def expect_figure(page, name, value):
    expect(page.locator("#figures div", has_text=name).locator("dd")).to_have_text(value)


def expect_selected(page, name):
    expect(page.locator("#inspector h2")).to_have_text(name)
