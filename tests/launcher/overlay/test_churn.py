"""What a user of `ncnet run` sees while links keep changing."""

from launcher import Overlay
from launcher.views.web.recording import Recording
from tests.overlays import kinds, logged, payload, received, run

SLOW_SEARCH = ("--search", "ga", "--patience", 0, "--population", 8, "--seed", 1)
VIRTUAL = ("--virtual", "--trace", "off", "--fault", "start delay * * 25ms")


def flaps(link, count):
    commands = (f"{second + 1}s {('down', 'up')[second % 2]} {link}" for second in range(2 * count))
    return [word for command in commands for word in ("--fault", command)]


def times(folder, kind):
    return [event["time"] for event in kinds(logged(folder), kind)]


def test_data_starts_at_the_first_change_and_a_flapping_link_fails_no_run(tmp_path):
    result = run(tmp_path, "butterfly", *VIRTUAL, *SLOW_SEARCH, *flaps("z w", 6), "--bytes", "9k")
    assert times(tmp_path, "transfer_started")[0] < 2
    assert all(sink["complete"] for sink in result["transmit"]["sinks"].values())


def test_a_search_alone_that_a_flapping_link_keeps_restarting_leaves_a_stopgap(tmp_path):
    result = run(tmp_path, "butterfly", *VIRTUAL, *SLOW_SEARCH, *flaps("z w", 6), "--bytes", 0)
    assert "keeps being restarted by z -> w down, so a stopgap stays in force" in result["stderr"]
    assert result["rate"] and result["code"]


def test_data_does_not_wait_out_a_long_search(tmp_path):
    result = run(tmp_path, "butterfly", *VIRTUAL, *SLOW_SEARCH, "--generations", 80, "--bytes", 9)
    assert times(tmp_path, "transfer_started")[0] < 11 < result["optimize"]["seconds"]


def test_a_second_file_does_not_wait_for_the_search_of_a_repair(tmp_path):
    for name in "ab":
        (tmp_path / name).write_bytes(payload(100_000))
    files = ("--send", tmp_path / "a", "--send", tmp_path / "b")
    cut = ("--fault", "sent=10% down z w link=1")
    run(tmp_path, "butterfly-wide", *VIRTUAL, "--subgraph", "priced", *files, *cut)
    assert times(tmp_path, "transfer_started")[1] < times(tmp_path, "transfer_ended")[0] + 0.1
    assert times(tmp_path, "transfer_ended")[1] < times(tmp_path, "code_installed")[-1]


def test_the_status_and_the_page_show_a_spare_that_is_lost_before_any_new_code(tmp_path):
    options = {"virtual": True, "rate": 1, "seed": 1, "faults": ["start delay * * 25ms"]}
    with Overlay("butterfly", out=tmp_path / "out", **options) as live:
        live.optimize(spare=1)
        live.send(1 << 20, wait=False)
        live.down("x", "t1")
        lost = live.wait_for("spare_changed")
        assert (live.status()["spare"], live.result()["spare"]) == (0, 0)
    started, *events = logged(tmp_path)
    page = Recording(started)
    for event in events:
        page.take(event)
    shown = [(code["time"], code["spare"]) for code in page.tracks["codes"].entries]
    assert [spare for _, spare in shown] == [1, 0]
    assert shown[1][0] == round(lost["time"], 4)


def test_real_nodes_restore_the_spare_between_two_cuts(tmp_path):
    network = tmp_path / "ways.txt"
    network.write_text("".join(f"s {via}\n{via} t\n" for via in "abcd"))
    (tmp_path / "data").write_bytes(data := payload(400_000))
    with Overlay(network, source="s", sinks=["t"], rate=1, out=tmp_path / "out") as live:
        live.optimize(spare=1, search="none")
        live.command("bandwidth * * 100kbit")
        live.send(tmp_path / "data", wait=False)
        cuts = []
        for event in live.events(follow=True):
            if event["event"] == "code_installed" and event["spare"]:
                vias = {entry["from"] for entry in event["code"] if entry["to"] == "t"}
                if vias.isdisjoint(cuts) and len(cuts) == 2:
                    break
                if vias.isdisjoint(cuts):
                    cuts.append(min(vias))
                    live.down(cuts[-1], "t")
        live.command("bandwidth * * 100Mbit")
        result = live.wait()
    assert received(tmp_path, result) == {"t": data}
    assert any(
        not code["final"] and code["spare"] for code in kinds(live.events(), "code_installed")
    )
