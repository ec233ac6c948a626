"""The page and the report must never mislead. Each test is a way in which they could."""

import re
import signal
import subprocess

import pytest

from launcher.views.web import serve, write_report
from tests.launcher.views.web import samples
from tests.launcher.views.web.browsing import expect, expect_figure, middle, press, settle
from tests.launcher.views.web.samples import command, event, repair_story, sample, started
from tests.overlays import CALM, QUICK, kinds, logged, overlay, write_network
from tests.support import NCNET

LEFT_OF_TEXT = """(element, word) => {
  const [text, range] = [element.firstChild, document.createRange()];
  range.setStart(text, text.data.indexOf(word));
  range.setEnd(text, text.data.indexOf(word) + word.length);
  return range.getBoundingClientRect().left;
}"""


@pytest.fixture
def report(visit, tmp_path):
    def open_report(events, counts=()):
        return visit(write_report(samples.write_folder(tmp_path, events, counts)).as_uri())

    return open_report


def receipt(time, sink):
    return event(time, "received", node=sink, transfer=1, bytes=2 << 20, complete=True)


SENDING = event(1, "transfer_started", transfer=1, name="a")
STOPPED = event(9, "stopped", failure=None)


@pytest.mark.parametrize(
    ("ending", "reason"),
    [
        (
            [event(8, "transfer_ended", transfer=1, cut_off=["t2"]), STOPPED],
            "the transfer did not arrive whole at t2",
        ),
        ([STOPPED], "the transfer did not arrive whole at t2"),
        ([STOPPED | {"failure": "the disk is full"}], "the disk is full"),
    ],
    ids=["gave up", "interrupted", "ended"],
)
def test_a_run_that_failed_leads_with_its_failure(report, ending, reason):
    page = report([started(), SENDING, receipt(2, "t1"), *ending])
    assert page.inner_text("body").startswith(f"The run failed: {reason}.")
    expect(page.locator("#phase")).to_have_text("Failed")


def test_a_sink_shows_what_it_holds_after_a_restart_and_once_it_has_finished(report):
    decoded = {2: (1, 1), 3: (2, 0), 4: (2, 1)}
    counts = [
        sample(time, 0, 0) | {"decoded_bytes": {"t1": t1 << 20, "t2": t2 << 20}}
        for time, (t1, t2) in decoded.items()
    ]
    ended = event(5, "transfer_ended", transfer=1, cut_off=[])
    restart = command(2.5, "restart t2", nodes=["t2"])
    page = report(
        [started(), SENDING, restart, receipt(3, "t1"), receipt(5, "t2"), ended, STOPPED], counts
    )
    expect(page.locator("#goodput .sink")).to_have_text(["t12.0 MiB", "t22.0 MiB"])
    expect(page.locator("#failure")).to_be_hidden()
    page.fill("#time", "4.5")
    expect(page.locator("#goodput .sink")).to_have_text(["t12.0 MiB", "t28.4 Mbit/s"])


def test_a_fault_of_the_network_file_is_marked_and_a_maps_delays_are_not(report):
    given = [(link, {"delay_s": 0.004}) for link in range(10)]
    given[0][1]["loss"] = 0.1
    orders = [
        command(1, "delay s y 9ms jitter=5ms", links=[1]),
        command(2, "delay s * 0ms", links=[0, 1]),
    ]
    page = report([started(impairments=given), *orders, STOPPED])
    for time, marks in (("0.5", 1), ("1.5", 2), ("2.5", 2)):
        page.fill("#time", time)
        settle(page)
        expect(page.locator("#graph .badge.impaired")).to_have_count(marks)


def test_right_to_left_names_keep_their_order_around_an_arrow(report):
    tail, head = "תל אביב", "القاهرة"
    start = started(
        nodes=[tail, head], links=[(tail, head)], source=tail, sinks=[head], positions={}
    )
    repair = samples.opened(2, 2) | {"cause": f"{tail} -> {head} down"}
    page = report([start, command(1, f"down '{tail}' {head}", links=[0]), repair])
    page.press("#graph", "l")
    for shown in ("#inspector h2", "#log .repair span", "#log .fault span"):
        expect(page.locator(shown)).to_contain_text(head)
        lefts = [page.locator(shown).evaluate(LEFT_OF_TEXT, name) for name in (tail, head)]
        assert lefts[0] < lefts[1], shown


def test_a_long_vector_loses_whole_elements_and_says_so(visit, tmp_path):
    with overlay(tmp_path, write_network(tmp_path, [["s", "t"]] * 12, ["t"]), virtual=True) as run:
        run.optimize(search="ga")
    page = visit(write_report(run.folder).as_uri())
    press(page, "Follow a candidate")
    press(page, "Next")
    expect(page.locator("#walk-text")).to_contain_text(re.compile(r"\((\d+, ){6}and 6 more\) to t"))


def test_a_large_code_says_why_each_link_codes(visit, tmp_path):
    with overlay(tmp_path, "random-75-a", virtual=True, trace="off") as run:
        result = run.optimize(search="ga", generations=1, population=4, sweep=False)
    coding = [entry for entry in result["code"] if len(entry["inputs"]) > 1]
    assert sum(len(entry["inputs"]) for entry in coding) > 40
    page = visit(write_report(run.folder).as_uri())
    expect(page.locator("#code")).to_contain_text(f"{len(coding) - 1} more code. Select one to see")
    page.locator("#notable .chip.coding").last.click()
    expect(page.locator("#inspector")).to_contain_text(re.compile("would leave|need not code"))


def test_following_a_symbol_begins_again_when_the_code_changes(report):
    page = report(*repair_story())
    page.fill("#time", "3")
    settle(page)
    press(page, "Follow a symbol")
    press(page, "Next")
    page.fill("#time", "7")
    expect(page.locator("#walk-text")).to_contain_text("The code has changed")
    for _ in range(3):
        press(page, "Next")
    expect(page.locator("#walk-text")).to_contain_text("z codes")


def test_a_suspended_overlay_is_shown_as_such_and_obeys_no_order_late(visit, tmp_path):
    up = [NCNET, "up", "butterfly", "--web", "--out", tmp_path / "out", *CALM, *QUICK]
    with subprocess.Popen(
        up, stdin=subprocess.DEVNULL, stderr=subprocess.PIPE, text=True
    ) as process:
        try:
            page = visit(next(line.split()[-1] for line in process.stderr if "token=" in line))
            # The overlay is suspended at the worst moment: when the order is already on its way.
            page.route(
                "**/order?*",
                lambda order: process.send_signal(signal.SIGSTOP) or order.continue_(),
                times=1,
            )
            press(page, "Optimize")
            expect(page.locator("#phase")).to_have_text("No contact")
            expect(page.locator("#banner")).to_contain_text("lost contact")
            expect(page.locator("#optimize")).to_be_disabled()
            process.send_signal(signal.SIGCONT)
            expect(page.locator("#toast")).to_contain_text("so it was not given")
            expect(page.locator("#phase")).to_have_text("Listening")
            assert not kinds(logged(tmp_path), "command")
        finally:
            process.kill()


def test_seven_tabs_are_all_live(visit, tmp_path):
    with overlay(tmp_path) as live, serve(live) as url:
        first = visit(url)
        tabs = [first, *(first.context.new_page() for _ in range(6))]
        for tab in tabs[1:]:
            tab.goto(url)
        press(tabs[-1], "Optimize")
        for tab in tabs:
            expect_figure(tab, "Coding links", "1")


def test_the_buttons_of_a_link_do_what_they_say(visit, tmp_path):
    network = tmp_path / "pair.toml"
    network.write_text(
        'source = "s"\nsinks = ["t"]\nlinks = [{from = "s", to = "t", delay = "4ms"}]'
    )
    with overlay(tmp_path, network, silence_s=600) as live, serve(live) as url:
        live.send(1024)
        page = visit(url)
        page.mouse.click(*middle(page, 0))
        expect(page.locator("#inspector")).to_contain_text(
            "Clear also removes the network's own delay=4ms"
        )
        expect(page.locator("#goodput")).to_be_in_viewport(ratio=1)
        for typed, reason in (
            ("10 20%", "type an amount such as 10% [burst=8], or off"),
            ("5% jitter=1ms", "type an amount such as 10% [burst=8], or off"),
            ("ten percent", "type an amount such as"),
            ("10", "'10' is not a percentage"),
        ):
            page.fill("[aria-label=Amount]", typed)
            press(page, "Impair")
            expect(page.locator("#toast")).to_contain_text(
                f"Cannot set loss to '{typed}': {reason}"
            )

        def obey(button, text):
            press(page, button)
            live.wait_for("command", command=text, timeout_s=60)

        page.fill("[aria-label=Amount]", "off")
        obey("Impair", "loss s t off link=1")
        obey("Cut", "down s t link=1")
        page.get_by_label("one way only").check()
        obey("Restore", "up s t link=1")
        obey("Cut", "down s t link=1 oneway")
        obey("Clear faults", "clear s t link=1")
