"""The page and the report follow the links and sinks as they come and go."""

from launcher.views.web import serve, write_report
from tests.launcher.views.web.browsing import expect, expect_selected, link, middle, node, press
from tests.overlays import overlay


def test_the_buttons_add_a_node_let_it_join_and_remove_a_link(visit, tmp_path):
    with overlay(tmp_path, "butterfly-wide") as live, serve(live) as url:
        page = visit(url)
        press(page, "Optimize")
        page.select_option("#find", label="w")
        page.get_by_placeholder("to node").fill("new")
        press(page, "Add a link")
        page.select_option("#find", label="new")
        press(page, "Join as a sink")
        expect(node(page, 7)).to_have_class("node sink served-apart")
        page.select_option("#find", label="t1")
        press(page, "Leave")
        expect(page.locator("#about")).to_contain_text("8 nodes · 11 links · 2 sinks")

        page.mouse.click(*middle(page, 7))
        expect_selected(page, "z → w #2")
        press(page, "Remove")
        expect(link(page, 7)).to_have_attribute("display", "none")
        assert (live.multicast.sinks, live.multicast.network.removed) == (("t2", "new"), {7})

        page.select_option("#find", label="x")
        page.get_by_placeholder("to node").fill("s")
        press(page, "Add a link")
        expect(page.locator("#toast")).to_contain_text("into the source")


def test_a_report_shows_a_node_only_from_when_it_was_added(visit, tmp_path):
    faults = [f"sent=50% {each}" for each in ("add x new", "add y new", "join new", "leave t1")]
    with overlay(tmp_path, virtual=True, link_rate="1Mbit", faults=faults) as live:
        live.send(256 << 10)
    page = visit(write_report(live.folder).as_uri())
    expect(page.locator("#phase")).to_have_text("Stopped")
    expect(page.locator("#goodput .sink").first).to_have_text("new256.0 KiB")
    expect(node(page, 7)).to_be_visible()

    page.locator("#time").fill("0")
    expect(node(page, 7)).to_be_hidden()
    expect(page.locator("#about")).to_contain_text("7 nodes · 9 links · 2 sinks")
