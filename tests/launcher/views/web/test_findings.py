"""What the page and the report show of `held_back_by`, `stalls` and `link_totals`."""

import pytest

from launcher.views.web import serve, write_report
from tests.launcher.views.web.browsing import expect, expect_selected, middle, press
from tests.overlays import overlay

PACED = {"link_rate": "2Mbit", "mtu": 1500, "trace": "off"}


def test_the_report_marks_the_limit_shades_the_stall_and_sorts_the_links(visit, tmp_path):
    faults = ["start loss z w 30% oneway", "1s pause w", "1.6s resume w"]
    with overlay(tmp_path, faults=faults, virtual=True, **PACED) as run:
        result = run.send(1_000_000)
    page = visit(write_report(run.folder).as_uri())
    expect(page.locator("#limit")).to_contain_text("Held back by loss on z → w")
    number = result["held_back_by"]["link"]
    box = page.locator("#graph .badge.limit").bounding_box()
    assert [box["x"], box["y"]] == pytest.approx(middle(page, number), abs=50)
    expect(page.locator("#goodput .stall")).to_have_count(len(result["stalls"]))
    expect(page.locator("#log .stall").first).to_contain_text("got nothing for")

    names, lossy = page.locator("#totals tbody th"), result["link_totals"][number]
    press(page, "Drops")
    expect(names.first).to_have_text("z → w")
    expect(page.locator("#totals tbody td").nth(1)).to_have_text(str(sum(lossy["drops"].values())))
    page.click("#totals [aria-sort] button")
    expect(names.last).to_have_text("z → w")
    names.last.locator("button").click()
    expect_selected(page, "z → w")
    expect(page.locator("#inspector")).to_contain_text(f"{lossy['drops']['loss']} loss")


def test_the_live_page_names_the_limit_while_the_transfer_runs(visit, tmp_path):
    live = overlay(tmp_path, faults=["start bandwidth * t2 500kbit"], **PACED)
    with live, serve(live) as url:
        page = visit(url)
        live.send(20_000_000, wait=False)
        expect(page.locator("#limit")).to_contain_text("the slow sink t2")
        expect(page.locator("#graph .badge.limit")).to_have_count(1)
        expect(page.locator("#totals tbody tr").first).to_contain_text("→ t2")
