"""The live page and the report, used as a person would, in headless Chromium."""

import itertools
import re
import shutil
import subprocess

import pytest

from launcher.views.web import serve, write_report
from ncnode.model.errors import printable
from tests.launcher.views.web.browsing import (
    LAPTOP,
    PHONE,
    centre,
    expect,
    expect_figure,
    expect_selected,
    link,
    middle,
    node,
    press,
    settle,
)
from tests.launcher.views.web.samples import HOSTILE, started, write_folder
from tests.overlays import CALM, QUICK, kinds, overlay, write_network
from tests.support import NCNET, ROOT, ncnet

STORED = ROOT / "tests/stored/v1/run"
BOXES = """all => all.map(each => each.getBoundingClientRect())
  .filter(box => box.width).map(box => [box.left, box.top, box.right, box.bottom])"""


def test_clicking_a_link_cuts_it_and_the_page_shows_the_repair(visit, tmp_path):
    live = overlay(tmp_path, "butterfly-wide", silence_s=1.5, link_rate="1Mbit")
    with live, serve(live) as url:
        page = visit(url)
        press(page, "Optimize")
        expect_figure(page, "Coding links", "0")
        page.fill("#size", "lots")
        press(page, "Send")
        expect(page.locator("#toast")).to_contain_text("'lots' is not a size")
        page.mouse.click(*middle(page, 7))
        expect_selected(page, "z → w #2")
        expect(page.locator("#inspector pre")).to_contain_text("<- fitness")

        # The link is cut first, so that no speed of the machine lets the transfer miss the cut.
        press(page, "Cut")
        expect(page.locator("#inspector dl").first).to_contain_text("down")
        page.fill("#size", "256K")
        press(page, "Send")
        expect(link(page, 7)).to_have_class("link failed")
        expect(link(page, 6)).to_have_class("link coding")
        expect_figure(page, "Coding links", "1")
        expect(page.locator("#log")).to_contain_text("repair: z → w down")
        expect(page.locator("#inspector pre")).to_contain_text("dropped:down")
        expect(page.locator("#goodput .sink")).to_have_text(["t1256.0 KiB", "t2256.0 KiB"])
        assert all(sink["complete"] for sink in live.wait()["transmit"]["sinks"].values())
        for told in live.links():
            expect(link(page, told["id"])).to_have_class(f"link {told['state']}")

        page.mouse.click(*middle(page, 0))
        expect(page.locator("#inspector pre")).to_contain_text("vector [")
        expect(page.locator("#inspector pre")).not_to_contain_text("probe")
        press(page, "Follow a candidate")
        expect(page.locator("#walk-which option").first).to_have_text("Fitness 0")
        press(page, "Stop following")

        page.mouse.click(*centre(page, 3))
        expect(page.locator("#inspector h3")).to_have_text("Blocks of the best candidate")
        expect(page.locator("#inspector tr.coding")).to_have_text("to w #1●●codes")
        press(page, "w #2")
        press(page, "Restore")
        expect(link(page, 7)).not_to_have_class("link failed")
        page.select_option("[aria-label=Impairment]", "delay")
        press(page, "Impair")
        expect(page.locator("#graph .badge.impaired")).to_have_count(1)
        given = [event["command"] for event in kinds(live.events(), "command")]
        assert given == ["optimize", "down z w link=2", "up z w link=2", "delay z w 20ms link=2"]
    expect(page.locator("#banner")).to_contain_text("The overlay has stopped. This is its last")
    expect(page.locator("#outcome")).to_contain_text("whole at every sink")
    expect(page.locator("#send")).to_be_disabled()
    expect(page.locator("#graph .badge.impaired")).to_have_count(1)


def test_hostile_names_stay_text_and_their_nodes_obey(visit, tmp_path):
    source, *sinks = HOSTILE
    file = write_network(tmp_path, [[source, sink] for sink in sinks], sinks, source)
    labels = [printable(name) for name in HOSTILE]

    def check_names(page):
        for number, label in enumerate(labels):
            page.select_option("#find", str(number))
            expect_selected(page, label)
        assert page.title() == "<img src=x>&amp; · ncnet"
        assert page.evaluate(
            "[window.hacked, document.scripts.length, document.images.length]"
        ) == [None, 2, 0]
        assert not {"\x1b", "\x07", "\u202e"} & set(page.locator("main").text_content())
        expect(page.locator("#log")).to_contain_text(f"{labels[1]} has 1.0 KiB, whole")
        expect(page.locator("#goodput .sink")).to_have_text([re.compile("1.0 KiB$")] * len(sinks))

    live = overlay(tmp_path, file.rename(tmp_path / "<img src=x>&amp;.toml"))
    with live, serve(live) as url:
        live.send(1024)
        page = visit(url)
        check_names(page)
        for number in (3, 5, 6):
            page.select_option("#find", str(number))
            expect_selected(page, labels[number])
            press(page, "Kill")
            expect(node(page, number)).to_have_class("node sink dead")
        assert [p["name"] for p in live.processes() if p["state"] == "dead"] == [
            HOSTILE[n] for n in (3, 5, 6)
        ]
        press(page, "Restart")
        expect(node(page, 6)).not_to_have_class("node sink dead")
    check_names(visit(write_report(live.folder).as_uri()))


def test_the_page_of_a_killed_launcher_keeps_its_last_state(visit, tmp_path):
    command = [NCNET, "up", "butterfly", "--web", "--out", tmp_path / "out", *CALM, *QUICK]
    pipes = {"stdin": subprocess.DEVNULL, "stderr": subprocess.PIPE, "text": True}
    with subprocess.Popen(command, **pipes) as process:
        try:
            page = visit(next(line.split()[-1] for line in process.stderr if "token=" in line))
            press(page, "Optimize")
            expect_figure(page, "Coding links", "1")
        finally:
            process.kill()
    expect(page.locator("#banner")).to_contain_text("has lost contact")
    expect(page.locator("#optimize")).to_be_disabled()
    expect(page.locator("#graph .link.coding")).to_have_count(1)
    report = visit(write_report(tmp_path / "out").as_uri())
    expect(report.locator("#banner")).to_contain_text("The record ends early")


def test_the_policy_runs_no_script_but_the_pages_own(visit, story, tmp_path):
    report = tmp_path / "report.html"
    intruder = "<script>window.hacked = 1</script><main>"
    report.write_text(report.read_text("utf-8").replace("<main>", intruder), "utf-8")
    page = visit(story)
    assert page.evaluate("window.hacked") is None
    assert "Content Security Policy" in visit.complaints.pop()
    policy = page.get_attribute("meta[http-equiv]", "content")
    assert "default-src 'none'" in policy and "connect-src 'none'" in policy
    assert "unsafe" not in policy


def test_the_slider_replays_the_run(visit, story):
    page = visit(story)
    expect(page.locator("#phase")).to_have_text("Stopped")
    for time, phase, states, amount in (
        ("3.5", "Sending", ("copying", "copying"), "8 Mbit/s"),
        ("5.2", "Repairing", ("copying", "failed"), "0 bit/s"),
        ("7.5", "Sending", ("coding", "failed"), "8 Mbit/s"),
        ("9.5", "Ready", ("coding", "failed"), "4.8 MiB"),
    ):
        page.fill("#time", time)
        expect(page.locator("#phase")).to_have_text(phase)
        expect(page.locator("#goodput .sink")).to_have_text([f"t1{amount}", f"t2{amount}"])
        for number, state in zip((6, 7), states, strict=True):
            expect(link(page, number)).to_have_class(f"link {state}")
    expect(page.locator("#goodput .fault")).to_have_text("4.00 s: down z w link=2")
    expect(page.locator("#search .search")).to_have_text(
        ["Epoch 1: 0 at generation 9", "Epoch 2: 1 at generation 9"]
    )
    page.click("#marks span")
    expect(page.locator("#clock")).to_have_text("4.00 s")
    expect(page.locator("#graph .amount").first).to_have_text("0 bit/s")
    page.press("#time", "PageDown")
    expect(page.locator("#clock")).to_have_text("2.00 s")
    expect(page.locator("#graph .amount").first).to_have_text("4 Mbit/s")
    page.select_option("#speed", "100")
    press(page, "Play")
    expect(page.locator("#phase")).to_have_text("Stopped")
    expect(page.locator("#play")).to_have_text("Play")


def carried(page):
    settle(page)
    return sorted(page.locator("#graph .carried:not(.past)").all_text_contents())


def test_the_code_is_told_in_letters_and_a_sink_shows_its_equations(visit, story):
    page = visit(story)
    assert carried(page) == ["a"] * 3 + ["a + b"] * 3 + ["b"] * 3
    colours = [link(page, n).evaluate("link => getComputedStyle(link).color") for n in range(10)]
    assert [colours.index(colour) for colour in colours] == [0, 1, 0, 1, 0, 1, 6, 7, 6, 6]
    expect(page.locator("#code")).to_contain_text("Copying a would leave t1 without b")
    expect(page.locator("#graph .note")).to_have_text(["b = a + (a + b)", "a = b + (a + b)"])
    page.select_option("#find", label="t1")
    expect(page.locator(".equations dd")).to_contain_text(
        ["2 of 2", "r1 = a from xr2 = a + b from w", "a = r1b = r1 + r2"]
    )
    page.mouse.click(*middle(page, 0))
    expect(page.locator("#inspector dl").first).to_contain_text("Data1.9 MiBControl840.0 KiB")


def test_a_symbol_is_stepped_to_the_sinks_and_back(visit, story):
    page = visit(story, PHONE)
    press(page, "Follow a symbol")
    for text, labels in (
        ("s sends a to x. s sends b to y.", ["a", "b"]),
        ("x copies a to z and t1.", ["a", "a", "b", "b"]),
        ("z codes: it combines a and b, and sends a + b to w.", ["a + b"]),
        ("w copies a + b to t1 and t2.", ["a + b"] * 2),
        ("t1 has a and a + b, so b = a + (a + b).", ["a", "a + b", "a + b", "b"]),
        ("progress goes back", []),
    ):
        press(page, "Next")
        expect(page.locator("#walk-text")).to_contain_text(text)
        assert carried(page) == labels
    press(page, "Stop following")
    press(page, "Follow a candidate")
    expect(page.locator("#walk-text")).to_contain_text("Candidates come from the trace")


def test_a_candidate_is_stepped_with_the_pilots_of_the_trace(visit, tmp_path):
    with overlay(tmp_path, virtual=True) as run:
        run.optimize(search="ga")
    page = visit(write_report(run.folder).as_uri())
    expect(page.locator("#virtual")).to_be_visible()
    press(page, "Follow a candidate")
    for fitness, words in (("1", "z codes"), ("∞", "could not decode")):
        page.select_option("#walk-which", label=f"Fitness {fitness}")
        told = []
        for _ in range(11):
            settle(page)
            told.append(page.text_content("#walk-text"))
            page.press("#walk-on", "Enter")
        assert words in " ".join(told) and f"the fitness is {fitness}." in told[-1]
        number = re.match(r"Candidate (\d+) of generation 1 ", told[0])[1]
        traced = ncnet("trace", run.folder, "--candidate", number, "--generation", 1, "--link", 0)
        assert re.search(r"\((\d+, \d+)\) to x", told[1])[1].replace(" ", "") in traced.stdout


def test_a_run_of_version_1_is_drawn_without_letters(visit, tmp_path):
    page = visit(write_report(shutil.copytree(STORED, tmp_path / "run")).as_uri())
    assert carried(page) == []
    expect(page.locator("#code")).to_contain_text("did not record what each link carried")
    page.mouse.click(*middle(page, 0))
    expect(page.locator("#inspector")).to_contain_text("3.5 KiB, the search's included")
    press(page, "Follow a candidate")
    expect(page.locator("#walk-which option")).to_have_text(["Fitness 1", "Fitness ∞"])


def test_link_states_differ_without_colour(visit, story):
    look = "line => ['strokeWidth', 'strokeDasharray'].map(key => getComputedStyle(line)[key])"
    page, looks = visit(story), []
    for time, number, state in (
        ("0", 0, "idle"),
        ("7", 0, "copying"),
        ("7", 6, "coding"),
        ("7", 7, "failed"),
    ):
        page.fill("#time", time)
        expect(link(page, number)).to_have_class(f"link {state}")
        looks.append(tuple(link(page, number).locator(".line").evaluate(look)))
    assert len(set(looks)) == 4


def test_each_parallel_and_two_way_link_can_be_tapped_or_reached_by_key(visit, tmp_path):
    links = [("s", "a"), ("a", "t"), ("t", "a"), ("a", "t"), ("t", "a")]
    names = ["s → a", "a → t #1", "t → a #1", "a → t #2", "t → a #2"]
    start = started(nodes=["s", "a", "t"], links=links, sinks=["t"])
    page = visit(write_report(write_folder(tmp_path, [start])).as_uri(), PHONE)
    for number, name in enumerate(names):
        page.touchscreen.tap(*middle(page, number))
        expect_selected(page, name)
        press(page, "Close")
        expect(page.locator("#inspector")).to_be_hidden()
    for key, name in [*(("l", name) for name in names), ("n", "s"), ("Shift+N", "t")]:
        page.press("#graph", key)
        expect_selected(page, name)


@pytest.mark.parametrize("device", [LAPTOP, PHONE], ids=["laptop", "phone"])
def test_120_nodes_fit_and_zooming_shows_every_name(visit, tmp_path, device):
    page = visit(write_report(write_folder(tmp_path, [started("random-120-a")])).as_uri(), device)

    def shown_names():
        settle(page)
        boxes = page.locator("[data-node] text").evaluate_all(BOXES)
        for a, b in itertools.combinations(boxes, 2):
            assert min(a[2], b[2]) - max(a[0], b[0]) < 1 or min(a[3], b[3]) - max(a[1], b[1]) < 1
        return len(boxes)

    width = device["viewport"]["width"]
    assert page.evaluate("document.documentElement.scrollWidth") == width
    assert shown_names() >= 40
    [(left, top, right, bottom)] = page.locator("#graph").evaluate_all(BOXES)
    for box in page.locator("[data-node]").evaluate_all(BOXES):
        assert left <= box[0] and top <= box[1] and box[2] <= right and box[3] <= bottom
    fitted = centre(page, 0)
    x, y = (left + right) / 2, (top + bottom) / 2
    if device is PHONE:
        pinch(page, x, y)
    else:
        page.mouse.move(x, y)
        for _ in range(3):
            page.mouse.wheel(0, -200)
    assert shown_names() == 120
    zoomed = centre(page, 0)
    page.mouse.move(x, y)
    page.mouse.down()
    page.mouse.move(x + 40, y + 30)
    page.mouse.up()
    page.press("#graph", "ArrowRight")
    settle(page)
    assert centre(page, 0) == pytest.approx([zoomed[0] - 20, zoomed[1] + 30], abs=1)
    expect(page.locator("#inspector")).to_be_hidden()
    press(page, "Fit")
    settle(page)
    assert centre(page, 0) == fitted


def pinch(page, x, y):
    """Spread two fingers to five times their distance."""
    session = page.context.new_cdp_session(page)
    for kind, gap in (("touchStart", 20), ("touchMove", 60), ("touchMove", 100), ("touchEnd", 0)):
        points = [{"id": side + 1, "x": x + side * gap, "y": y} for side in (-1, 1) if gap]
        session.send("Input.dispatchTouchEvent", {"type": kind, "touchPoints": points})
