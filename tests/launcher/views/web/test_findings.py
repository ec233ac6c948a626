"""What the page and the report show of `held_back_by`, `stalls` and `link_totals`."""

import re

import pytest

from launcher.views.web import serve, write_report
from tests.launcher.views.web.browsing import (
    expect,
    expect_figure,
    expect_selected,
    link,
    middle,
    node,
    press,
)
from tests.overlays import overlay, write_network

PACED = {"link_rate": "2Mbit", "mtu": 1500, "trace": "off"}


def test_the_report_marks_the_limit_shades_the_stall_and_sorts_the_links(visit, tmp_path):
    faults = ["start loss z w 30% oneway", "1s pause w", "1.6s resume w"]
    with overlay(tmp_path, faults=faults, virtual=True, adapt=False, **PACED) as run:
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
    live = overlay(tmp_path, faults=["start bandwidth * t2 500kbit"], adapt=False, **PACED)
    with live, serve(live) as url:
        page = visit(url)
        live.send(20_000_000, wait=False)
        expect(page.locator("#limit")).to_contain_text("the slow sink t2")
        expect(page.locator("#graph .badge.limit")).to_have_count(1)
        expect(page.locator("#totals tbody tr").first).to_contain_text("→ t2")


def test_the_report_says_which_link_was_set_aside_why_and_when_it_returned(visit, tmp_path):
    faults = ["start bottleneck z w 100kbit link=2", "8s clear z w"]
    with overlay(
        tmp_path, "butterfly-wide", faults=faults, virtual=True, **PACED | {"link_rate": "500kbit"}
    ) as run:
        run.send(4_000_000)
        slow = run.wait_for("link_changed", change="slow")
    page = visit(write_report(run.folder).as_uri())
    expect(page.locator("#outcome")).to_contain_text(
        re.compile("z → w, because it carried .* taken back")
    )
    expect(page.locator("#log")).to_contain_text("set aside: z → w, because it carried")
    expect(page.locator("#log")).to_contain_text("taken back: z → w")
    expect(page.locator("#set-aside")).to_be_empty()
    expect(page.locator("#limit")).to_contain_text("the rate of several equally slow links")
    page.fill("#time", f"{slow['time'] + 2:.0f}")
    expect(link(page, 7)).to_have_class("link slow")
    expect(page.locator("#set-aside")).to_contain_text(
        re.compile(r"z → w #2 is set aside, because it carried [\d.]+ kbit/s")
    )


def test_the_report_says_which_sink_was_served_apart(visit, tmp_path):
    fork = write_network(tmp_path, [["s", "a"], ["s", "b"]], ["a", "b"])
    with overlay(
        tmp_path, fork, faults=["start bandwidth s b 200kbit"], virtual=True, **PACED
    ) as run:
        run.send(500_000)
    page = visit(write_report(run.folder).as_uri())
    expect(page.locator("#outcome")).to_contain_text("Served apartb, for lack of speed")
    page.fill("#time", "5")
    expect(page.locator("#set-aside")).to_have_text(
        "b is served apart, because its links carry only 200 kbit/s."
    )
    expect(page.locator("#log")).to_contain_text("served apart: b (its links carry only 200")
    expect(node(page, 2)).to_have_class("node sink served-apart")
    expect(link(page, 1)).to_have_class("link copying")


def test_a_code_of_several_units_on_a_link_is_drawn_and_can_be_followed(visit, tmp_path):
    faults = ["start bandwidth * * 4Mbit", "start bandwidth z w 2Mbit"]
    with overlay(tmp_path, faults=faults, fill=True, virtual=True) as run:
        run.optimize()
        run.send(1_000_000)
    page = visit(write_report(run.folder).as_uri())
    expect_figure(page, "Rate", "3 \N{MULTIPLICATION SIGN} 2 Mbit/s")
    page.mouse.click(*middle(page, 0))
    expect(page.locator("#inspector dl").first).to_contain_text(
        re.compile("Units2 of 2 Mbit/sUnit 0.+Unit 1")
    )
    expect(page.locator("#graph .carried").first).to_contain_text(re.compile(", |2 units"))
    for name, shown in (("z", "to w"), ("t1", "3 of 3")):
        page.select_option("#find", label=name)
        expect(page.locator("#inspector")).to_contain_text(shown)
    press(page, "Follow a symbol")
    for _ in range(5):
        press(page, "Next")
    expect(page.locator("#walk-text")).to_contain_text("The sinks decode. t1 has")


def test_routing_is_shown_at_the_rate_that_its_trees_carry(visit, tmp_path):
    with overlay(tmp_path, virtual=True) as run:
        run.optimize(search="routing")
    page = visit(write_report(run.folder).as_uri())
    expect_figure(page, "Rate", "1.5 of 2")
    expect(page.locator("#code")).to_contain_text("This is routing")
